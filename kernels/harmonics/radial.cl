/* Radial: a_klm = sum over shells q of weight_kl(q) beta_lm(q), with the norm and h^1.5 in the weights.
 *
 *   beta     [function][tile][l][shell][cos, sin] strips over m; only shells from 2 first_pairs[l / 8] on
 *   weights  [row][shell], where the runs of one l have the rows from first_rows[l] on
 *   gathered [function][tile][run][cos, sin] strips over m
 *
 * Runs are ordered by l and then k, and those of one l start at first_runs[l]. One job writes all the parts
 * of an item, since the second adds to the first.
 */
#define RADIAL_ARGUMENTS                                                                                     \
    __global const real *weights, __global const int *first_rows, __global const int *first_runs,            \
        __global const int *first_pairs

/* Whether a tile of a run is just sin, cos, sin, cos, ... in the caller's array. */
INLINE bool is_plain(int format, int first_m, int l) {
    return format == 0 && first_m > 0 && first_m + WIDTH - 1 <= l;
}

INLINE void store_run(__global real *array, int format, size_t start, int first_m, int l, lane cos,
                      lane sin) {
#if ITEMS == 1
    if (is_plain(format, first_m, l)) {
        lane zipped[2];
        zip(zipped, sin, cos);
        UNROLLED (i, 2)
            store_lane(zipped[i], array + start + 2 * first_m - 1 + i * WIDTH, 0);
        return;
    }
#endif
    const places c = {cos}, s = {sin};
    _Pragma("nounroll") EACH_UP_TO (i, min(WIDTH, l + 1 - first_m))
        store_pair(array, format, start, first_m + i, (real2)(c.at[i / ITEMS], s.at[i / ITEMS]));
}

/* Jobs: (tile and 4 values of k, l, item). The tiles run fastest, since they share their weights. */
KERNEL void radial_forward(bh_jobs jobs, __global const lane *beta, __global real *coefficients,
                           bh_layout layout, bh_block_sizes sizes, __global const int4 *runs,
                           RADIAL_ARGUMENTS) {
    const int tile = JOB_X % sizes.tiles, first_m = (sizes.first_tile + tile) * WIDTH,
              l = sizes.first_tile * WIDTH + JOB_Y;
    if (JOB_X >= jobs.x || l < first_m)
        return;
    const int run = first_runs[l] + 4 * (JOB_X / sizes.tiles), count = first_runs[l + 1] - run;
    if (count <= 0)
        return;
    weights += (size_t)(first_rows[l] + 4 * (JOB_X / sizes.tiles)) * sizes.shells;
    coefficients = ITEM_OF(coefficients, layout, JOB_Z);
    ROLLED (part, layout.parts) {
        __global const lane *values =
            &STRIP(beta, beta_strip((JOB_Z * layout.parts + part) * sizes.tiles + tile, l, 0, sizes));
        lane sum[4][2] = {{0}};
        for (int q = 2 * first_pairs[l / 8]; q < sizes.shells; q++)
            UNROLLED (c, 2)
                UNROLLED (i, 4)
                    sum[i][c] += weights[i * sizes.shells + q] * values[(2 * q + c) * ITEMS];
        UNROLLED (i, 4)
            if (i < count)
                store_run(coefficients, layout.format | part * BH_FORMAT_IMAGINARY, RUN_START(runs[run + i]),
                          first_m, l, sum[i][0], sum[i][1]);
    }
}

INLINE void load_run(__global lane *pair, __global const real *array, int format, size_t start, int first_m,
                     int l) {
#if ITEMS == 1
    if (is_plain(format, first_m, l)) {
        array += start + 2 * first_m - 1;
        unzip(load_lane(array, 0), load_lane(array + WIDTH, 0), pair + 1, pair);
        return;
    }
#endif
    __global real *strips = (__global real *)pair;
    _Pragma("nounroll") EACH_LANE (i) {
        const real2 both = first_m + i <= l ? load_pair(array, format, start, first_m + i) : 0;
        strips[i] = both.x;
        strips[WIDTH + i] = both.y;
    }
}

/* Puts the coefficients in strips. Jobs: (runs from `first_run` on, function). */
KERNEL void radial_gather(bh_jobs jobs, __global lane *gathered, __global const real *coefficients,
                          bh_layout layout, bh_block_sizes sizes, __global const int4 *runs, int first_run,
                          int run_count) {
    if (FLAT_JOB >= run_count - first_run)
        return;
    const int index = first_run + FLAT_JOB;
    const int4 run = runs[index];
    coefficients = ITEM_OF(coefficients, layout, JOB_Z / layout.parts);
    ROLLED (tile, min(sizes.tiles, RUN_L(run) / WIDTH + 1 - sizes.first_tile)) {
        const int first_m = (sizes.first_tile + tile) * WIDTH;
        UNROLLED (i, 3)
            PREFETCH(coefficients +
                     (RUN_START(runs[min(index + 4, run_count - 1)]) + 2 * first_m + i * WIDTH - 1) *
                         element_reals(layout.format));
        load_run(gathered + ((size_t)(JOB_Z * sizes.tiles + tile) * run_count + index) * 2 * ITEMS,
                 coefficients, layout.format | JOB_Z % layout.parts * BH_FORMAT_IMAGINARY, RUN_START(run),
                 first_m, RUN_L(run));
    }
}

/* Fills whole octets of l, with zeros where there is no run. Jobs: (tile and 4 shells, l, function). */
KERNEL void radial_adjoint(bh_jobs jobs, __global lane *beta, __global const lane *gathered,
                           bh_block_sizes sizes, int run_count, RADIAL_ARGUMENTS) {
    const int tile = JOB_X % sizes.tiles, sheet = JOB_Z * sizes.tiles + tile,
              first_m = (sizes.first_tile + tile) * WIDTH;
    const int l = sizes.first_tile * WIDTH / 8 * 8 + JOB_Y;
    if (JOB_X >= jobs.x || l / 8 < first_m / 8)
        return;
    const int q = 2 * first_pairs[l / 8] + 4 * (JOB_X / sizes.tiles);
    if (q >= sizes.shells)
        return;
    lane sum[4][2] = {{0}};
    if (l >= first_m && l < sizes.degrees)
        for (int run = first_runs[l], row = first_rows[l]; run < first_runs[l + 1]; run++, row++)
            UNROLLED (c, 2) {
                const lane value = STRIP(gathered, ((size_t)sheet * run_count + run) * 2 + c);
                UNROLLED (i, 4)
                    sum[i][c] += weights[(size_t)row * sizes.shells + q + i] * value;
            }
    UNROLLED (i, 4)
        if (q + i < sizes.shells)
            UNROLLED (c, 2)
                STRIP(beta, beta_strip(sheet, l, q + i, sizes) + c) = sum[i][c];
}

/* Copies beta out as [shell][l^2 + place of m], in place of the interpolation. Jobs: (shell, l, item and
 * tile). */
KERNEL void radial_shells(bh_jobs jobs, __global const lane *beta, __global real *output, bh_layout layout,
                          bh_block_sizes sizes, __global const int *first_pairs) {
    const int first_m = (sizes.first_tile + JOB_Z % sizes.tiles) * WIDTH, l = JOB_Y;
    if (JOB_X >= jobs.x || l < first_m)
        return;
    const bool live = JOB_X >= 2 * first_pairs[l / 8];
    ROLLED (part, layout.parts) {
        const size_t at = beta_strip(
            (JOB_Z / sizes.tiles * layout.parts + part) * sizes.tiles + JOB_Z % sizes.tiles, l, JOB_X, sizes);
        store_run(ITEM_OF(output, layout, JOB_Z / sizes.tiles), layout.format | part * BH_FORMAT_IMAGINARY,
                  (size_t)JOB_X * sizes.degrees * sizes.degrees + l * l, first_m, l,
                  live ? STRIP(beta, at) : 0, live ? STRIP(beta, at + 1) : 0);
    }
}

/* Fills whole octets of l, with zeros where there is no shell. Jobs: (shell, l, function and tile). */
KERNEL void radial_shells_adjoint(bh_jobs jobs, __global lane *beta, __global const real *input,
                                  bh_layout layout, bh_block_sizes sizes, __global const int *first_pairs) {
    const int first_m = (sizes.first_tile + JOB_Z % sizes.tiles) * WIDTH, l = JOB_Y,
              function = JOB_Z / sizes.tiles;
    if (JOB_X >= jobs.x || l / 8 < first_m / 8 || JOB_X < 2 * first_pairs[l / 8])
        return;
    load_run(beta + beta_strip(JOB_Z, l, JOB_X, sizes) * ITEMS,
             ITEM_OF(input, layout, function / layout.parts),
             layout.format | function % layout.parts * BH_FORMAT_IMAGINARY,
             (size_t)JOB_X * sizes.degrees * sizes.degrees + l * l, first_m, l < sizes.degrees ? l : -1);
}
