/* The FFT over strips: X_k = sum_j x_j exp(-2 pi i j k / length), for any product of 2, 3 and 5.
 * A program that is built with ANY_LENGTH takes the other factors of a length together, in a first pass.
 * It may also store a line where it was loaded from.
 *
 * A work-group loads a line from one end, transforms it in place by decimation in frequency, and stores it at
 * the other. That leaves the frequencies shuffled, so the store finds them through a table of slots. The
 * adjoint is the same FFT with the frequencies negated by that table. With no passes, the kernel packs lines
 * for clFFT or unpacks them. One kernel does it all, since PoCL takes seconds to compile each.
 *
 *   twiddles  [length of the plan][pass][j][t - 1] exp(-2 pi i j t / the length that the pass splits)
 *             and after a length with other factors, [j] exp(-2 pi i j / length)
 *   slots     [length of the plan][BH_SLOT_TABLES][k]
 */

/* These transform v[first], v[first + step], ... in place. */

INLINE void two(pair *v, int first, int step) {
    const pair a = v[first], b = v[first + step];
    v[first] = plus(a, b);
    v[first + step] = minus(a, b);
}

INLINE void three(pair *v) {
    const real sine = CONSTANT(0.86602540378443864676);
    const pair sum = plus(v[1], v[2]), side = over_i(minus(v[1], v[2]));
    const pair middle = plus_times(v[0], -0.5f, sum);
    v[0] = plus(v[0], sum);
    v[1] = plus_times(middle, sine, side);
    v[2] = plus_times(middle, -sine, side);
}

INLINE void four(pair *v, int first, int step) {
    two(v, first, 2 * step);
    two(v, first + step, 2 * step);
    const pair a = v[first], b = v[first + step], c = v[first + 2 * step], d = over_i(v[first + 3 * step]);
    v[first] = plus(a, b);
    v[first + step] = plus(c, d);
    v[first + 2 * step] = minus(a, b);
    v[first + 3 * step] = minus(c, d);
}

INLINE void five(pair *v) {
    const real cos1 = CONSTANT(0.30901699437494742410), cos2 = CONSTANT(-0.80901699437494742410);
    const real sin1 = CONSTANT(0.95105651629515357212), ratio = CONSTANT(0.61803398874989484820);
    two(v, 1, 3);
    two(v, 2, 1);
    const pair near = plus_times(plus_times(v[0], cos1, v[1]), cos2, v[2]);
    const pair far = plus_times(plus_times(v[0], cos2, v[1]), cos1, v[2]);
    const pair near_side = over_i(plus_times(v[4], ratio, v[3])),
               far_side = over_i(plus_times(v[3], -ratio, v[4]));
    v[0] = plus(v[0], plus(v[1], v[2]));
    v[1] = plus_times(near, sin1, near_side);
    v[4] = plus_times(near, -sin1, near_side);
    v[2] = plus_times(far, -sin1, far_side);
    v[3] = plus_times(far, sin1, far_side);
}

/* 2 and 3 share no factor, so no twiddle comes between them. */
INLINE void six(pair *v) {
    pair even[3] = {v[0], v[2], v[4]}, odd[3] = {v[3], v[5], v[1]};
    three(even);
    three(odd);
    UNROLLED (k, 6)
        v[k] = k % 2 ? minus(even[k % 3], odd[k % 3]) : plus(even[k % 3], odd[k % 3]);
}

INLINE void eight(pair *v) {
    four(v, 0, 2);
    four(v, 1, 2);
    const pair even[4] = {v[0], v[2], v[4], v[6]};
    const pair odd[4] = {v[1], plus(v[3], over_i(v[3])), over_i(v[5]), minus(over_i(v[7]), v[7])};
    UNROLLED (k, 4) {
        v[k] = k % 2 ? plus_times(even[k], ROOT_HALF, odd[k]) : plus(even[k], odd[k]);
        v[k + 4] = k % 2 ? plus_times(even[k], -ROOT_HALF, odd[k]) : minus(even[k], odd[k]);
    }
}

INLINE void butterfly(pair *v, const int radix) {
    if (radix == 2)
        two(v, 0, 1);
    else if (radix == 3)
        three(v);
    else if (radix == 4)
        four(v, 0, 1);
    else if (radix == 5)
        five(v);
    else if (radix == 6)
        six(v);
    else
        eight(v);
}

/* With a fixed bound, the loop unrolls before the radix is known, and the butterfly stays in registers. */
#define EACH_ARM(t, first, radix)                                                                            \
    UNROLLED (t, 8)                                                                                          \
        if (t >= (first) && t < (radix))

/* One butterfly, on the places `rest` apart. The last pass has no twiddles. */
INLINE void split(line part, const int radix, long rest, const bool is_last, __global const real *twiddles) {
    pair v[8];
    EACH_ARM (t, 0, radix)
        v[t] = PLACE(part, t * rest);
    butterfly(v, radix);
    EACH_ARM (t, 0, radix)
        PLACE(part, t * rest) =
            is_last || t == 0 ? v[t] : pair_product(v[t], (pair){twiddles[2 * t - 2], twiddles[2 * t - 1]});
}

/* Splits each of the `blocks` transforms that are left into `radix` ones of length `rest`. */
INLINE void pass(line own, const int radix, int blocks, int rest, __global const real *twiddles,
                 prefetch_queue *ahead) {
    if (radix > 3 && rest == 1) {
        EACH_PLACE (block, own, 0, blocks) {
            split(from_place(own, (long)block * radix), radix, 1, true, twiddles);
            prefetch_some(ahead, radix);
        }
        return;
    }
#if ITEMS == 1
    _Pragma("nounroll") for (__global const real *end = twiddles + 2 * (radix - 1) * rest; blocks > 0;
                             blocks--, own.at += (radix - 1) * rest) {
        __global const real *factors = twiddles;
        _Pragma("nounroll") do {
            split(own, radix, rest, false, factors);
            prefetch_some(ahead, radix);
            own.at++;
        }
        while ((factors += 2 * (radix - 1)) != end)
            ;
    }
#else
    const int worker = WORKER >> SHIFT(own), workers = WORK_GROUP >> SHIFT(own);
    const int leap = workers / rest, hop = workers % rest;
    _Pragma("nounroll") for (int block = worker / rest, j = worker % rest; block < blocks;) {
        split(from_place(own, block * radix * rest + j), radix, rest, false, twiddles + 2 * j * (radix - 1));
        j += hop;
        block += leap + (j >= rest);
        j -= j >= rest ? rest : 0;
    }
#endif
}

INLINE void any_pass(line own, int radix, int blocks, __global const real2 *twiddles, prefetch_queue *ahead) {
    const int rest = own.length / (blocks * radix);
    WITH_FIXED (fixed, radix, 2, 8)
        if (fixed != 7)
            pass(own, fixed, blocks, rest, (__global const real *)(twiddles + own.length - radix * rest),
                 ahead);
}

#ifdef ANY_LENGTH

/* What the radices leave of the length. */
INLINE int other_factors(__global const bh_line *plan) {
    int left = plan->length;
    ROLLED (i, plan->passes)
        left /= plan->radices[i];
    return left;
}

/* Splits a line that was loaded behind its own places into `radix` transforms, by the definition. */
INLINE void direct_pass(line own, int radix, __global const real2 *roots) {
    const int rest = own.length / radix;
    EACH_PLACE (place, own, 0, radix > 1 ? own.length : 0) {
        const int t = place / rest, j = place % rest;
        pair by_cosines = {0, 0}, by_sines = {0, 0};
        _Pragma("nounroll") for (int from = j, root = t * j; from < own.length; from += rest) {
            const pair value = get(own, own.length + from);
            by_cosines = plus_times(by_cosines, roots[root].x, value);
            by_sines = plus_times(by_sines, roots[root].y, value);
            root += t * rest;
            root -= root >= own.length ? own.length : 0;
        }
        put(own, place, minus(by_cosines, over_i(by_sines)));
    }
}

#else
#define other_factors(plan) 1
#endif

/* Whoever adds layouts defines these. They do nothing for a layout that is not theirs. */
INLINE void load_stage_end(line own, line_end end, int layout);
INLINE void store_stage_end(line own, line_end end, int layout);

INLINE void load_line(line own, line_end end, int layout) {
    if (layout == BH_END_PAIRS)
        load_pairs(own, end);
    else if (layout == BH_END_PACKED)
        load_packed(own, end);
    else
        load_stage_end(own, end, layout);
}

INLINE void store_line(line own, line_end end, int layout) {
    if (layout == BH_END_PAIRS)
        store_pairs(own, end);
    else if (layout == BH_END_PACKED)
        store_packed(own, end);
    else
        store_stage_end(own, end, layout);
}

INLINE bh_extent extent_of(__global const bh_line *own, bool in_frequency) {
    return *(in_frequency ? &own->frequency : &own->space);
}

/* `next` is the source of the line after this one. A launch with no jobs does nothing. */
COMPILED_ONCE void transform_line(bool is_wanted, line own, __global const bh_line *plan, bool has_passes,
                                  __global const real2 *twiddles, const line_end *source,
                                  const line_end *target, const line_end *next) {
    const int others = is_wanted ? other_factors(plan) : 1;
    load_line(from_place(own, others > 1 ? own.length : 0), *source, is_wanted ? source->shape.layout : -1);
    LINE_BARRIER;
#ifdef ANY_LENGTH
    direct_pass(own, others, twiddles + plan->tables + own.length);
    BARRIER_BEFORE_OVERWRITING;
#endif
    const int passes = is_wanted && has_passes ? plan->passes : 0;
    DECLARE_PREFETCH(ahead, own, passes, *target, *next);
    for (int i = 0, blocks = others; i < passes; blocks *= plan->radices[i++]) {
        any_pass(own, plan->radices[i], blocks, twiddles + plan->tables, &ahead);
        LINE_BARRIER;
    }
    store_line(own, *target, is_wanted ? target->shape.layout : -1);
}

/* Work-groups: (share of the lanes, line, sheet). */
KERNEL void fft_lines(bh_jobs jobs, __global real *from, __global real *to, __global const bh_line *lines,
                      __global const real2 *twiddles, __global const int *slots, __global const real *taper,
                      __global const int *table, bh_fft_task task, LINE_SPACE pair *scratch) {
    const int number = JOB_Z * jobs.y + JOB_Y, share = jobs.first_x + (int)get_group_id(0);
#ifdef LONG_LINES
    scratch += ((size_t)number * jobs.x + share) * task.scratch / (2 * WIDTH / ITEMS);
#endif
    lines += task.first_line + JOB_Y;
    const int length = lines->length, held = WORKER & ((1 << SHIFT(task)) - 1);
    const line own = {scratch + held, slots + BH_SLOT_TABLES * lines->tables + task.slots * length, length,
                      task.shift, ITEMS == 1 ? 0 : (share << task.shift) + held};
    const line_end source = {
        from + task.from.origin,       taper, table, task.from, extent_of(lines, task.adjoint),
        task.from.first_sheet + JOB_Z, number};
    const line_end target = {
        to + task.to.origin,         taper, table, task.to, extent_of(lines, !task.adjoint),
        task.to.first_sheet + JOB_Z, number};
    line_end next = source;
    next.extent = extent_of(lines + (JOB_Y + 1 < jobs.y), task.adjoint);
    transform_line(jobs.x > 0, own, lines, task.slots & BH_SLOTS_SHUFFLED, twiddles, &source, &target, &next);
}
