/* Rotation, as Rz(third) Y Rz(second) Y Rz(first), where Y is a quarter turn about y. Turns about z only mix
 * the cos and sin of each m, so one table of Y serves every rotation, and no angle is special.
 *
 * In the real basis Y takes cos to cos where l + m + m' is even, and sin to sin where it is odd, so one
 * square matrix for each l holds both.
 *
 *   pairs   [run][m up to the padded width of its l](cos, sin)
 *   table   [l][strip of m'][m up to the padded width] strips over m'
 *   phases  [which of the three][m](cos, sin) of m times the angle
 *   degrees [l](first of its pairs, first strip of its table)
 */

INLINE int padded_width(int l) {
    return (l / WIDTH + 1) * WIDTH;
}

INLINE real2 turned(real2 pair, real2 phase) {
    return (real2)(pair.x * phase.x - pair.y * phase.y, pair.x * phase.y + pair.y * phase.x);
}

/* Angles come as fractions of a turn in 64-bit fixed point, so that m times one wraps around exactly.
 * Jobs: (strip of m, which). */
KERNEL void rotate_phases(int jobs, __global real2 *phases, ulong first, ulong second, ulong third) {
    if (JOB_X >= jobs)
        return;
    const ulong angle = JOB_Y == 0 ? first : JOB_Y == 1 ? second : third;
    EACH_LANE (i) {
        const int m = JOB_X * WIDTH + i;
        const real half_turns = (real)as_long(angle * m) * (real)0x1p-63f;
        phases[JOB_Y * jobs * WIDTH + m] = (real2)(cospi(half_turns), sinpi(half_turns));
    }
}

#define ROTATE_ARGUMENTS                                                                                     \
    __global real2 *pairs, ulong first_pair, ulong offset, int format, __global const int4 *runs,            \
        int run_count, __global const int2 *degrees

INLINE size_t pairs_of(int4 run, __global const int2 *degrees) {
    return degrees[RUN_L(run)].x + (size_t)(RUN_K(run) - 1) * padded_width(RUN_L(run));
}

/* Applies Rz(first), and with `inverted` the inversion (-1)^l. Jobs: runs. */
KERNEL void rotate_load(int jobs, __global const real *coefficients, ROTATE_ARGUMENTS,
                        __global const real2 *phases, int inverted) {
    const int index = FLAT_JOB;
    if (index >= run_count)
        return;
    const int4 run = runs[index];
    const real sign = inverted && RUN_L(run) % 2 ? -1 : 1;
    pairs += first_pair + pairs_of(run, degrees);
    EACH_UP_TO (m, padded_width(RUN_L(run)))
        pairs[m] = m <= RUN_L(run)
                       ? sign * turned(load_pair(coefficients + offset, format, RUN_START(run), m), phases[m])
                       : 0;
}

KERNEL void rotate_store(int jobs, __global real *coefficients, ROTATE_ARGUMENTS) {
    const int index = FLAT_JOB;
    if (index >= run_count)
        return;
    const int4 run = runs[index];
    pairs += first_pair + pairs_of(run, degrees);
    EACH_UP_TO (m, RUN_L(run) + 1)
        store_pair(coefficients + offset, format, RUN_START(run), m, pairs[m]);
}

/* Applies Y and then a turn about z. Jobs: (4 values of k, strip of m', l). */
KERNEL void rotate_turn(int jobs, __global const real2 *from, ulong first_from, __global lane *to,
                        ulong first_to, __global const lane *table, __global const int2 *degrees,
                        __global const int *first_runs, __global const lane *phases, int first_phase,
                        int first_l) {
    if (JOB_X >= jobs)
        return;
    const int l = first_l + JOB_Z, width = padded_width(l),
              count = first_runs[l + 1] - first_runs[l] - 4 * JOB_X;
    if (count <= 0 || JOB_Y * WIDTH > l)
        return;
    const size_t first = degrees[l].x + (size_t)4 * JOB_X * width;
    from += first_from + first;
    table = &STRIP(table, degrees[l].y + JOB_Y * width);
    lane sum[4][2] = {{0}};
    for (int m = 0; m <= l; m += 2)
        UNROLLED (odd, 2)
            UNROLLED (k, 4) {
                const real2 pair = from[min(k, count - 1) * width + m + odd];
                sum[k][odd] += table[(m + odd) * ITEMS] * alternate((l + odd) % 2 ? pair.yx : pair);
            }
    lane phase_cos, phase_sin;
    load_complex(phases, 2 * (first_phase / WIDTH + JOB_Y), &phase_cos, &phase_sin);
    UNROLLED (k, 4) {
        const lane a = interleave(sum[k][0], sum[k][1], ITEM), b = interleave(sum[k][1], sum[k][0], ITEM);
        const lane c = l % 2 ? b : a, s = l % 2 ? a : b;
        if (k < count)
            store_complex(to, 2 * ((first_to + first + k * width) / WIDTH + JOB_Y),
                          c * phase_cos - s * phase_sin, c * phase_sin + s * phase_cos);
    }
}
