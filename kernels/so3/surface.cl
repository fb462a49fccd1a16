/* The correlation of cross.cl on a grid: alpha and gamma at 2 pi i / steps, and beta halfway between such.
 *
 * For each beta, the sum over l leaves a real Fourier series in alpha and gamma. A sheet is an item and a
 * hand, and everything is in strips over beta.
 *
 *   wigner    [two strips][m][n][l from the larger of those on][n, -n][strip of the two]
 *   tilted    [sheet][m][cos, sin of m alpha][n][cos, sin of n gamma]
 *   halfway   [sheet][gamma][m][cos, sin]
 *   surface   [sheet][alpha][gamma]
 *   twiddles  [block of angles up to a right one][order][angle of the block](cos, sin)
 */

/* The other hand has a factor of (-1)^l. `starts` has the first l of each (m, n) in the table, and then their
 * count. Jobs: (two strips, sheet, m). */
KERNEL void surface_tilt(bh_jobs jobs, __global const real *cross, ulong cross_step,
                         __global const lane *wigner, __global const int *starts, __global lane *tilted,
                         bh_surface_sizes sizes) {
    if (JOB_X >= jobs.x)
        return;
    const int m = MIXED(JOB_Z, jobs.z), strips = sizes.strips, next = 2 * JOB_X + 1 < strips;
    cross += JOB_Y / sizes.hands * cross_step;
    wigner = &STRIP(wigner, 4 * (size_t)JOB_X * starts[sizes.table_orders * sizes.table_orders]);
    tilted = &STRIP(tilted, ((size_t)JOB_Y * sizes.orders + m) * 4 * sizes.orders * strips + 2 * JOB_X);
    ROLLED (n, sizes.orders) {
        pair up[2] = {{0}}, down[2] = {{0}};
        __global const lane *d = wigner + 4 * ITEMS * (size_t)starts[m * sizes.table_orders + n];
        __global const real *re = cross + cross_index(max(m, n), m, 0);
        WITH_FIXED (mirrors, JOB_Y % sizes.hands, 0, 1)
            _Pragma("nounroll") for (int l = max(m, n); l <= sizes.max_l; l++, d += 4 * ITEMS) {
                __global const real *im = re + 2 * l + 1;
                const real sign = mirrors && l % 2 ? -1 : 1;
                UNROLLED (i, 2) {
                    const lane above = sign * d[i * ITEMS], below = sign * d[(2 + i) * ITEMS];
                    up[i] = (pair){up[i].re + re[n] * above, up[i].im + im[n] * above};
                    down[i] = (pair){down[i].re + re[-n] * below, down[i].im + im[-n] * below};
                }
                re += 2 * (l + 1) * (2 * l + 1) + 4 * m + 1;
            }
        UNROLLED (i, 2) {
            const pair sum = scaled(plus(up[i], down[i]), n ? 1 : (real)0.5f), gap = minus(up[i], down[i]);
            const lane parts[4] = {sum.re, gap.im, sum.im, -gap.re};
            UNROLLED (j, 4)
                if (i <= next)
                    tilted[((2 * (j / 2 * sizes.orders + n) + j % 2) * strips + i) * ITEMS] = parts[j];
        }
    }
}

/* From [sheet][line][order][cos, sin] to [sheet][angle][line]. Even and odd orders are summed apart, which
 * gives each angle's three mirror images too. Jobs: (strip and then line, sheet). */
KERNEL void surface_sum(bh_jobs jobs, __global const lane *from, __global lane *to,
                        __global const real *twiddles, int lines, bh_surface_sizes sizes) {
    const int job = FLAT_JOB, strips = sizes.strips, steps = sizes.steps;
    if (job >= lines * strips)
        return;
    from = &STRIP(from, ((size_t)JOB_Z * lines + job / strips) * 2 * sizes.orders * strips + job % strips);
    to = &STRIP(to, (size_t)JOB_Z * steps * lines * strips + job);
    _Pragma("nounroll") for (int first = 0; first <= steps / 4; first += BH_ANGLES_AT_ONCE) {
        lane sums[BH_ANGLES_AT_ONCE][4] = {{0}};
        __global const real *waves = twiddles + 2 * first * sizes.table_orders;
        _Pragma("nounroll") for (int order = 0; order < sizes.orders;
                                 order += 2, waves += 4 * BH_ANGLES_AT_ONCE) {
            UNROLLED (j, 4) {
                const lane term = from[(2 * order + j) * strips * ITEMS];
                UNROLLED (i, BH_ANGLES_AT_ONCE)
                    sums[i][j] += waves[2 * (j / 2 * BH_ANGLES_AT_ONCE + i) + j % 2] * term;
            }
        }
        UNROLLED (i, BH_ANGLES_AT_ONCE) {
            const int angle = first + i, step = lines * strips * ITEMS;
            const lane near[2] = {sums[i][0] + sums[i][2], sums[i][1] + sums[i][3]},
                       far[2] = {sums[i][0] - sums[i][2], sums[i][1] - sums[i][3]};
            if (angle > steps / 4)
                continue;
            to[(angle ? steps - angle : 0) * step] = near[0] - near[1];
            to[(steps / 2 - angle) * step] = far[0] - far[1];
            to[(steps / 2 + angle) * step] = far[0] + far[1];
            to[angle * step] = near[0] + near[1];
        }
    }
}

/* Of a place as (alpha, gamma, beta), which may lie a step outside. */
INLINE int grid_index(int3 at, bh_surface_sizes sizes) {
    const int steps = sizes.steps;
    const int2 wrapped = at.xy < 0 ? at.xy + steps : at.xy >= steps ? at.xy - steps : at.xy;
    return (wrapped.x * steps + wrapped.y) * sizes.strips * WIDTH + clamp(at.z, 0, steps / 2 - 1);
}

INLINE size_t surface_reals(bh_surface_sizes sizes) {
    return (size_t)sizes.steps * sizes.steps * sizes.strips * WIDTH;
}

/* To the caller's [item][alpha][beta][gamma]. Jobs: (beta, alpha, item). */
KERNEL void surface_store(bh_jobs jobs, __global const real *surface, __global real *values, ulong offset,
                          bh_surface_sizes sizes) {
    if (JOB_X >= jobs.x)
        return;
    values += offset + (((size_t)JOB_Z * jobs.y + JOB_Y) * jobs.x + JOB_X) * sizes.steps;
    _Pragma("nounroll") EACH_UP_TO (gamma, sizes.steps) values[gamma] =
        surface[JOB_Z * surface_reals(sizes) + grid_index((int3)(JOB_Y, gamma, JOB_X), sizes)];
}

/* The height of a cell's highest local maximum, and its place. */
INLINE real cell_peak(__global const real *surface, int cell, bh_surface_sizes sizes, int3 *peak) {
    enum { ACROSS = BH_CELLS_ACROSS, DOWN = BH_CELLS_ACROSS / 2 };
    const int side = sizes.steps / ACROSS;
    const int3 corner = side * (int3)(cell / DOWN / ACROSS, cell / DOWN % ACROSS, cell % DOWN);
    real best = isnan(surface[0]) ? NAN : -INFINITY;
    *peak = corner;
    ROLLED (row, side * side) {
        int3 at = corner + (int3)(row / side, row % side, 0);
        __global const real *heights = surface + grid_index(at, sizes);
        _Pragma("nounroll") for (int i = 0; i < side; i++, at.z++) {
            bool is_peak = heights[i] > best && heights[i] >= heights[i + (2 * at.z + 2 < sizes.steps)] &&
                           heights[i] >= heights[i - (at.z > 0)];
            _Pragma("nounroll") for (int j = 4; j < 31 && is_peak; j++) is_peak =
                heights[i] >= surface[grid_index(at + (int3)(j / 9 % 3, j / 3 % 3, j % 3) - 1, sizes)];
            best = is_peak ? heights[i] : best;
            *peak = is_peak ? at : *peak;
        }
    }
    return best;
}

INLINE real4 rotation_at(int3 at, bh_surface_sizes sizes) {
    const real2 tilt = phasor((at.z + 0.5f) / (2 * sizes.steps));
    const real2 sum = phasor((real)(at.x + at.y) / (2 * sizes.steps));
    const real2 gap = phasor((real)(at.x - at.y) / (2 * sizes.steps));
    return (real4)(-tilt.y * gap.y, tilt.y * gap.x, tilt.x * sum.y, tilt.x * sum.x);
}

/* Jobs: (strips of cells, sheet). */
KERNEL void surface_peaks(bh_jobs jobs, __global const real *surface, bh_surface_sizes sizes,
                          __global pose *poses, __global real *values) {
    EACH_ENTRY (cell, BH_CELLS) {
        int3 at;
        values[JOB_Y * BH_CELLS + cell] = cell_peak(surface + JOB_Y * surface_reals(sizes), cell, sizes, &at);
        poses[JOB_Y * BH_CELLS + cell] =
            (pose)(rotation_at(at, sizes), 0, 0, 0, JOB_Y % sizes.hands ? -1 : 1);
    }
}
