/* The normal equations of a reconstruction, whose operator on volumes is a convolution.
 *
 *   spectrum  [k0 + length / 2][k1 + length / 2][strip of k2] pairs, for k2 from 0 to length / 2
 *   gains     likewise, but reals
 */

/* With `keeps`, gains = scale Re spectrum, twice where the opposite frequency is not stored. Otherwise the
 * spectrum is multiplied by them. Jobs: (k1, k0). */
KERNEL void reconstruct_convolve(bh_jobs jobs, __global pair *spectrum, __global lane *gains, int keeps,
                                 real scale) {
    const int strips = jobs.x / 2 / WIDTH + 1;
    ROLLED (strip, JOB_X < jobs.x ? strips : 0) {
        const size_t at = ((size_t)JOB_Y * jobs.x + JOB_X) * strips + strip;
        const pair value = STRIP(spectrum, at);
        const lane k = (real)(strip * WIDTH) + lane_numbers(ITEM);
        if (keeps)
            STRIP(gains, at) =
                value.re * (k * ((real)(jobs.x / 2) - k) == 0 ? (lane)scale : (lane)(2 * scale));
        else
            STRIP(spectrum, at) = (pair){value.re * STRIP(gains, at), value.im * STRIP(gains, at)};
    }
}

/* The real part of the spectrum at the cell nearest to `radius step` times each direction, as a mean over the
 * symmetry. Jobs: (strips of directions, radius).
 *
 *   directions  [axis][direction]    symmetry  [rotation][axis][axis]    values  [radius][direction] */
KERNEL void reconstruct_sample(bh_jobs jobs, __global const real *spectrum, __global const real *directions,
                               __global const real *symmetry, __global real *values, int length,
                               int rotations, real step) {
    if (JOB_X >= jobs.x)
        return;
    const int count = jobs.x * WIDTH, cells = (length / 2 / WIDTH + 1) * WIDTH;
    EACH_LANE (i) {
        const int own = JOB_X * WIDTH + i;
        const real3 k =
            (real3)(directions[own], directions[count + own], directions[2 * count + own]) * (step * JOB_Y);
        real total = 0;
        ROLLED (g, rotations) {
            __global const real *q = symmetry + 9 * g;
            const real3 rotated = (real3)(dot(vload3(0, q), k), dot(vload3(1, q), k), dot(vload3(2, q), k));
            const int3 cell =
                convert_int3((rotated.z < 0 ? -rotated : rotated) + (real)(length / 2) + (real)0.5f);
            total +=
                spectrum[((size_t)cell.x * length + cell.y) * 2 * cells + REAL_IN_PAIRS(cell.z - length / 2)];
        }
        values[JOB_Y * count + own] = total / rotations;
    }
}

/* result = the sum of two terms, each a factor times a gain for each run times a vector. A row of gains below
 * 0 means 1. Jobs: runs. */
KERNEL void reconstruct_combine(bh_jobs jobs, __global real *result, __global const real *a, int row_a,
                                real factor_a, __global const real *b, int row_b, real factor_b,
                                __global const real *gains, __global const int4 *runs, int run_count,
                                int reals) {
    const int index = FLAT_JOB;
    if (index >= run_count)
        return;
    const int4 run = runs[index];
    const size_t start = (size_t)RUN_START(run) * reals;
    factor_a *= row_a < 0 ? 1 : gains[row_a * run_count + RUN_RANK(run)];
    factor_b *= row_b < 0 ? 1 : gains[row_b * run_count + RUN_RANK(run)];
    EACH_UP_TO (i, (2 * RUN_L(run) + 1) * reals)
        result[start + i] = factor_a * a[start + i] + factor_b * b[start + i];
}
