/* Rotation, as Rz(third) Y Rz(second) Y Rz(first), where Y is the rotation by 90 degrees about y. Rotations
 * about z only mix the cos and sin of each m, so one table of Y serves every rotation, and no angle is
 * special.
 *
 * In the real basis Y takes cos to cos where l + m + m' is even, and sin to sin where it is odd, so one
 * square matrix for each l holds both.
 *
 *   pairs   [function][run][m up to the padded width of its l](cos, sin)
 *   table   [l][strip of m'][m up to the padded width] strips over m'
 *   phases  [rotation][which of the three][m](cos, sin) of m times the angle
 *   signs   [rotation]: -1 if it includes the inversion
 *   degrees [l](first of its pairs, first strip of its table)
 *
 * An item is one function, or two if it is complex.
 */

INLINE real2 rotated(real2 pair, real2 phase) {
    return (real2)(pair.x * phase.x - pair.y * phase.y, pair.x * phase.y + pair.y * phase.x);
}

/* This job's angle, or 0. An index would put the argument on a GPU's stack, and Rusticl crashes on one, also
 * in a loop that is marked for unrolling. */
#define PICK(i) (angles.cycles[i] & -(ulong)((i) == 3 * JOB_Z + JOB_Y))
#define PICK_4(i) (PICK(i) | PICK((i) + 1) | PICK((i) + 2) | PICK((i) + 3))
#define PICK_16(i) (PICK_4(i) | PICK_4((i) + 4) | PICK_4((i) + 8) | PICK_4((i) + 12))

/* `inverted` has a bit for each set of angles. Jobs: (strip of m, which, set). */
KERNEL void rotate_phases(bh_jobs jobs, __global real2 *phases, __global real *signs, bh_angles angles,
                          int inverted, int first) {
    if (JOB_X >= jobs.x)
        return;
    const ulong angle = PICK_16(0) | PICK_16(16) | PICK_16(32) | PICK_16(48) | PICK_16(64) | PICK_16(80);
    EACH_LANE (i) {
        const int m = JOB_X * WIDTH + i;
        const real half_cycles = (real)as_long(angle * m) * (real)0x1p-63f;
        phases[((first + JOB_Z) * 3 + JOB_Y) * jobs.x * WIDTH + m] =
            (real2)(cospi(half_cycles), sinpi(half_cycles));
    }
    if (JOB_X + JOB_Y + ITEM == 0)
        signs[first + JOB_Z] = inverted >> JOB_Z & 1 ? -1 : 1;
}

#define ROTATE_ARGUMENTS                                                                                     \
    bh_layout layout, __global real2 *pairs, bh_rotate_sizes sizes, __global const int4 *runs,               \
        __global const int2 *degrees

INLINE size_t pairs_of(int4 run, __global const int2 *degrees) {
    return degrees[RUN_L(run)].x + (size_t)(RUN_K(run) - 1) * padded_width(RUN_L(run));
}

/* Applies Rz(first), and any inversion (-1)^l. Jobs: (runs, function). */
KERNEL void rotate_load(bh_jobs jobs, __global const real *coefficients, ROTATE_ARGUMENTS,
                        __global const real2 *phases, __global const real *signs) {
    const int index = FLAT_JOB, item = JOB_Z / sizes.parts, part = JOB_Z % sizes.parts;
    if (index >= sizes.run_count)
        return;
    const int4 run = runs[index];
    const real sign = RUN_L(run) % 2 ? signs[item * sizes.each] : 1;
    coefficients = ITEM_OF(coefficients, layout, item);
    pairs += JOB_Z * sizes.pair_count + pairs_of(run, degrees);
    phases += item * sizes.each * 3 * sizes.phase_count;
    layout.format |= part * BH_FORMAT_IMAGINARY;
    EACH_UP_TO (m, padded_width(RUN_L(run)))
        pairs[m] = m <= RUN_L(run)
                       ? sign * rotated(load_pair(coefficients, layout.format, RUN_START(run), m), phases[m])
                       : 0;
}

/* Jobs: (runs, item). */
KERNEL void rotate_store(bh_jobs jobs, __global real *coefficients, ROTATE_ARGUMENTS) {
    const int index = FLAT_JOB;
    if (index >= sizes.run_count)
        return;
    const int4 run = runs[index];
    coefficients = ITEM_OF(coefficients, layout, JOB_Z);
    pairs += JOB_Z * sizes.parts * sizes.pair_count + pairs_of(run, degrees);
    ROLLED (part, sizes.parts)
        EACH_UP_TO (m, RUN_L(run) + 1)
            store_pair(coefficients, layout.format | part * BH_FORMAT_IMAGINARY, RUN_START(run), m,
                       pairs[part * sizes.pair_count + m]);
}

/* Jobs: (function and 4 values of k, strip of m', l). */
KERNEL void rotate_apply_y(bh_jobs jobs, __global const real2 *from, __global lane *to, bh_rotate_pass pass,
                           bh_rotate_sizes sizes, __global const lane *table, __global const int2 *degrees,
                           __global const int *first_runs, int first_l, __global const lane *phases) {
    if (JOB_X >= jobs.x)
        return;
    const int function = JOB_X % pass.functions, first_k = 4 * (JOB_X / pass.functions);
    const int l = first_l + JOB_Z, width = padded_width(l),
              count = first_runs[l + 1] - first_runs[l] - first_k;
    if (count <= 0 || JOB_Y * WIDTH > l)
        return;
    const size_t first = function * sizes.pair_count + degrees[l].x + (size_t)first_k * width;
    from += pass.from + first;
    const int first_phase = (function / sizes.parts * sizes.each * 3 + pass.which) * sizes.phase_count;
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
            store_complex(to, 2 * ((pass.to + first + k * width) / WIDTH + JOB_Y),
                          c * phase_cos - s * phase_sin, c * phase_sin + s * phase_cos);
    }
}
