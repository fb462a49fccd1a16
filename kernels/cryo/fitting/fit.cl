/* The score of a pose (Q, s), for which moving(y) is near reference(Q (y + s)). Sums are over frequencies k:
 *
 *   score = N / sqrt(D inside P share),   N = sum Re conj(G) W u T exp(2 pi i k . s / size),
 *                                         D = sum W^2 v |T|^2,   P = sum u^2 / v |G|^2
 *
 * G and W are the moving map's spectrum and weights at k, each times its gain in the noise model. T is the
 * masked reference's spectrum at Q k, and (v, u) its coverage there, or 1. `share` is the part of the moving
 * map's squares that lies under the mask: the same N, for the spectra of those squares and of the mask, over
 * their total. `inside` is the part of the reference's squares that the pose leaves in the box, in the last
 * band for a compact reference, and else 1.
 *
 * Two wedges may share few frequencies, which then agree by chance. So where the overlap, the mean of v over
 * what the moving map has measured, is below `least_overlap`, the score falls in proportion.
 *
 * Bands before the last taper the sums by 1 - softness k^2, and a mask's by the square of that. In the
 * last, a mask's go on to bh_mask_band.
 */

INLINE lane taper(lane square, real softness, int is_mask) {
    const lane fall = higher(1 - softness * square, 0);
    return is_mask ? fall * fall : fall;
}

/* 0 where nothing is left to compare. */
INLINE real normaliser(real reference_norm, real moving_norm) {
    return reference_norm <= 0 || moving_norm <= 0 ? 0 : 1 / sqrt(reference_norm) / sqrt(moving_norm);
}

/* Where each sum starts. A rotation has three slopes, and a pose six. PRODUCTS is the lower triangle of those
 * of T's slopes, as D weighs them, and BEND is minus N's Laplacian in the shift. */
enum { SUM_N = 0, SUM_D = 7, SUM_P = 11, SUM_BEND = 15, SUM_OVERLAP = 16, SUM_PRODUCTS = 18 };

/* What would not fit in a GPU's registers lies in local memory, as name[i][WORKER]. The products only guess a
 * curvature, and are in single precision there. */
#if ITEMS == 1
typedef lane rough;
#define DECLARE_ASIDE(type, name, count) type name[count][1]
#else
typedef float rough;
#define DECLARE_ASIDE(type, name, count) volatile __local type name[count][WORK_GROUP]
#endif

/* The matrix that takes a frequency to its place in a table. */
INLINE void rows_of(pose own, real3 rows[3]) {
    UNROLLED (i, 3)
        rows[i] = applied(reversed(ROTATION(own)), 2 * HAND(own) * (real3)(i == 0, i == 1, i == 2));
}

/* A table has half of the frequencies. Where it has -k instead, k changes sign, and the result is -1. */
INLINE lane place_in_table(const real3 rows[3], lane k[3], lane place[3]) {
    UNROLLED (i, 3)
        place[i] = rows[i].x * k[0] + rows[i].y * k[1] + rows[i].z * k[2];
    const lane side = place[2] < 0 ? (lane)-1 : (lane)1;
    UNROLLED (i, 3) {
        k[i] *= side;
        place[i] *= side;
    }
    return side;
}

/* From slopes along the table's axes to those under a rotation of k, where `rows` takes k to its place. */
INLINE void slopes_of_rotation(pair to[3], const pair from[3], const real3 rows[3], const lane k[3]) {
    pair back[3];
    UNROLLED (i, 3)
        back[i] = plus_times(plus_times(scaled(from[0], TAP(rows[0].xyzz, i)), TAP(rows[1].xyzz, i), from[1]),
                             TAP(rows[2].xyzz, i), from[2]);
    UNROLLED (i, 3) {
        const int p = (i + 1) % 3, q = (i + 2) % 3;
        to[i] = (pair){k[p] * back[q].re - k[q] * back[p].re, k[p] * back[q].im - k[q] * back[p].im};
    }
}

/* `pitch` is the unit of shift over the size. The jobs share out the first `used` points. Jobs: (share,
 * candidate, item). */
KERNEL void fit_sums(bh_jobs jobs, __global const candidate *candidates, __global const real2 *table,
                     __global const real2 *coverage, __global const real *points, bh_score_sizes sizes,
                     __global const real *data, real pitch, real softness, __global lane *partials) {
    DECLARE_ASIDE(rough, products, BH_FIT_SUMS - SUM_PRODUCTS);
    DECLARE_ASIDE(lane, coverage_slopes, 6);
    const int number = JOB_Z * jobs.y + JOB_Y;
    if (JOB_X >= jobs.x || !is_refining(candidates + number))
        return;
    const pose own = candidates[number].trial;
    const real3 shift = pitch * OFFSET(own);
    real3 rows[3];
    rows_of(own, rows);
    data += (size_t)(sizes.first_item + JOB_Z) * 3 * sizes.count;
    lane sum[SUM_PRODUCTS] = {0};
    UNROLLED (i, BH_FIT_SUMS - SUM_PRODUCTS)
        products[i][WORKER] = 0;
    const int strips = sizes.used / WIDTH, end = (long)(JOB_X + 1) * strips / jobs.x * WIDTH;
    _Pragma("nounroll") for (int at = (long)JOB_X * strips / jobs.x * WIDTH; at < end; at += WIDTH) {
        const lane weight = load_lane(data + 2 * sizes.count + at, ITEM);
        if (!ANY_LANE(weight != 0))
            continue;
        lane k[3], place[3];
        UNROLLED (i, 3)
            k[i] = load_lane(points + i * sizes.count + at, ITEM);
        const lane side = place_in_table(rows, k, place);
        pair found[4], slopes[6], covered = {1, 1};
        if (sizes.has_coverage) {
            sample(found, coverage, sizes.reach, place);
            covered = found[0];
            slopes_of_rotation(slopes, found + 1, rows, k);
            UNROLLED (i, 6)
                coverage_slopes[i][WORKER] = i % 2 ? slopes[i / 2].im : slopes[i / 2].re;
        }
        sample(found, table, sizes.reach, place);
        const pair t = found[0];
        slopes_of_rotation(slopes, found + 1, rows, k);
        const real radians = 2 * CONSTANT(3.14159265358979323846) * pitch;
        UNROLLED (i, 3)
            slopes[3 + i] = (pair){-radians * k[i] * t.im, radians * k[i] * t.re};
        const lane square = k[0] * k[0] + k[1] * k[1] + k[2] * k[2];
        const lane times =
            load_lane(points + 3 * sizes.count + at, ITEM) * taper(square, softness, sizes.is_mask);
        const pair g =
            pair_product((pair){load_lane(data + at, ITEM), side * load_lane(data + sizes.count + at, ITEM)},
                         phasors(-shift.x * k[0] - shift.y * k[1] - shift.z * k[2]));
        const lane n = times * weight * real_dot(g, t);
        lane d = times * weight * weight * real_dot(t, t), p = times * real_dot(g, g);
        if (sizes.has_coverage) {
            const lane ratio = covered.im / higher(covered.re, 1e-12f);
            UNROLLED (i, 3) {
                const pair slope = {coverage_slopes[2 * i][WORKER], coverage_slopes[2 * i + 1][WORKER]};
                sum[SUM_N + 1 + i] += n * slope.im;
                sum[SUM_D + 1 + i] += d * slope.re / 2;
                sum[SUM_P + 1 + i] += p * ratio * (slope.im - ratio * slope.re / 2);
            }
            p *= ratio * covered.im;
            d *= covered.re;
            sum[SUM_OVERLAP] += weight == 0 ? (lane)0 : times * covered.re;
            sum[SUM_OVERLAP + 1] += weight == 0 ? (lane)0 : times;
        }
        sum[SUM_N] += covered.im * n;
        sum[SUM_D] += d;
        sum[SUM_P] += p;
        sum[SUM_BEND] += covered.im * n * square * (radians * radians);
        const lane for_n = times * weight * covered.im, for_d = times * weight * weight * covered.re;
        UNROLLED (i, 6) {
            const pair weighted = {for_d * slopes[i].re, for_d * slopes[i].im};
            sum[SUM_N + 1 + i] += for_n * real_dot(g, slopes[i]);
            if (i < 3)
                sum[SUM_D + 1 + i] += real_dot(t, weighted);
            UNROLLED (j, 6)
                if (j <= i)
                    products[i * (i + 1) / 2 + j][WORKER] +=
                        (rough)weighted.re * (rough)slopes[j].re + (rough)weighted.im * (rough)slopes[j].im;
        }
    }
    UNROLLED (i, BH_FIT_SUMS)
        STRIP(partials, ((size_t)number * BH_FIT_SUMS + i) * jobs.x + JOB_X) =
            i < SUM_PRODUCTS ? sum[i] : products[i - SUM_PRODUCTS][WORKER];
}

/* `inside` and its slopes, from the masses of volume_bin, which cross the box's faces smoothly. Jobs: (slab,
 * candidate, item). */
KERNEL void fit_inside(bh_jobs jobs, __global const candidate *candidates, __global const lane *masses,
                       bh_bin_sizes bins, real shift_unit, __global lane *partials) {
    const int number = JOB_Z * jobs.y + JOB_Y;
    if (JOB_X >= jobs.x || !is_refining(candidates + number))
        return;
    const pose own = candidates[number].trial;
    const int strips = bins.stride / WIDTH, size = bins.size, bin = bins.bin;
    const real first = (bin - 1) / (real)2 - size / 2;
    const real3 middle = shift_unit * OFFSET(own) + ((size - 1) / (real)2 - size / 2);
    const real3 along = applied(reversed(ROTATION(own)), (real3)(0, 0, HAND(own) * bin));
    const real faint = 1e-5f / ((real)jobs.x * jobs.x * jobs.x);
    lane sum[BH_INSIDE_SUMS] = {0};
    ROLLED (row, jobs.x) {
        const real3 start =
            applied(reversed(ROTATION(own)), HAND(own) * (first + (real3)(JOB_X * bin, row * bin, 0)));
        ROLLED (strip, strips) {
            const lane mass = STRIP(masses, (JOB_X * jobs.x + row) * strips + strip);
            if (!ANY_LANE(mass > faint))
                continue;
            lane place[3], within[3], rate[3], slope[3];
            UNROLLED (i, 3) {
                place[i] = TAP(start.xyzz, i) + TAP(along.xyzz, i) * (strip * WIDTH + lane_numbers(ITEM));
                const lane offset = place[i] - TAP(middle.xyzz, i), side = offset < 0 ? (lane)-1 : (lane)1;
                const lane depth =
                    lower(higher((size / (real)2 - side * offset) * (1 / (real)bin) + 0.5f, 0), 1);
                within[i] = depth * depth * (3 - 2 * depth);
                rate[i] = side * depth * (1 - depth) * (6 / (real)bin);
            }
            UNROLLED (i, 3)
                slope[i] = mass * rate[i] * within[(i + 1) % 3] * within[(i + 2) % 3];
            sum[0] += mass * within[0] * within[1] * within[2];
            UNROLLED (i, 3) {
                sum[1 + i] +=
                    place[(i + 1) % 3] * slope[(i + 2) % 3] - place[(i + 2) % 3] * slope[(i + 1) % 3];
                sum[4 + i] += shift_unit * slope[i];
            }
        }
    }
    UNROLLED (i, BH_INSIDE_SUMS)
        STRIP(partials, ((size_t)number * BH_INSIDE_SUMS + i) * jobs.x + JOB_X) = sum[i];
}

/* The slopes of D and P are summed halved. The curvature is Gauss and Newton's, which holds for a perfect
 * match. Noise in the reference makes it too high, by about as much in the rotation as N shows in the shift.
 * `sizes` are the mask's, if there is one. Jobs: (strips of candidates, item). */
KERNEL void fit_consider(bh_jobs jobs, __global pose *poses, __global real *values,
                         __global candidate *candidates, int capacity, __global const real *sums,
                         __global const real *mask_sums, __global const real *inside_sums, int is_cut,
                         __global const real *totals, bh_score_sizes sizes, bh_score_factors factors) {
    EACH_ENTRY (entry, capacity) {
        const int number = JOB_Y * capacity + entry;
        __global candidate *own = candidates + number;
        __global const real *s = sums + number * BH_FIT_SUMS, *under = mask_sums + number * BH_FIT_SUMS;
        real value = 0;
        if (is_refining(own)) {
            const real total = totals[(sizes.first_item + JOB_Y) * 3 * (size_t)sizes.count];
            const bool varies = sizes.is_mask && under[0] > factors.least_share * total;
            const real share = varies ? under[0] / total : sizes.is_mask ? factors.least_share : 1;
            __global const real *inside = inside_sums + number * BH_INSIDE_SUMS;
            const bool corrected = is_cut && inside[0] > 0.5f; /* the correction stops at a half */
            const real kept = corrected ? inside[0] : is_cut ? 0.5f : 1;
            const real enough = factors.least_overlap * s[SUM_OVERLAP + 1];
            const real trust = s[SUM_OVERLAP] < enough ? s[SUM_OVERLAP] / enough : 1;
            const real scale = factors.calibration * trust * normaliser(s[SUM_D] * kept, s[SUM_P] * share);
            value = scale == 0 ? -INFINITY : scale * s[SUM_N];
            const real trace = s[SUM_PRODUCTS + 9] + s[SUM_PRODUCTS + 14] + s[SUM_PRODUCTS + 20];
            const real ratio =
                fmin(fmax(s[SUM_BEND] / s[SUM_N] * (s[SUM_D] / trace), factors.least_ratio), (real)1);
            ROLLED (i, 6) {
                own->spare[i] = i < 3 ? s[SUM_D + 1 + i] / s[SUM_D] : 0;
                own->slope[i] = scale * s[SUM_N + 1 + i] -
                                value * (own->spare[i] + (i < 3 ? s[SUM_P + 1 + i] / s[SUM_P] : 0) +
                                         (varies ? under[1 + i] / (2 * under[0]) : 0) +
                                         (corrected ? inside[1 + i] / (2 * kept) : 0));
                ROLLED (j, i + 1)
                    own->work[6 * i + j] = own->work[6 * j + i] =
                        fabs(value) * ratio *
                        (s[SUM_PRODUCTS + i * (i + 1) / 2 + j] / s[SUM_D] - own->spare[i] * own->spare[j]);
            }
        }
        consider(own, poses + number, values + number, value, false, factors.radius);
    }
}
