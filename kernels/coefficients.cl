/* Operations that take each run of coefficients by itself. Jobs are (runs, item) unless a kernel says
 * otherwise, and the items of an array are `step` reals apart. */

#define RUN_ARGUMENTS                                                                                        \
    __global const real *inputs, ulong input_offset, ulong input_step, __global real *outputs,               \
        ulong output_offset, ulong output_step, int format, __global const int4 *runs, int run_count
#define INPUT(item) (inputs + input_offset + (item)*input_step)
#define OUTPUT(item) (outputs + output_offset + (item)*output_step)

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
        scale_run(INPUT(JOB_Z), OUTPUT(JOB_Z), format, runs[index],
                  gains[gains_offset + RUN_RANK(runs[index])]);
}

/* Ranks below `passed` are kept and those from `stopped` on are removed. Between them the gain is
 * (1 - sin(pi (root - bandlimit) / edge)) / 2. */
KERNEL void coefficients_lowpass(bh_jobs jobs, RUN_ARGUMENTS, __global const real *roots, int passed,
                                 int stopped, real bandlimit, real edge) {
    const int index = FLAT_JOB;
    if (index >= run_count)
        return;
    const int rank = RUN_RANK(runs[index]);
    real gain = rank < passed;
    if (rank >= passed && rank < stopped)
        gain = (1 - sinpi(clamp((roots[rank] - bandlimit) / edge, (real)-0.5f, (real)0.5f))) / 2;
    scale_run(INPUT(JOB_Z), OUTPUT(JOB_Z), format, runs[index], gain);
}

/* (-1)^(l + m) a_klm */
KERNEL void coefficients_mirror(bh_jobs jobs, RUN_ARGUMENTS) {
    const int index = FLAT_JOB, reals = element_reals(format);
    if (index >= run_count)
        return;
    const int l = RUN_L(runs[index]);
    const size_t start = (size_t)RUN_START(runs[index]) * reals;
    EACH_UP_TO (i, (2 * l + 1) * reals) {
        const int m = ((i >> (reals - 1)) + 1) / 2;
        OUTPUT(JOB_Z)[start + i] = ((l + m) % 2 ? -1 : 1) * INPUT(JOB_Z)[start + i];
    }
}

/* scale a_klm from another basis, or 0 where that lacks (k, l). `parts` real functions are carried over. */
KERNEL void coefficients_transfer(bh_jobs jobs, RUN_ARGUMENTS, int source_format,
                                  __global const int4 *source_runs, __global const int *source_first,
                                  int source_max_l, int parts, real scale) {
    const int index = FLAT_JOB;
    if (index >= run_count)
        return;
    const int l = RUN_L(runs[index]),
              source = l <= source_max_l ? source_first[l] + RUN_K(runs[index]) - 1 : 0;
    const bool shared = l <= source_max_l && source < source_first[l + 1];
    EACH_UP_TO (m, l + 1)
        for (int part = 0; part < parts; part++) {
            const int flag = part * FORMAT_IMAGINARY;
            const real2 pair =
                shared ? load_pair(INPUT(JOB_Z), source_format | flag, RUN_START(source_runs[source]), m) : 0;
            store_pair(OUTPUT(JOB_Z), format | flag, RUN_START(runs[index]), m, scale * pair);
        }
}

/* sum_m a_m conj(b_m) for two runs of one l, or 0 for a spare job. */
INLINE real2 inner_product(__global const real *array, int format, int4 a, int4 b, bool wanted,
                           __local real *tile) {
    real2 sum = 0;
    EACH_UP_TO (i, wanted ? 2 * RUN_L(a) + 1 : 0) {
        if (format & FORMAT_COMPLEX) {
            const real2 x = vload2(RUN_START(a) + i, array), y = vload2(RUN_START(b) + i, array);
            sum += (real2)(x.x * y.x + x.y * y.y, x.y * y.x - x.x * y.y);
        } else {
            sum.x += array[RUN_START(a) + i] * array[RUN_START(b) + i];
        }
    }
    sum.x = job_sum(sum.x, tile);
    sum.y = job_sum(sum.y, tile);
    return sum;
}

/* power[rank] = sum_m |a_klm|^2 */
KERNEL void coefficients_power(bh_jobs jobs, RUN_ARGUMENTS) {
    DECLARE_TILE;
    const bool wanted = FLAT_JOB < run_count;
    const int4 run = runs[min(FLAT_JOB, run_count - 1)];
    const real power = inner_product(INPUT(JOB_Z), format, run, run, wanted, tile).x;
    if (wanted && ITEM == 0)
        OUTPUT(JOB_Z)[RUN_RANK(run)] = power;
}

/* C_l[k][k'] = sum_m a_klm conj(a_k'lm). Jobs: (k', k, l and item). */
KERNEL void coefficients_kam(bh_jobs jobs, RUN_ARGUMENTS, __global const int *first_runs,
                             __global const int *offsets, int degrees) {
    DECLARE_TILE;
    const int l = JOB_Z % degrees, item = JOB_Z / degrees;
    const int first = first_runs[l], count = first_runs[l + 1] - first, reals = element_reals(format);
    const bool wanted = JOB_X < min(jobs.x, count) && JOB_Y < count;
    const int row = min(JOB_Y, count - 1), column = min(JOB_X, count - 1);
    const real2 entry =
        inner_product(INPUT(item), format, runs[first + row], runs[first + column], wanted, tile);
    __global real *output = OUTPUT(item) + ((size_t)offsets[l] + row * count + column) * reals;
    EACH_UP_TO (part, wanted ? reals : 0)
        output[part] = part ? entry.y : entry.x;
}
