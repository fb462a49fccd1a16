/* The correlation Re <Q moving, reference> over all rotations Q = Rz(alpha) Ry(beta) Rz(gamma):
 *
 *   Re sum_l sum_{m >= 0} sum_n cross_l[m][n] exp(-i m alpha) d^l_mn(beta) exp(-i n gamma)
 *
 * A slot holds a volume: the items of the group, and then the reference.
 *
 *   sizes    [slot][run], and norms [slot]: the largest real, and the sum of squares in units of that
 *   pairs    [slot][run][part][cos, sin][m up to `width`], of norm 1
 *   cross    [item][l][m][n + l] complex: sum_k conj(reference_klm) moving_kln, doubled for m > 0 to stand
 * for -m, with two zeros before and after each item's wigner   [as cross] strips over beta tilted
 * [item][hand][m][n + BH_SEARCH_L][re, im] strips over beta surface  [item][hand][alpha][gamma][beta], from
 * that by two matrix products
 */
#define SLOT_ARGUMENTS                                                                                       \
    __global const real *moving, ulong moving_offset, ulong item_step, __global const real *reference,       \
        ulong reference_offset, int format, __global const int4 *runs, int run_count
#define SLOT                                                                                                 \
    (JOB_Z + 1 < get_global_size(2) ? moving + moving_offset + JOB_Z * item_step                             \
                                    : reference + reference_offset)

INLINE int cross_index(int l, int m, int n) {
    return 2 + l * (l + 1) * (4 * l - 1) / 6 + m * (2 * l + 1) + n + l;
}

/* In these units a sum of squares can neither overflow nor underflow. Jobs: (strips of runs, slot). */
KERNEL void align_sizes(int jobs, SLOT_ARGUMENTS, __global real2 *sizes) {
    const long job = FLAT_JOB;
    _Pragma("nounroll") EACH_UP_TO (place, (int)clamp(run_count - job * WIDTH, 0L, (long)WIDTH)) {
        const int4 run = runs[job * WIDTH + place];
        const int count = (2 * RUN_L(run) + 1) * element_reals(format);
        __global const real *own = SLOT + (size_t)RUN_START(run) * element_reals(format);
        real largest = 0, squares = 0;
        ROLLED (i, count)
            largest = fabs(own[i]) > largest ? fabs(own[i]) : largest;
        ROLLED (i, count) {
            const real share = own[i] / (largest > 0 ? largest : 1);
            squares += share * share;
        }
        sizes[JOB_Z * run_count + job * WIDTH + place] = (real2)(largest, squares);
    }
}

/* Kahan's sum, since a few runs may hold nearly everything. Jobs: (strips of slots). */
KERNEL void align_norms(int jobs, __global const real2 *sizes, int run_count, __global real2 *norms,
                        int slots) {
    EACH_ENTRY (slot, slots) {
        __global const real2 *own = sizes + slot * run_count;
        real largest = 0, squares = 0, lost = 0;
        ROLLED (run, run_count)
            largest = own[run].x > largest ? own[run].x : largest;
        largest = largest > 0 ? largest : 1;
        ROLLED (run, run_count) {
            const real share = own[run].x / largest, term = share * share * own[run].y - lost;
            const real sum = squares + term;
            lost = (sum - squares) - term;
            squares = sum;
        }
        norms[slot] = (real2)(largest, squares == 0 ? 1 : squares);
    }
}

/* Jobs: (runs, slot). */
KERNEL void align_load(int jobs, SLOT_ARGUMENTS, __global const real2 *norms, __global real *pairs,
                       int width) {
    if (FLAT_JOB >= run_count)
        return;
    const int4 run = runs[FLAT_JOB];
    const int parts = element_reals(format);
    const real largest = norms[JOB_Z].x, scale = 1 / sqrt(norms[JOB_Z].y);
    pairs += ((size_t)JOB_Z * run_count + FLAT_JOB) * parts * 2 * width;
    ROLLED (part, parts)
        _Pragma("nounroll") EACH_UP_TO (m, padded_width(RUN_L(run))) {
            const real2 both =
                m <= RUN_L(run) ? load_pair(SLOT, format | part * FORMAT_IMAGINARY, RUN_START(run), m) : 0;
            pairs[2 * part * width + m] = both.x / largest * scale;
            pairs[(2 * part + 1) * width + m] = both.y / largest * scale;
        }
}

/* Jobs: (strip of n, l, item). */
KERNEL void align_cross(int jobs, __global const real *pairs, int width, int parts, int run_count,
                        __global const int *first_runs, __global real2 *cross, ulong cross_step) {
    const int l = JOB_Y, functions = (first_runs[l + 1] - first_runs[l]) * parts;
    if (JOB_X >= jobs || JOB_X * WIDTH > l)
        return;
    const size_t slot = (size_t)run_count * parts * 2 * width;
    pairs += (size_t)first_runs[l] * parts * 2 * width;
    __global const real *moving = pairs + JOB_Z * slot + JOB_X * WIDTH;
    __global const real *reference = pairs + get_global_size(2) * slot;
    cross += JOB_Z * cross_step;
    const lane orders = JOB_X * WIDTH + lane_numbers(ITEM);
    const lane halves = orders > 0 ? (lane)ROOT_HALF : (lane)1, signs = alternate((real2)(1, -1));
    ROLLED (m, l + 1) {
        lane sum[2][2] = {{0}};
        ROLLED (f, functions)
            UNROLLED (i, 4)
                sum[i / 2][i % 2] += reference[(2 * f + i / 2) * width + m] *
                                     load_lane(moving + (2 * f + i % 2) * width, ITEM);
        const lane scale = halves * ((m ? 2 * ROOT_HALF : 1) * (m % 2 ? -1 : 1));
        const places down[2] = {{scale * (sum[0][0] - sum[1][1])}, {scale * (sum[1][0] + sum[0][1])}};
        const places up[2] = {{signs * scale * (sum[0][0] + sum[1][1])},
                              {signs * scale * (sum[1][0] - sum[0][1])}};
        __global real2 *row = cross + cross_index(l, m, 0);
        _Pragma("nounroll") EACH_UP_TO (i, min(WIDTH, l + 1 - JOB_X * WIDTH)) {
            row[-JOB_X * WIDTH - i] = (real2)(down[0].at[i / ITEMS], down[1].at[i / ITEMS]);
            row[JOB_X * WIDTH + i] = (real2)(up[0].at[i / ITEMS], up[1].at[i / ITEMS]);
        }
    }
    if (l + 1 == get_global_size(1) && JOB_X == 0)
        EACH_UP_TO (i, 2)
            cross[cross_index(l, l, l) + 1 + i] = 0;
}

/* ---- The search ---- */

/* The sum over l, with (-1)^l for the other hand. Jobs: (strip of beta, m, item and hand). */
KERNEL void align_tilt(int jobs, __global const real2 *cross, ulong cross_step, __global const lane *wigner,
                       __global lane *tilted, int search_l, int max_l, int hands) {
    const int m = JOB_Y, orders = 2 * search_l + 1;
    if (JOB_X >= jobs)
        return;
    cross += JOB_Z / hands * cross_step;
    ROLLED (place, orders) {
        const int n = place - search_l;
        lane re = 0, im = 0;
        _Pragma("nounroll") for (int l = max(m, (int)abs(n)); l <= max_l; l++) {
            const real2 entry = (real)(JOB_Z % hands && l % 2 ? -1 : 1) * cross[cross_index(l, m, n)];
            const lane d = STRIP(wigner, (cross_index(l, m, n) - 2) * jobs + JOB_X);
            re += d * entry.x;
            im += d * entry.y;
        }
        const int row = ((JOB_Z * (search_l + 1) + m) * orders + place) * 2;
        STRIP(tilted, row * jobs + JOB_X) = re;
        STRIP(tilted, (row + 1) * jobs + JOB_X) = im;
    }
}

INLINE real height_at(__global const real *surface, int3 at) {
    return surface[((at.x & (BH_TURNS - 1)) * BH_TURNS + (at.y & (BH_TURNS - 1))) * BH_TILTS +
                   clamp(at.z, 0, BH_TILTS - 1)];
}

/* The highest local maximum of each cell. Jobs: (strips of cells, item and hand). */
KERNEL void align_peaks(int jobs, __global const real *surface, __global pose *poses, __global real *values,
                        int hands) {
    surface += JOB_Y * BH_TURNS * BH_TURNS * BH_TILTS;
    EACH_ENTRY (cell, BH_CELLS) {
        const int across = BH_TURNS / 4, down = BH_TILTS / 4;
        const int3 corner = 4 * (int3)(cell / down / across, cell / down % across, cell % down);
        real best = isnan(surface[0]) ? NAN : -INFINITY;
        int3 peak = corner;
        ROLLED (i, 64) {
            const int3 at = corner + (int3)(i / 16, i / 4 % 4, i % 4);
            const real height = height_at(surface, at);
            bool is_peak = height > best;
            UNROLLED (j, 2)
                is_peak &= (height >= height_at(surface, at + (int3)(2 * j - 1, 0, 0))) &
                           (height >= height_at(surface, at + (int3)(0, 0, 2 * j - 1)));
            _Pragma("nounroll") for (int j = 0; j < 27 && is_peak; j++) is_peak =
                height >= height_at(surface, at + (int3)(j / 9, j / 3 % 3, j % 3) - 1);
            best = is_peak ? height : best;
            peak = is_peak ? at : peak;
        }
        const real2 tilt = phasor((peak.z + 0.5f) / (2 * BH_TURNS));
        const real2 sum = phasor((real)(peak.x + peak.y) / (2 * BH_TURNS));
        const real2 gap = phasor((real)(peak.x - peak.y) / (2 * BH_TURNS));
        poses[JOB_Y * BH_CELLS + cell] = (pose)(-tilt.y * gap.y, tilt.y * gap.x, tilt.x * sum.y,
                                                tilt.x * sum.x, 0, 0, 0, JOB_Y % hands ? -1 : 1);
        values[JOB_Y * BH_CELLS + cell] = best;
    }
}

/* ---- The Taylor series in w at Q exp(w), which unlike one in Euler's angles has no poles ----
 *
 * exp(w) acts as exp(-i w . J), and the ladder operators of J move n by one. So each d_mn is summed over l
 * with five neighbouring entries of `cross`. A strip holds one climber in each place.
 *
 *   factors [l][n + l](the four ladders to n from n -+ 1 and n -+ 2; three factors of the recursion in l; the
 *           binary logarithm of sqrt(binomial(2l, n + l)); l (l + 1))
 */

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

/* d_mn starts at l = max(m, |n|), from 2^exponent, which may lie far below the range. So it is held times
 * 2^(40 owed). cos(beta) is pole - dip, whose rounding would grow as l^2. The sums are those of cross[n], of
 * the four ladders, and of l (l + 1) cross[n]. */
INLINE void sum_over_l(pair sums[6], __global const real2 *cross, __global const real *factors, int m, int n,
                       int max_l, lane pole, lane dip, lane hand, lane exponent) {
    const int first = max(m, (int)abs(n));
    lane owed = nearest(exponent < -40 ? -exponent / 40 - 0.5f : (lane)0), before = 0;
    lane d = exp2(exponent + 40 * owed) * (first % 2 ? hand : (lane)1) * (m > n && (m - n) % 2 ? -1 : 1);
    __global const real *entries = (__global const real *)(cross + cross_index(first, m, n));
    __global const real *own = factors + BH_FACTORS * (first * (first + 1) + n);
    UNROLLED (i, 6)
        sums[i] = (pair){0, 0};
    _Pragma("nounroll") for (int l = first; l <= max_l;) {
        const lane unit = owed > 1 ? (lane)0 : owed > 0 ? (lane)0x1p-40f : (lane)1;
        _Pragma("nounroll") for (const int end = min(l + 8, max_l + 1); l < end; l++) {
            __global const real *other = own + BH_FACTORS * (m - n);
            const lane value = d * unit;
            UNROLLED (i, 6) {
                const lane weight = i == 0 ? value : value * own[i < 5 ? i - 1 : 8];
                __global const real *entry = entries + (i % 5 == 0 ? 0 : (i + 1) / 2 * (i % 2 ? -2 : 2));
                sums[i] = (pair){sums[i].re + weight * entry[0], sums[i].im + weight * entry[1]};
            }
            const lane rise = (pole - (lane)own[6] * other[6]) * d - dip * d;
            const lane next = (hand * rise - before * own[5] * other[5]) * ((lane)own[4] * other[4]);
            before = d;
            d = next;
            entries += 2 * ((l + 1) * (2 * l + 1) + 2 * m + 1);
            own += BH_FACTORS * (2 * l + 2);
        }
        const lane paid = owed > 0 && fabs(d) > 1 ? (lane)1 : (lane)0;
        d *= paid > 0 ? (lane)0x1p-40f : (lane)1;
        before *= paid > 0 ? (lane)0x1p-40f : (lane)1;
        owed -= paid;
    }
}

/* The value, the gradient, and minus the Hessian as xx, xy, xz, yy, yz, zz. */
INLINE void add_series(lane series[BH_ALIGN_SUMS], const pair sums[6], pair phase, real n) {
    pair t[6];
    UNROLLED (i, 6)
        t[i] = pair_product(sums[i], phase);
    const lane level = (t[5].re - n * n * t[0].re) / 2, twice = (t[3].re + t[4].re) / 4;
    const pair up = scaled(t[1], (2 * n - 1) / 4), down = scaled(t[2], (2 * n + 1) / 4);
    series[0] += t[0].re;
    series[1] += (t[1].im + t[2].im) / 2;
    series[2] += (t[2].re - t[1].re) / 2;
    series[3] += n * t[0].im;
    series[4] += level + twice;
    series[5] += (t[3].im - t[4].im) / 4;
    series[6] += up.re + down.re;
    series[7] += level - twice;
    series[8] += up.im - down.im;
    series[9] += n * n * t[0].re;
}

/* Jobs: (strip of climbers, m, item). */
KERNEL void align_series(int jobs, __global const climber *climbers, int capacity,
                         __global const real2 *cross, ulong cross_step, __global const real *factors,
                         __global real *partials) {
    const int m = JOB_Y, max_l = get_global_size(1) - 1, first = JOB_Z * capacity + JOB_X * WIDTH;
    if (JOB_X >= jobs)
        return;
    places q[5];
    bool wanted = false;
    _Pragma("nounroll") EACH_LANE (i) {
        const bool live = JOB_X * WIDTH + i < capacity && is_climbing(climbers + first + i);
        const pose own = live ? climbers[first + i].trial : (pose)(0, 0, 0, 1, 0, 0, 0, 1);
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
    const lane of_cos = c < s ? of_small : of_large, of_sin = c < s ? of_large : of_small;
    const lane pole = c < s ? (lane)-1 : (lane)1;
    const pair sum = direction(w, z, c), gap = direction(y, -x, s);
    const pair alpha = conjugate(pair_product(sum, gap)), gamma = pair_product(conjugate(sum), gap);
    pair phase = {1, 0};
    ROLLED (i, m + max_l)
        phase = unit_product(phase, i < m ? alpha : conjugate(gamma));
    lane series[BH_ALIGN_SUMS] = {0};
    _Pragma("nounroll") for (int n = -max_l; n <= max_l; n++) {
        const int l = max(m, (int)abs(n)), sines = abs(m - n);
        pair sums[6];
        sum_over_l(sums, cross + JOB_Z * cross_step, factors, m, n, max_l, pole, 2 * pole * smaller,
                   q[4].whole,
                   factors[BH_FACTORS * (l * l + sines) + 7] + (2 * l - sines) * of_cos + sines * of_sin);
        add_series(series, sums, phase, n);
        phase = unit_product(phase, gamma);
    }
    UNROLLED (j, BH_ALIGN_SUMS) {
        const places split = {series[j]};
        _Pragma("nounroll") EACH_UP_TO (i, min(WIDTH, capacity - JOB_X * WIDTH))
            partials[((first + i) * BH_ALIGN_SUMS + j) * (max_l + 1) + m] = split.at[i / ITEMS];
    }
}

/* Jobs: (strips of climbers, item). */
KERNEL void align_consider(int jobs, __global pose *poses, __global real *values, __global climber *climbers,
                           int capacity, __global const real *sums, real radius) {
    EACH_ENTRY (entry, capacity) {
        const int number = JOB_Y * capacity + entry;
        __global climber *own = climbers + number;
        __global const real *series = sums + number * BH_ALIGN_SUMS;
        ROLLED (i, is_climbing(own) ? 6 : 0) {
            own->slope[i] = i < 3 ? series[1 + i] : 0;
            ROLLED (j, 6)
                own->work[6 * i + j] = max(i, j) < 3 ? series[4 + i + j + (min(i, j) > 0)] : 0;
        }
        consider(own, poses + number, values + number, series[0], true, radius);
    }
}
