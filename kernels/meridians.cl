/* Meridians: for each m, the Fourier transform over z, on a grid in (kappa, k_z) fine enough to interpolate.
 *
 * For one real slice let C + i S be the sum of f J_m(kappa r) exp(i m phi). From the orders u = g_m and
 * v = g_-m of a pair of slices, C = i^m (u + v) / 2 and S = i^m (v - u) / 2i, the first slice in their real
 * parts and the second in their imaginary parts.
 *
 *   rows      [row](first m, how many of its m the ring keeps)
 *   lines     [row][m of the row][length] complex: C + i S over z, and then its FFT Z
 *   spectrum  [row][cell: k_z + margin][Z(k_z) real, imaginary, Z(-k_z) real, imaginary] strips over m
 *   grid      [tile][fine row][cell][even l cos, sin, odd l cos, sin] strips over m
 *   tiles     [tile](first ring, row of ring 0), where a tile is WIDTH values of m
 */

/* i^quarters (re + i im) */
INLINE void turn_quarters(int quarters, lane *re, lane *im) {
    const lane a = *re, b = *im;
    const real sign = quarters & 2 ? -1 : 1;
    *re = sign * (quarters & 1 ? -b : a);
    *im = sign * (quarters & 1 ? a : b);
}

#define LINES_ARGUMENTS                                                                                      \
    __global const real *taper, __global const int2 *rows, __global const real *row_scales, int first_row,   \
        int stored_row, int half_box, int length

INLINE size_t stored_strip(int stored_row, int half_box, int band) {
    return (((size_t)(stored_row + JOB_Z) * (half_box / WIDTH) + band) * WIDTH + JOB_Y) * 4;
}

/* Jobs: (WIDTH places of a line, m of the row, row). */
KERNEL void meridians_load(int jobs, __global const lane *orders, __global lane *lines, LINES_ARGUMENTS) {
    if (JOB_X >= jobs)
        return;
    const int2 row = rows[first_row + JOB_Z];
    const int m = row.x + JOB_Y, slice = offset_at(JOB_X * WIDTH, length, half_box) + half_box;
    lane c = 0, s = 0;
    if (slice >= 0 && JOB_Y < row.y) {
        const size_t plus = stored_strip(stored_row, half_box, slice / (2 * WIDTH)),
                     minus = m ? plus + 2 : plus;
        const lane u_re = STRIP(orders, plus), u_im = STRIP(orders, plus + 1);
        const lane v_re = STRIP(orders, minus), v_im = STRIP(orders, minus + 1);
        lane c_re = u_re + v_re, c_im = u_im + v_im, s_re = v_im - u_im, s_im = u_re - v_re;
        turn_quarters(m, &c_re, &c_im);
        turn_quarters(m, &s_re, &s_im);
        const lane scale = row_scales[first_row + JOB_Z] * load_lane(taper + JOB_X * WIDTH);
        c = scale * (slice / WIDTH % 2 ? c_im : c_re);
        s = scale * (slice / WIDTH % 2 ? s_im : s_re);
    }
    store_complex(lines, (((size_t)JOB_Z * WIDTH + JOB_Y) * jobs + JOB_X) * 2, c, s);
}

/* Jobs: (band, m of the row, row). */
KERNEL void meridians_store(int jobs, __global lane *orders, __global const lane *lines, LINES_ARGUMENTS) {
    if (JOB_X >= jobs)
        return;
    const int2 row = rows[first_row + JOB_Z];
    if (JOB_Y >= row.y)
        return;
    lane c[2], s[2];
    UNROLLED (part, 2) {
        const int position = position_of((2 * JOB_X + part) * WIDTH - half_box, length);
        load_complex(lines, (((size_t)JOB_Z * WIDTH + JOB_Y) * (length / WIDTH) + position / WIDTH) * 2,
                     c + part, s + part);
        const lane scale = row_scales[first_row + JOB_Z] * load_lane(taper + position);
        c[part] *= scale;
        s[part] *= -scale;
    }
    const int m = row.x + JOB_Y;
    turn_quarters(-m, c, c + 1);
    turn_quarters(-m, s, s + 1);
    const size_t plus = stored_strip(stored_row, half_box, JOB_X);
    STRIP(orders, plus) = c[0] + (m ? s[1] : c[0]);
    STRIP(orders, plus + 1) = c[1] + (m ? -s[0] : c[1]);
    STRIP(orders, plus + 2) = m ? c[0] - s[1] : 0;
    STRIP(orders, plus + 3) = m ? c[1] + s[0] : 0;
}

/* An FFT output appears up to four times in a row of the spectrum: as k_z and as -k_z, in two periods. */
INLINE int alias_cell(int alias, int frequency, int length, int margin) {
    const int signed_frequency = frequency - alias % 2 * length;
    return margin + (alias < 2 ? signed_frequency : -signed_frequency);
}

/* Jobs: (strip of a line, row). */
KERNEL void meridians_to_spectrum(int jobs, __global const lane *lines, __global lane *spectrum, int length,
                                  int cells, int margin) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    lane block[WIDTH];
    UNROLLED (i, WIDTH)
        block[i] = STRIP(lines, ((size_t)JOB_Y * WIDTH + i) * jobs + CLAMPED_JOB_X);
    transpose(block, tile);
    if (JOB_X >= jobs)
        return;
    spectrum += (size_t)JOB_Y * cells * 4 * ITEMS;
    for (int alias = 0; alias < 4; alias++)
        UNROLLED (i, WIDTH) {
            const int cell = alias_cell(alias, JOB_X * (WIDTH / 2) + i / 2, length, margin);
            if ((uint)cell < (uint)cells)
                STRIP(spectrum, cell * 4 + alias / 2 * 2 + i % 2) = block[i];
        }
}

KERNEL void meridians_from_spectrum(int jobs, __global const lane *spectrum, __global lane *lines, int length,
                                    int cells, int margin) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    spectrum += (size_t)JOB_Y * cells * 4 * ITEMS;
    lane block[WIDTH];
    UNROLLED (i, WIDTH) {
        lane sum = 0;
        UNROLLED (alias, 4) {
            const int cell = alias_cell(alias, CLAMPED_JOB_X * (WIDTH / 2) + i / 2, length, margin);
            if ((uint)cell < (uint)cells)
                sum += STRIP(spectrum, cell * 4 + alias / 2 * 2 + i % 2);
        }
        block[i] = conjugating(i % 2) * sum;
    }
    transpose(block, tile);
    if (JOB_X < jobs)
        UNROLLED (i, WIDTH)
            STRIP(lines, ((size_t)JOB_Y * WIDTH + i) * jobs + JOB_X) = block[i];
}

/* sum[r] = sum_j matrix[r][j] source[j] for four rows r, over j from `first` to `end` - 1. The matrix has
 * one entry for even m and one for odd m, since g_m has the parity of m in kappa. */
INLINE void mix_rows(lane sum[4][4], __global const real2 *matrix, int matrix_stride,
                     __global const lane *source, int source_stride, int first, int end) {
    for (int j = first; j < end; j++, source += source_stride * ITEMS) {
        lane value[4];
        UNROLLED (c, 4)
            value[c] = source[c * ITEMS];
        UNROLLED (r, 4) {
            const lane weight = alternate(matrix[r * matrix_stride + j]);
            UNROLLED (c, 4)
                sum[r][c] += weight * value[c];
        }
    }
}

#define REFINE_ARGUMENTS                                                                                     \
    __global const real2 *matrix, __global const int2 *tiles, __global const int2 *live,                     \
        __global const int *row_ends, int first_tile, int first_row, int rings, int fine_rows, int cells

/* grid[fine row] = sum_ring matrix[fine row][ring] spectrum[ring], split into the parts even and odd in z.
 * Even l takes the part with the parity of m. Jobs: (4 fine rows, cell, tile). */
KERNEL void meridians_refine(int jobs, __global const lane *spectrum, __global lane *grid, REFINE_ARGUMENTS) {
    if (JOB_X >= jobs)
        return;
    const int2 own = tiles[first_tile + JOB_Z];
    const int row = live[first_tile + JOB_Z].x + 4 * JOB_X, cell = JOB_Y;
    if (row >= row_ends[cell])
        return;
    lane sum[4][4] = {{0}};
    mix_rows(sum, matrix + row * rings, rings,
             &STRIP(spectrum, ((size_t)(own.y + own.x - first_row) * cells + cell) * 4), 4 * cells, own.x,
             rings);
    UNROLLED (r, 4) {
        if (row + r >= fine_rows)
            continue;
        const lane cos_even = sum[r][0] + sum[r][2], sin_odd = sum[r][0] - sum[r][2];
        const lane sin_even = sum[r][3] + sum[r][1], cos_odd = sum[r][3] - sum[r][1];
        const size_t at = (((size_t)JOB_Z * fine_rows + row + r) * cells + cell) * 4;
        STRIP(grid, at) = interleave(cos_even, cos_odd);
        STRIP(grid, at + 1) = interleave(sin_even, sin_odd);
        STRIP(grid, at + 2) = interleave(cos_odd, cos_even);
        STRIP(grid, at + 3) = interleave(sin_odd, sin_even);
    }
}

/* The adjoint, with the matrix transposed. Jobs: (4 rings, cell, tile). */
KERNEL void meridians_coarsen(int jobs, __global lane *spectrum, __global const lane *grid,
                              REFINE_ARGUMENTS) {
    if (JOB_X >= jobs)
        return;
    const int2 own = tiles[first_tile + JOB_Z];
    const int ring = own.x + 4 * JOB_X, cell = JOB_Y, first = live[first_tile + JOB_Z].x;
    if (ring >= rings)
        return;
    lane sum[4][4] = {{0}};
    mix_rows(sum, matrix + ring * fine_rows, fine_rows,
             &STRIP(grid, (((size_t)JOB_Z * fine_rows + first) * cells + cell) * 4), 4 * cells, first,
             row_ends[cell]);
    UNROLLED (r, 4) {
        if (ring + r >= rings)
            continue;
        const lane cos_even = interleave(sum[r][0], sum[r][2]), cos_odd = interleave(sum[r][2], sum[r][0]);
        const lane sin_even = interleave(sum[r][1], sum[r][3]), sin_odd = interleave(sum[r][3], sum[r][1]);
        const size_t at = ((size_t)(own.y + ring + r - first_row) * cells + cell) * 4;
        STRIP(spectrum, at) = cos_even + sin_odd;
        STRIP(spectrum, at + 1) = sin_even - cos_odd;
        STRIP(spectrum, at + 2) = cos_even - sin_odd;
        STRIP(spectrum, at + 3) = sin_even + cos_odd;
    }
}
