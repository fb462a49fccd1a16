/* The Taylor series in w of cross.cl's correlation at Q exp(w), which unlike one in Euler's angles has no
 * poles.
 *
 * exp(w) acts as exp(-i w . J), and the ladder operators of J move n by one. So each d_mn is summed over l
 * with five neighbouring entries of `cross`. Few candidates reach the high l that cost most, so a strip holds
 * only BH_CANDIDATES_IN_STRIP of them, each with a span of neighbouring n.
 *
 *   factors  [span of n, from -`degrees` on][l below `degrees`][factor, as in align.h][n of the span]
 */
#define SPAN (WIDTH / BH_CANDIDATES_IN_STRIP)

/* SPAN consecutive reals, once for each candidate of a strip. */
INLINE lane per_candidate(__global const real *span) {
#if ITEMS > 1
    return span[ITEM % SPAN];
#elif SPAN == 1
    return *span;
#elif SPAN == 2
    return vload2(0, span).s01010101;
#else
    return vload4(0, span).s0123012301230123;
#endif
}

/* The factors of order n and those after it in its span. */
INLINE __global const real *factors_of(__global const real *factors, int degrees, int l, int n) {
    return factors + ((n + degrees) / SPAN * degrees + l) * BH_FACTORS * SPAN + (n + degrees) % SPAN;
}

/* Kept to modulus 1. */
INLINE pair unit_product(pair a, pair b) {
    const pair c = pair_product(a, b);
    const lane scale = 1.5f - 0.5f * (c.re * c.re + c.im * c.im);
    return (pair){c.re * scale, c.im * scale};
}

INLINE pair direction(lane re, lane im, lane square) {
    const lane scale = 1 / sqrt(square);
    return (pair){square > 1e-30f ? re * scale : (lane)1, square > 1e-30f ? im * scale : (lane)0};
}

/* cos(beta) is pole - dip, since its own rounding would grow as l^2. The rest are the binary logarithms of
 * the cosine and sine of beta / 2. */
typedef struct {
    lane pole, dip, of_cos, of_sin;
} tilt;

/* d_mn starts at l = max(m, |n|), from a power of two that may lie far below the range. So it is held times
 * 2^(40 scalings). Until then it is 0, and so ignores what lies past the ends of a row of `cross`. The sums
 * are those of cross[n], of the four ladders, and of l (l + 1) cross[n]. */
INLINE void sum_over_l(pair sums[6], __global const real *cross, __global const real *factors, int degrees,
                       int m, int first_n, int max_l, tilt beta, lane hand) {
    __global const real *start = factors_of(factors, degrees, m, first_n);
    const lane n = per_candidate(start + BH_ORDER * SPAN), first = higher(fabs(n), m), sines = fabs(m - n);
    const lane exponent =
        per_candidate(start + BH_START_SIZE * SPAN) + (2 * first - sines) * beta.of_cos + sines * beta.of_sin;
    lane scalings = nearest(exponent < -40 ? -exponent / 40 - 0.5f : (lane)0), d = 0, before = 0;
    const lane seed = exp2(exponent + 40 * scalings) * per_candidate(start + BH_START_SIGN * SPAN);
    const int least_n = first_n < 0 ? 1 - SPAN - first_n : first_n;
    int l = max(m, least_n);
    __global const real *re = cross + cross_index(l, m, first_n);
    __global const real *own = factors_of(factors, degrees, l, first_n),
                        *other = factors_of(factors, degrees, l, m);
    UNROLLED (i, 6)
        sums[i] = (pair){0, 0};
    _Pragma("nounroll") while (l <= max_l) {
        lane unit = (scalings > 1   ? (lane)0
                     : scalings > 0 ? (lane)0x1p-40f
                                    : (lane)1) *
                    (l % 2 ? hand : (lane)1);
        d = first == l ? seed : d;
        _Pragma("nounroll") for (const int end = min(l + (l + 1 < least_n + SPAN ? 1 : 8), max_l + 1);
                                 l < end; l++) {
            const lane value = d * unit;
            UNROLLED (i, 6) {
                const lane weight = i == 0 ? value : value * per_candidate(own + (BH_LADDERS + i - 1) * SPAN);
                const int step = i % 5 == 0 ? 0 : (i + 1) / 2 * (i % 2 ? -1 : 1);
                sums[i].re += weight * per_candidate(re + step);
                sums[i].im += weight * per_candidate(re + 2 * l + 1 + step);
            }
            lane recursion[3];
            UNROLLED (i, 3)
                recursion[i] =
                    per_candidate(own + (BH_RECURSION + i) * SPAN) * other[(BH_RECURSION + i) * SPAN];
            const lane rise = (beta.pole - recursion[2]) * d - recursion[1] * before;
            before = d;
            d = (rise - beta.dip * d) * recursion[0];
            unit *= hand;
            UNROLLED (part, 2)
                PREFETCH(re + part * (2 * l + 1) + 16);
            re += 2 * (l + 1) * (2 * l + 1) + 4 * m + 1;
            own += BH_FACTORS * SPAN;
            other += BH_FACTORS * SPAN;
        }
        const lane rescaled = scalings > 0 && fabs(d) > 1 ? (lane)1 : (lane)0;
        d *= rescaled > 0 ? (lane)0x1p-40f : (lane)1;
        before *= rescaled > 0 ? (lane)0x1p-40f : (lane)1;
        scalings -= rescaled;
    }
}

/* The value, the gradient, and minus the Hessian as xx, xy, xz, yy, yz, zz. */
INLINE void add_series(lane series[BH_ALIGN_SUMS], const pair sums[6], pair phase, lane n) {
    pair t[6];
    UNROLLED (i, 6)
        t[i] = pair_product(sums[i], phase);
    const lane level = (t[5].re - n * n * t[0].re) / 2, twice = (t[3].re + t[4].re) / 4;
    const lane up = (2 * n - 1) / 4, down = (2 * n + 1) / 4;
    series[0] += t[0].re;
    series[1] += (t[1].im + t[2].im) / 2;
    series[2] += (t[2].re - t[1].re) / 2;
    series[3] += n * t[0].im;
    series[4] += level + twice;
    series[5] += (t[3].im - t[4].im) / 4;
    series[6] += up * t[1].re + down * t[2].re;
    series[7] += level - twice;
    series[8] += up * t[1].im - down * t[2].im;
    series[9] += n * n * t[0].re;
}

/* Jobs: (the candidates of a strip, m, item). */
KERNEL void align_series(bh_jobs jobs, __global const candidate *candidates, int capacity,
                         __global const real *cross, ulong cross_step, __global const real *factors,
                         int degrees, __global real *partials) {
    const int m = JOB_Y, max_l = jobs.y - 1, first = JOB_Z * capacity + JOB_X * BH_CANDIDATES_IN_STRIP;
    const int members = min(capacity - JOB_X * BH_CANDIDATES_IN_STRIP, (int)BH_CANDIDATES_IN_STRIP);
    if (JOB_X >= jobs.x)
        return;
    places q[5];
    bool wanted = false;
    _Pragma("nounroll") EACH_LANE (i) {
        const bool live = i / SPAN < members && is_refining(candidates + first + i / SPAN);
        const pose own = live ? candidates[first + i / SPAN].trial : (pose)(0, 0, 0, 1, 0, 0, 0, 1);
        wanted |= live;
        q[0].at[i / ITEMS] = own.s0;
        q[1].at[i / ITEMS] = own.s1;
        q[2].at[i / ITEMS] = own.s2;
        q[3].at[i / ITEMS] = own.s3;
        q[4].at[i / ITEMS] = HAND(own);
    }
    if (!wanted)
        return;
    /* The squared cosine and sine of beta / 2, and exp(i (alpha +- gamma) / 2). */
    const lane x = q[0].whole, y = q[1].whole, z = q[2].whole, w = q[3].whole;
    const lane c = w * w + z * z, s = x * x + y * y, smaller = fmax(fmin(c, s), (lane)1e-30f);
    const lane of_small = log2(smaller) / 2, of_large = log1p(-smaller) * CONSTANT(0.72134752044448170368);
    const lane pole = c < s ? (lane)-1 : (lane)1;
    const tilt beta = {pole, 2 * pole * smaller, c < s ? of_small : of_large, c < s ? of_large : of_small};
    const pair sum = direction(w, z, c), gap = direction(y, -x, s);
    const pair alpha = conjugate(pair_product(sum, gap)), gamma = pair_product(conjugate(sum), gap);
    const int lowest = -(max_l + SPAN - 1) / SPAN * SPAN;
    lane n = per_candidate(factors_of(factors, degrees, 0, lowest) + BH_ORDER * SPAN);
    pair phase = {1, 0}, leap = {1, 0};
    ROLLED (i, SPAN) {
        phase = (pair){n == lowest + i ? leap.re : phase.re, n == lowest + i ? leap.im : phase.im};
        leap = unit_product(leap, gamma);
    }
    ROLLED (i, m - lowest / SPAN)
        phase = unit_product(phase, i < m ? alpha : conjugate(leap));
    lane series[BH_ALIGN_SUMS] = {0};
    _Pragma("nounroll") for (int first_n = lowest; first_n <= max_l; first_n += SPAN, n += SPAN) {
        pair sums[6];
        sum_over_l(sums, cross + JOB_Z * cross_step, factors, degrees, m, first_n, max_l, beta, q[4].whole);
        add_series(series, sums, phase, n);
        phase = unit_product(phase, leap);
    }
    UNROLLED (j, BH_ALIGN_SUMS) {
        const places split = {series[j]};
        _Pragma("nounroll") EACH_UP_TO (i, members * SPAN)
            partials[(((first + i / SPAN) * BH_ALIGN_SUMS + j) * (max_l + 1) + m) * SPAN + i % SPAN] =
                split.at[i / ITEMS];
    }
}

/* Jobs: (strips of candidates, item). */
KERNEL void align_consider(bh_jobs jobs, __global pose *poses, __global real *values,
                           __global candidate *candidates, int capacity, __global const real *sums,
                           real radius) {
    EACH_ENTRY (entry, capacity) {
        const int number = JOB_Y * capacity + entry;
        __global candidate *own = candidates + number;
        __global const real *series = sums + number * BH_ALIGN_SUMS;
        ROLLED (i, is_refining(own) ? 6 : 0) {
            own->slope[i] = i < 3 ? series[1 + i] : 0;
            ROLLED (j, 6)
                own->work[6 * i + j] = max(i, j) < 3 ? series[4 + i + j + (min(i, j) > 0)] : 0;
        }
        consider(own, poses + number, values + number, series[0], true, radius);
    }
}
