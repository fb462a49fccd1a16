/* Operations that take each run of coefficients by itself. Jobs: (runs, item). */

#define RUN_ARGUMENTS                                                                                        \
    __global const real *inputs, bh_layout from, __global real *outputs, bh_layout to,                       \
        __global const int4 *runs, int run_count
#define INPUT(item) ITEM_OF(inputs, from, item)
#define OUTPUT(item) ITEM_OF(outputs, to, item)

INLINE void scale_run(__global const real *input, __global real *output, int format, int4 run, real gain) {
    const int reals = element_reals(format);
    const size_t start = (size_t)RUN_START(run) * reals;
    EACH_UP_TO (i, (2 * RUN_L(run) + 1) * reals)
        output[start + i] = gain == 0 ? 0 : gain * input[start + i];
}

/* a_klm gains[rank of (k, l)] */
KERNEL void coefficients_filter(bh_jobs jobs, RUN_ARGUMENTS, __global const real *gains, ulong gains_offset) {
    const int index = FLAT_JOB;
    if (index < run_count)
        scale_run(INPUT(JOB_Z), OUTPUT(JOB_Z), from.format, runs[index],
                  gains[gains_offset + RUN_RANK(runs[index])]);
}

/* Ranks below `passed` are kept and those from `stopped` on are removed. Between them the gain is
 * (1 - sin(pi (root - bandlimit) / edge)) / 2. */
KERNEL void coefficients_lowpass(bh_jobs jobs, RUN_ARGUMENTS, __global const real *roots, int passed,
                                 int stopped, bh_cutoff cut) {
    const int index = FLAT_JOB;
    if (index >= run_count)
        return;
    const int rank = RUN_RANK(runs[index]);
    real gain = rank < passed;
    if (rank >= passed && rank < stopped)
        gain = (1 - sinpi(clamp((roots[rank] - cut.bandlimit) / cut.edge, (real)-0.5f, (real)0.5f))) / 2;
    scale_run(INPUT(JOB_Z), OUTPUT(JOB_Z), from.format, runs[index], gain);
}

/* scale a_klm from another basis, or 0 where that lacks (k, l). */
KERNEL void coefficients_transfer(bh_jobs jobs, RUN_ARGUMENTS, __global const int4 *source_runs,
                                  __global const int *source_first, int source_max_l, real scale) {
    const int index = FLAT_JOB;
    if (index >= run_count)
        return;
    const int l = RUN_L(runs[index]),
              source = l <= source_max_l ? source_first[l] + RUN_K(runs[index]) - 1 : 0;
    const bool shared = l <= source_max_l && source < source_first[l + 1];
    EACH_UP_TO (m, l + 1)
        for (int part = 0; part < element_reals(from.format & to.format); part++) {
            const int flag = part * BH_FORMAT_IMAGINARY;
            const real2 pair =
                shared ? load_pair(INPUT(JOB_Z), from.format | flag, RUN_START(source_runs[source]), m) : 0;
            store_pair(OUTPUT(JOB_Z), to.format | flag, RUN_START(runs[index]), m, scale * pair);
        }
}
