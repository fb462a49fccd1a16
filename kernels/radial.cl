/* Radial: a_klm = sum over shells q of weight_kl(q) beta_lm(q), with the norm and h^1.5 in the weights.
 *
 *   beta     [tile][l][shell][cos, sin] strips over m; only shells from 2 first_pairs[l / 8] on
 *   weights  [run][shell]
 *   gathered [tile][run][cos, sin] strips over m
 *
 * Runs are ordered by l and then k, and those of one l start at first_runs[l].
 */
#define RADIAL_ARGUMENTS                                                                                     \
    __global const real *weights, __global const int *first_runs, __global const int *first_pairs,           \
        int first_tile, int shells, int octets

INLINE size_t beta_strip(int l, int shell, int shells, int octets) {
    return (((size_t)JOB_Z * octets * 8 + l) * shells + shell) * 2;
}

INLINE void store_orders(__global real *array, int format, size_t start, int first_m, int l, lane cos,
                         lane sin) {
    const places c = {cos}, s = {sin};
    EACH_UP_TO (i, min(WIDTH, l + 1 - first_m))
        store_pair(array, format, start, first_m + i, (real2)(c.at[i / ITEMS], s.at[i / ITEMS]));
}

/* Jobs: (4 values of k, l, tile). */
KERNEL void radial_forward(int jobs, __global const lane *beta, __global real *coefficients, ulong offset,
                           int format, __global const int4 *runs, RADIAL_ARGUMENTS) {
    const int first_m = (first_tile + JOB_Z) * WIDTH, l = JOB_Y;
    if (JOB_X >= jobs || l < first_m)
        return;
    const int run = first_runs[l] + 4 * JOB_X, count = first_runs[l + 1] - run;
    if (count <= 0)
        return;
    weights += (size_t)run * shells;
    lane sum[4][2] = {{0}};
    for (int q = 2 * first_pairs[l / 8]; q < shells; q++)
        UNROLLED (c, 2) {
            const lane value = STRIP(beta, beta_strip(l, q, shells, octets) + c);
            UNROLLED (i, 4)
                sum[i][c] += weights[i * shells + q] * value;
        }
    UNROLLED (i, 4)
        if (i < count)
            store_orders(coefficients + offset, format, RUN_START(runs[run + i]), first_m, l, sum[i][0],
                         sum[i][1]);
}

/* Puts the coefficients in strips. Jobs: (run, tile). */
KERNEL void radial_gather(int jobs, __global lane *gathered, __global const real *coefficients, ulong offset,
                          int format, __global const int4 *runs, int run_count, int first_tile) {
    const int index = FLAT_JOB, first_m = (first_tile + JOB_Z) * WIDTH;
    if (index >= run_count || RUN_L(runs[index]) < first_m)
        return;
    const int4 run = runs[index];
    __global real *strips = (__global real *)gathered + ((size_t)JOB_Z * run_count + index) * 2 * WIDTH;
    EACH_LANE (i) {
        const real2 pair = first_m + i <= RUN_L(run)
                               ? load_pair(coefficients + offset, format, RUN_START(run), first_m + i)
                               : 0;
        strips[i] = pair.x;
        strips[WIDTH + i] = pair.y;
    }
}

/* Fills whole octets of l, with zeros where there is no run. Jobs: (4 shells, l, tile). */
KERNEL void radial_adjoint(int jobs, __global lane *beta, __global const lane *gathered, int run_count,
                           int max_l, RADIAL_ARGUMENTS) {
    const int first_m = (first_tile + JOB_Z) * WIDTH, l = JOB_Y;
    if (JOB_X >= jobs || l / 8 < first_m / 8)
        return;
    const int q = 2 * first_pairs[l / 8] + 4 * JOB_X;
    if (q >= shells)
        return;
    lane sum[4][2] = {{0}};
    if (l >= first_m && l <= max_l)
        for (int run = first_runs[l]; run < first_runs[l + 1]; run++)
            UNROLLED (c, 2) {
                const lane value = STRIP(gathered, ((size_t)JOB_Z * run_count + run) * 2 + c);
                UNROLLED (i, 4)
                    sum[i][c] += weights[(size_t)run * shells + q + i] * value;
            }
    UNROLLED (i, 4)
        if (q + i < shells)
            UNROLLED (c, 2)
                STRIP(beta, beta_strip(l, q + i, shells, octets) + c) = sum[i][c];
}

/* Copies beta out as [shell][l^2 + place of m], in place of the interpolation. Jobs: (shell, l, tile). */
KERNEL void radial_shells(int jobs, __global const lane *beta, __global real *output, ulong offset,
                          int format, __global const int *first_pairs, int first_tile, int octets) {
    const int first_m = (first_tile + JOB_Z) * WIDTH, l = JOB_Y, degrees = get_global_size(1);
    if (JOB_X >= jobs || l < first_m)
        return;
    const bool live = JOB_X >= 2 * first_pairs[l / 8];
    const size_t at = beta_strip(l, JOB_X, jobs, octets);
    store_orders(output + offset, format, (size_t)JOB_X * degrees * degrees + l * l, first_m, l,
                 live ? STRIP(beta, at) : 0, live ? STRIP(beta, at + 1) : 0);
}
