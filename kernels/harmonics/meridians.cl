/* Meridians: for each m, the Fourier transform over z, on a grid in (kappa, k_z) fine enough to interpolate.
 *
 * A matrix takes the orders from the rings to the fine rows, and then an FFT takes C + i S from z to Z(k_z).
 *
 *   lines  [function][tile][fine row][slice, and one spare][C, S] strips over m
 *   grid   [function][tile][parity of l][fine row][k_z + margin][cos, sin] strips over m
 */

/* ---- BH_END_PARITIES: the parts even and odd in z, of which even l takes the one with the parity of m.
 * The cells for even l are as BH_END_PAIRS with a step of 1, and those for odd l are `step` further on. ----
 */

INLINE pair interleaved(line own, pair even, pair odd) {
    return (pair){interleave(even.re, odd.re, own.item), interleave(even.im, odd.im, own.item)};
}

INLINE void store_parities(line own, line_end end) {
    EACH_PLACE (offset, own, end.extent.low, end.extent.high + 1) {
        const pair up = result(own, offset), down = result(own, -offset);
        const pair even = plus(up, down), odd = {down.im - up.im, up.re - down.re};
        write_pair(pair_at(own, end, offset), interleaved(own, even, odd));
        write_pair(pair_at(own, end, offset + end.shape.step), interleaved(own, odd, even));
    }
}

INLINE void add_parities(line own, line_end end, int offset, real sign, pair *even, pair *odd) {
    const pair a = read_pair(pair_at(own, end, offset)),
               b = read_pair(pair_at(own, end, offset + end.shape.step));
    *even = plus(*even, interleaved(own, a, b));
    *odd = plus_times(*odd, sign, interleaved(own, b, a));
}

/* Z(k) and Z(-k) come from the cells at k, -k and length - k, as far as those exist. */
INLINE void load_parities(line own, line_end end) {
    EACH_PLACE (k, own, 0, own.length / 2 + 1) {
        pair even = {0, 0}, odd = {0, 0};
        if (k <= end.extent.high)
            add_parities(own, end, k, 1, &even, &odd);
        if (-k >= end.extent.low)
            add_parities(own, end, -k, -1, &even, &odd);
        if (own.length - k <= end.extent.high)
            add_parities(own, end, own.length - k, -1, &even, &odd);
        put(own, k, plus(even, over_i(odd)));
        put(own, place_of(own, -k), minus(even, over_i(odd)));
    }
}

/* ---- From the rings to the fine rows ----
 *
 *   matrix  [output / 4][input][output % 4](for even m, for odd m), since g_m has the parity of m in kappa
 *   tiles   [tile](first ring, row of ring 0 among the orders, first fine row, 0)
 */

/* sum[r] = sum_j matrix[j][r] source[j] for four outputs r, over j from `first` to `end` - 1. */
INLINE void mix_rows(lane sum[4][4], __global const real2 *matrix, __global const lane *source,
                     int source_stride, int first, int end) {
    EACH_SHARE (c0) {
        __global const real2 *weights = matrix + 4 * first;
        __global const lane *row = source + c0 * ITEMS;
        _Pragma("nounroll") for (int j = first; j < end; j++, weights += 4, row += source_stride * ITEMS) {
            lane value[HELD];
            UNROLLED (c, HELD)
                value[c] = row[c * ITEMS];
            UNROLLED (r, 4) {
                const lane weight = alternate(weights[r]);
                UNROLLED (c, HELD)
                    sum[r][c0 + c] += weight * value[c];
            }
        }
    }
}

#define RESAMPLE_ARGUMENTS                                                                                   \
    __global const real2 *matrix, __global const int4 *tiles, bh_block_sizes sizes, int first_slice

/* This job's two slices in a fine row. The buffer of orders starts at `first_slice` of all the functions'. */
INLINE size_t fine_strip(bh_jobs jobs, int row, int first_slice, bh_block_sizes sizes) {
    const int slice = first_slice + 2 * JOB_Y;
    const size_t tile = slice / sizes.slices * jobs.z + JOB_Z;
    return ((tile * sizes.fine_rows + row) * (sizes.slices + 1) + slice % sizes.slices) * 2;
}

/* lines[fine row] = sum_ring matrix[fine row][ring] orders[ring]. Jobs: (4 fine rows, 2 slices, tile). */
KERNEL void meridians_upsample(bh_jobs jobs, __global const lane *orders, __global lane *lines,
                               RESAMPLE_ARGUMENTS) {
    const int4 own = tiles[sizes.first_tile + JOB_Z];
    const int row = (own.z / 4 + JOB_X) * 4;
    if (JOB_X >= jobs.x || row >= sizes.fine_rows)
        return;
    lane sum[4][4] = {{0}};
    mix_rows(sum, matrix + row * sizes.shells,
             &STRIP(orders, orders_strip(2 * JOB_Y, own.y + own.x, sizes.order_rows)), 4, own.x,
             sizes.shells);
    lines = &STRIP(lines, fine_strip(jobs, row, first_slice, sizes));
    UNROLLED (r, 4)
        if (row + r < sizes.fine_rows)
            UNROLLED (c, 4)
                lines[(r * (sizes.slices + 1) * 2 + c) * ITEMS] = sum[r][c];
}

/* The adjoint, with the matrix transposed. Jobs: (4 rings, 2 slices, tile). */
KERNEL void meridians_downsample(bh_jobs jobs, __global lane *orders, __global const lane *lines,
                                 RESAMPLE_ARGUMENTS) {
    const int4 own = tiles[sizes.first_tile + JOB_Z];
    const int ring = (own.x / 4 + JOB_X) * 4;
    if (JOB_X >= jobs.x || ring >= sizes.shells)
        return;
    lane sum[4][4] = {{0}};
    mix_rows(sum, matrix + ring * sizes.fine_rows, &STRIP(lines, fine_strip(jobs, own.z, first_slice, sizes)),
             2 * (sizes.slices + 1), own.z, sizes.fine_rows);
    UNROLLED (r, 4)
        if (ring + r >= own.x && ring + r < sizes.shells)
            UNROLLED (c, 4)
                STRIP(orders, orders_strip(2 * JOB_Y, own.y + ring + r, sizes.order_rows) + c) = sum[r][c];
}
