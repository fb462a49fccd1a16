/* Mirroring, and the summaries that rotation leaves unchanged. Jobs are (runs, item) unless a kernel says
 * otherwise. */

/* (-1)^(l + m) a_klm */
KERNEL void invariants_mirror(bh_jobs jobs, RUN_ARGUMENTS) {
    const int index = FLAT_JOB, reals = element_reals(from.format);
    if (index >= run_count)
        return;
    const int l = RUN_L(runs[index]);
    const size_t start = (size_t)RUN_START(runs[index]) * reals;
    EACH_UP_TO (i, (2 * l + 1) * reals) {
        const int m = ((i >> (reals - 1)) + 1) / 2;
        OUTPUT(JOB_Z)[start + i] = ((l + m) % 2 ? -1 : 1) * INPUT(JOB_Z)[start + i];
    }
}

/* sum_m a_m conj(b_m) for two runs of one l, or 0 for a spare job. */
INLINE real2 inner_product(__global const real *array, int format, int4 a, int4 b, bool wanted,
                           __local real *tile) {
    real2 sum = 0;
    EACH_UP_TO (i, wanted ? 2 * RUN_L(a) + 1 : 0) {
        if (format & BH_FORMAT_COMPLEX) {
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
KERNEL void invariants_power(bh_jobs jobs, RUN_ARGUMENTS) {
    DECLARE_TILE;
    const bool wanted = FLAT_JOB < run_count;
    const int4 run = runs[min(FLAT_JOB, run_count - 1)];
    const real power = inner_product(INPUT(JOB_Z), from.format, run, run, wanted, tile).x;
    if (wanted && ITEM == 0)
        OUTPUT(JOB_Z)[RUN_RANK(run)] = power;
}

/* C_l[k][k'] = sum_m a_klm conj(a_k'lm). Jobs: (k', k, l and item). */
KERNEL void invariants_kam(bh_jobs jobs, RUN_ARGUMENTS, __global const int *first_runs,
                           __global const int *offsets, int degrees) {
    DECLARE_TILE;
    const int l = JOB_Z % degrees, item = JOB_Z / degrees;
    const int first = first_runs[l], count = first_runs[l + 1] - first, reals = element_reals(from.format);
    const bool wanted = JOB_X < min(jobs.x, count) && JOB_Y < count;
    const int row = min(JOB_Y, count - 1), column = min(JOB_X, count - 1);
    const real2 entry =
        inner_product(INPUT(item), from.format, runs[first + row], runs[first + column], wanted, tile);
    __global real *output = OUTPUT(item) + ((size_t)offsets[l] + row * count + column) * reals;
    EACH_UP_TO (part, wanted ? reals : 0)
        output[part] = part ? entry.y : entry.x;
}
