/* The score of a pose (Q, s), for which moving(y) is near reference(Q (y + s)). Sums are over frequencies k:
 *
 *   score = N / sqrt(D inside P share),   N = sum Re conj(G) W u T exp(2 pi i k . s / size),
 *                                         D = sum W^2 v |T|^2,   P = sum u^2 / v |G|^2
 *
 * G and W are the moving map's spectrum and weights at k. T is the masked reference's spectrum at Q k, and
 * (v, u) its cover there, or 1. `share` is the part of the moving map's squares that lies under the mask: the
 * same N, for the spectra of those squares and of the mask, over their total. `inside` is the part of the
 * reference's squares that the pose leaves in the box, in the last stage for a compact reference, and else 1.
 *
 * Two wedges may share few frequencies, which then agree by chance. So where the overlap, the mean of v over
 * what the moving map has measured, is below `least_overlap`, the score falls in proportion.
 *
 * Stages before the last taper the sums by 1 - softness k^2, and a mask's by the square of that.
 *
 *   zone       [strip][x, y, z, w]: turns that, times those of the cube, cover all rotations
 *   templates  [strip][point][u T (re, im), v |T|^2, u^2 / v, v], tapered, over the turns of the zone
 *   waves      [step of shift][frequency](cos, sin)
 */

INLINE lane taper(lane square, real softness, int is_mask) {
    const lane fall = higher(1 - softness * square, 0);
    return is_mask ? fall * fall : fall;
}

/* Jobs: (points, strip). */
KERNEL void fit_templates(int jobs, __global const real2 *table, __global const real2 *cover, int has_cover,
                          int reach, __global const real *points, int count, __global const lane *zone,
                          real softness, int is_mask, __global lane *templates) {
    const int point = FLAT_JOB;
    if (point >= count)
        return;
    lane k[3], q[4], twist[3], place[3];
    UNROLLED (i, 4)
        q[i] = STRIP(zone, 4 * JOB_Z + i);
    UNROLLED (i, 3)
        k[i] = points[i * count + point];
    UNROLLED (i, 3)
        twist[i] = q[(i + 1) % 3] * k[(i + 2) % 3] - q[(i + 2) % 3] * k[(i + 1) % 3] + q[3] * k[i];
    UNROLLED (i, 3)
        place[i] = 2 * k[i] + 4 * (q[(i + 1) % 3] * twist[(i + 2) % 3] - q[(i + 2) % 3] * twist[(i + 1) % 3]);
    const lane side = place[2] < 0 ? (lane)-1 : (lane)1;
    UNROLLED (i, 3)
        place[i] *= side;
    pair found[4], covered = {1, 1};
    if (has_cover) {
        sample(found, cover, reach, place);
        covered = found[0];
    }
    sample(found, table, reach, place);
    const lane weight =
        points[3 * count + point] * taper(k[0] * k[0] + k[1] * k[1] + k[2] * k[2], softness, is_mask);
    templates = &STRIP(templates, ((size_t)JOB_Z * count + point) * 5);
    templates[0] = weight * covered.im * found[0].re;
    templates[ITEMS] = weight * covered.im * found[0].im * side;
    templates[2 * ITEMS] = weight * covered.re * real_dot(found[0], found[0]);
    templates[4 * ITEMS] = weight * covered.re;
    templates[3 * ITEMS] = weight * covered.im * covered.im / higher(covered.re, 1e-12f);
}

/* ---- The search: for each turn, a Fourier sum over all shifts, one axis after another ---- */

#define PAIR(pairs, index) ((pairs) + 2 * (index)*ITEMS)

/* to[s step] = sum_k from[k] exp(i k s), for |k| <= reach and |s| <= steps. */
INLINE void sum_waves(__global const lane *from, int reach, __global lane *to, int step,
                      __global const real2 *waves, bh_search_sizes sizes) {
    _Pragma("nounroll") for (int first = 0; first <= sizes.steps; first += 2) {
        pair even[2] = {read_pair(from), read_pair(from)}, odd[2] = {{0, 0}, {0, 0}};
        _Pragma("nounroll") for (int k = 1; k <= reach; k++) {
            const pair up = read_pair(PAIR(from, k)), down = read_pair(PAIR(from, -k));
            UNROLLED (i, 2) {
                const real2 wave = waves[(first + i) * (sizes.reach + 1) + k];
                even[i] = plus_times(even[i], wave.x, plus(up, down));
                odd[i] = plus_times(odd[i], wave.y, minus(up, down));
            }
        }
        UNROLLED (i, 2)
            if (first + i <= sizes.steps) {
                write_pair(PAIR(to, -(first + i) * step), plus(even[i], over_i(odd[i])));
                write_pair(PAIR(to, (first + i) * step), minus(even[i], over_i(odd[i])));
            }
    }
}

INLINE int reach_within(int square) {
    return (int)sqrt(square + 0.5f);
}

/* Fills surface[s_c][s_b][s_a] with N, and gives D, and P as raised for a small overlap. `room` is for a
 * line, a plane and the columns. */
COMPILED_ONCE pair correlate(__global lane *surface, __global lane *room, __global const lane *templates,
                             __global const real *data, __global const real2 *waves, bh_search_sizes sizes,
                             real softness, real least_overlap) {
    const int steps = sizes.steps, side = 2 * steps + 1, count = sizes.points, rows = sizes.reach + 1;
    __global lane *line = PAIR(room, sizes.reach), *plane = PAIR(room, 2 * rows);
    __global lane *columns = PAIR(plane, side * rows);
    pair norms = {0, 0}, overlap = {0, 0};
    for (int a = 0, column = 0; a < rows; a++)
        for (int wide = reach_within(sizes.square - a * a), b = -wide; b <= wide; b++, column++) {
            const int reach = reach_within(sizes.square - a * a - b * b);
            _Pragma("nounroll") for (int c = -reach; c <= reach; c++, data++, templates += 5 * ITEMS) {
                const real2 value = (real2)(data[0], data[count]);
                const real weight = data[2 * count];
                write_pair(PAIR(line, c), times(read_pair(templates), weight * (real2)(value.x, -value.y)));
                norms.re += weight * weight * templates[2 * ITEMS];
                norms.im += (value.x * value.x + value.y * value.y) * templates[3 * ITEMS];
                if (sizes.has_cover && weight != 0) {
                    overlap.re += templates[4 * ITEMS];
                    overlap.im += (a ? 2 : 1) * taper(a * a + b * b + c * c, softness, 0);
                }
            }
            sum_waves(line, reach, PAIR(columns, steps * sizes.columns + column), sizes.columns, waves,
                      sizes);
        }
    ROLLED (along_c, side) {
        for (int a = 0, column = along_c * sizes.columns; a < rows; a++) {
            const int wide = reach_within(sizes.square - a * a);
            sum_waves(PAIR(columns, column + wide), wide, PAIR(plane, steps * rows + a), rows, waves, sizes);
            column += 2 * wide + 1;
        }
        ROLLED (along_b, side) {
            __global lane *middle = surface + ((along_c * side + along_b) * side + steps) * ITEMS;
            _Pragma("nounroll") for (int first = 0; first <= steps; first += 2) {
                pair sum[2] = {{0, 0}, {0, 0}};
                ROLLED (a, rows)
                    UNROLLED (i, 2) {
                        const pair value = read_pair(PAIR(plane, along_b * rows + a));
                        sum[i].re += value.re * waves[(first + i) * rows + a].x;
                        sum[i].im += value.im * waves[(first + i) * rows + a].y;
                    }
                UNROLLED (i, 2)
                    if (first + i <= steps) {
                        middle[-(first + i) * ITEMS] = sum[i].re + sum[i].im;
                        middle[(first + i) * ITEMS] = sum[i].re - sum[i].im;
                    }
            }
        }
    }
    const lane trust = lower(overlap.re / (least_overlap * overlap.im), 1);
    if (sizes.has_cover)
        norms.im = trust > 0 ? norms.im / (trust * trust) : (lane)0;
    return norms;
}

/* The place of the highest entry near the ball of shifts, once each is divided by the root of its share.
 * Below `least`, a share is mostly ringing. */
INLINE lane best_shift(__global lane *surface, __global const lane *under, real total, real least,
                       bh_search_sizes sizes) {
    const int steps = sizes.steps, side = 2 * steps + 1;
    lane best = -INFINITY, place = side * side * side / 2;
    if (sizes.masked)
        ROLLED (i, side * side * side)
            surface[i * ITEMS] /= sqrt(higher(under[i * ITEMS] / total, least));
    ROLLED (row, side * side) {
        const int b = row % side - steps, c = row / side - steps, left = steps * (steps + 1) - b * b - c * c;
        const int reach = left < 0 ? -1 : reach_within(left);
        _Pragma("nounroll") for (int i = row * side + steps - reach; i <= row * side + steps + reach; i++) {
            place = surface[i * ITEMS] > best ? (lane)i : place;
            best = higher(surface[i * ITEMS], best);
        }
    }
    return place;
}

/* The peak's shift in steps, and its height, by a parabola along each axis. */
INLINE real4 peak_at(__global const real *surface, int place, int steps) {
    const int side = 2 * steps + 1;
    const real middle = surface[place * WIDTH];
    real found[3], height = middle;
    UNROLLED (axis, 3) {
        const int step = axis == 0 ? 1 : axis == 1 ? side : side * side, at = place / step % side - steps;
        const int reach = abs(at) < steps ? step : 0;
        const real before = surface[(place - reach) * WIDTH], after = surface[(place + reach) * WIDTH];
        const real bend = 2 * middle - before - after;
        const real move = bend > 0 ? clamp((after - before) / (2 * bend), (real)-0.5f, (real)0.5f) : 0;
        found[axis] = at + move;
        height += move * (after - before - move * bend) / 2;
    }
    return (real4)(found[0], found[1], found[2], height);
}

/* 0 where nothing is left to compare. */
INLINE real normaliser(real reference_norm, real moving_norm) {
    return reference_norm <= 0 || moving_norm <= 0 ? 0 : 1 / sqrt(reference_norm) / sqrt(moving_norm);
}

INLINE real4 turn_of(__global const real *zone, int number, real4 cube_turn) {
    zone += number / WIDTH * 4 * WIDTH + number % WIDTH;
    return composed((real4)(zone[0], zone[WIDTH], zone[2 * WIDTH], zone[3 * WIDTH]), cube_turn);
}

/* Lists each turn with its best shift, and then an item's start. `totals` are those of the items' squares.
 * `numbers` are a step of shift, the least share, the cosine of half the angle from the start that is
 * searched, the two limits, the softness and the least overlap. Each job has its own room, and takes one task
 * after another. */
KERNEL void fit_search(int jobs, bh_search_sizes sizes, __global const lane *templates,
                       __global const lane *mask_templates, __global const real *data,
                       __global const real *mask_data, __global const real *totals,
                       __global const real2 *waves, __global const real *zone,
                       __global const real4 *cube_turns, __global const pose *starts,
                       __global const real *numbers, __global lane *room, __global pose *poses,
                       __global real *values) {
    if (JOB_X >= jobs)
        return;
    const int side = 2 * sizes.steps + 1, cells = side * side * side;
    const int turns = sizes.strips * WIDTH, entries = sizes.variants * turns + 1;
    const real2 limits = (real2)(numbers[3], numbers[4]);
    __global lane *surface = &STRIP(room, (size_t)JOB_X * sizes.room), *under = surface + cells * ITEMS;
    _Pragma("nounroll") for (int task = JOB_X; task < sizes.items * sizes.variants * sizes.strips;
                             task += jobs) {
        const int sheet = task % (sizes.items * sizes.variants),
                  strip = task / (sizes.items * sizes.variants);
        const int item = sheet / sizes.variants, variant = sheet % sizes.variants;
        const real4 cube_turn = cube_turns[variant % BH_CUBE_TURNS];
        const real hand = variant < BH_CUBE_TURNS ? 1 : -1;
        const pose start = starts[item];
        const int first = item * entries + variant * turns + strip * WIDTH;
        if (variant == 0 && strip == 0 && ITEM == 0) {
            poses[first + entries - 1] = confined(start, TURN(start), limits);
            values[first + entries - 1] = sizes.is_local ? 100 : -INFINITY;
        }
        bool wanted = false;
        _Pragma("nounroll") EACH_LANE (i) {
            const real nearness = fabs(dot(turn_of(zone, strip * WIDTH + i, cube_turn), TURN(start)));
            const bool allowed = !sizes.is_local || (hand == HAND(start) && nearness >= numbers[2]);
            values[first + i] = allowed ? 0 : -INFINITY;
            wanted |= allowed;
        }
        if (!wanted)
            continue;
        pair norms;
        _Pragma("nounroll") for (int mask = sizes.masked; mask >= 0; mask--) norms =
            correlate(mask ? under : surface, under + sizes.masked * cells * ITEMS,
                      &STRIP(mask ? mask_templates : templates, (size_t)strip * sizes.points * 5),
                      (mask ? mask_data : data) + (size_t)sheet * 3 * sizes.points, waves, sizes, numbers[5],
                      numbers[6]);
        const real total = totals[item * (size_t)sizes.data_step];
        const places best = {best_shift(surface, under, total > 0 ? total : 1, numbers[1], sizes)};
        const places split[2] = {{norms.re}, {norms.im}};
        _Pragma("nounroll") EACH_LANE (i) {
            const real4 peak =
                peak_at((__global const real *)surface + i - ITEM, (int)best.at[i / ITEMS], sizes.steps);
            const real scale = normaliser(split[0].at[i / ITEMS], split[1].at[i / ITEMS]);
            poses[first + i] = confined((pose)(turn_of(zone, strip * WIDTH + i, cube_turn),
                                               turned_back(cube_turns, variant, numbers[0] * peak.xyz), hand),
                                        TURN(start), limits);
            values[first + i] += scale == 0 ? -INFINITY : scale * peak.w;
        }
    }
}

/* ---- Refinement ---- */

/* Where each sum starts. A turn has three slopes, and a pose six. PRODUCTS is the lower triangle of those of
 * T's slopes, as D weighs them, and BEND is minus N's Laplacian in the shift. */
enum { SUM_N = 0, SUM_D = 7, SUM_P = 11, SUM_BEND = 15, SUM_OVERLAP = 16, SUM_PRODUCTS = 18 };

/* The products only guess a curvature, and in double they would not fit in a GPU's registers. */
#if ITEMS == 1
typedef lane rough;
#else
typedef float rough;
#endif

/* From slopes along the table's axes to those under a turn of k, where `rows` takes k to its place. */
INLINE void slopes_of_turn(pair to[3], const pair from[3], const real3 rows[3], const lane k[3]) {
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
 * climber, item). */
KERNEL void fit_sums(int jobs, __global const climber *climbers, __global const real2 *table,
                     __global const real2 *cover, int has_cover, int reach, __global const real *points,
                     int count, int used, __global const real *data, real pitch, real softness, int is_mask,
                     __global lane *partials) {
    const int number = JOB_Z * get_global_size(1) + JOB_Y;
    if (JOB_X >= jobs || !is_climbing(climbers + number))
        return;
    const pose own = climbers[number].trial;
    const real3 shift = pitch * OFFSET(own);
    real3 rows[3];
    UNROLLED (i, 3)
        rows[i] = applied(reversed(TURN(own)), 2 * HAND(own) * (real3)(i == 0, i == 1, i == 2));
    data += (size_t)JOB_Z * 3 * count;
    lane sum[SUM_PRODUCTS] = {0};
    rough products[BH_FIT_SUMS - SUM_PRODUCTS] = {0};
    const int strips = used / WIDTH, end = (long)(JOB_X + 1) * strips / jobs * WIDTH;
    _Pragma("nounroll") for (int at = (long)JOB_X * strips / jobs * WIDTH; at < end; at += WIDTH) {
        const lane weight = load_lane(data + 2 * count + at, ITEM);
        if (!ANY_LANE(weight != 0))
            continue;
        lane k[3], place[3];
        UNROLLED (i, 3)
            k[i] = load_lane(points + i * count + at, ITEM);
        UNROLLED (i, 3)
            place[i] = rows[i].x * k[0] + rows[i].y * k[1] + rows[i].z * k[2];
        const lane side = place[2] < 0 ? (lane)-1 : (lane)1;
        UNROLLED (i, 3) {
            k[i] *= side;
            place[i] *= side;
        }
        pair found[4], slopes[6], of_cover[3], covered = {1, 1};
        if (has_cover) {
            sample(found, cover, reach, place);
            covered = found[0];
            slopes_of_turn(of_cover, found + 1, rows, k);
        }
        sample(found, table, reach, place);
        const pair t = found[0];
        slopes_of_turn(slopes, found + 1, rows, k);
        const real radians = 2 * CONSTANT(3.14159265358979323846) * pitch;
        UNROLLED (i, 3)
            slopes[3 + i] = (pair){-radians * k[i] * t.im, radians * k[i] * t.re};
        const lane square = k[0] * k[0] + k[1] * k[1] + k[2] * k[2];
        const lane times = load_lane(points + 3 * count + at, ITEM) * taper(square, softness, is_mask);
        const pair g =
            pair_product((pair){load_lane(data + at, ITEM), side * load_lane(data + count + at, ITEM)},
                         phasors(-shift.x * k[0] - shift.y * k[1] - shift.z * k[2]));
        const lane n = times * weight * real_dot(g, t);
        lane d = times * weight * weight * real_dot(t, t), p = times * real_dot(g, g);
        if (has_cover) {
            const lane ratio = covered.im / higher(covered.re, 1e-12f);
            UNROLLED (i, 3) {
                sum[SUM_N + 1 + i] += n * of_cover[i].im;
                sum[SUM_D + 1 + i] += d * of_cover[i].re / 2;
                sum[SUM_P + 1 + i] += p * ratio * (of_cover[i].im - ratio * of_cover[i].re / 2);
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
                    products[i * (i + 1) / 2 + j] +=
                        (rough)weighted.re * (rough)slopes[j].re + (rough)weighted.im * (rough)slopes[j].im;
        }
    }
    UNROLLED (i, BH_FIT_SUMS)
        STRIP(partials, ((size_t)number * BH_FIT_SUMS + i) * jobs + JOB_X) =
            i < SUM_PRODUCTS ? sum[i] : products[i - SUM_PRODUCTS];
}

/* `inside` and its slopes, from the masses of volume_bin, which cross the box's faces smoothly. Jobs: (slab,
 * climber, item). */
KERNEL void fit_inside(int jobs, __global const climber *climbers, __global const lane *masses, int strips,
                       int size, int bin, real lever, __global lane *partials) {
    const int number = JOB_Z * get_global_size(1) + JOB_Y;
    if (JOB_X >= jobs || !is_climbing(climbers + number))
        return;
    const pose own = climbers[number].trial;
    const real first = (bin - 1) / (real)2 - size / 2;
    const real3 middle = lever * OFFSET(own) + ((size - 1) / (real)2 - size / 2);
    const real3 along = applied(reversed(TURN(own)), (real3)(0, 0, HAND(own) * bin));
    const real faint = 1e-5f / ((real)jobs * jobs * jobs);
    lane sum[BH_INSIDE_SUMS] = {0};
    ROLLED (row, jobs) {
        const real3 start =
            applied(reversed(TURN(own)), HAND(own) * (first + (real3)(JOB_X * bin, row * bin, 0)));
        ROLLED (strip, strips) {
            const lane mass = STRIP(masses, (JOB_X * jobs + row) * strips + strip);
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
                sum[4 + i] += lever * slope[i];
            }
        }
    }
    UNROLLED (i, BH_INSIDE_SUMS)
        STRIP(partials, ((size_t)number * BH_INSIDE_SUMS + i) * jobs + JOB_X) = sum[i];
}

/* The slopes of D and P are summed halved. The curvature is Gauss and Newton's, which holds for a perfect
 * match. Noise in the reference makes it too high, by about as much in the turn as N shows in the shift.
 * Jobs: (strips of climbers, item). */
KERNEL void fit_consider(int jobs, __global pose *poses, __global real *values, __global climber *climbers,
                         int capacity, __global const real *sums, __global const real *mask_sums,
                         __global const real *inside_sums, int is_cut, __global const real *totals,
                         ulong data_step, int masked, real least_share, real calibration, real least_overlap,
                         real least_ratio, real radius) {
    EACH_ENTRY (entry, capacity) {
        const int number = JOB_Y * capacity + entry;
        __global climber *own = climbers + number;
        __global const real *s = sums + number * BH_FIT_SUMS, *under = mask_sums + number * BH_FIT_SUMS;
        real value = 0;
        if (is_climbing(own)) {
            const real total = totals[JOB_Y * data_step];
            const bool varies = masked && under[0] > least_share * total;
            const real share = varies ? under[0] / total : masked ? least_share : 1;
            __global const real *inside = inside_sums + number * BH_INSIDE_SUMS;
            const bool forgiven = is_cut && inside[0] > 0.5f; /* no more than half is forgiven */
            const real kept = forgiven ? inside[0] : is_cut ? 0.5f : 1;
            const real enough = least_overlap * s[SUM_OVERLAP + 1];
            const real trust = s[SUM_OVERLAP] < enough ? s[SUM_OVERLAP] / enough : 1;
            const real scale = calibration * trust * normaliser(s[SUM_D] * kept, s[SUM_P] * share);
            value = scale == 0 ? -INFINITY : scale * s[SUM_N];
            const real trace = s[SUM_PRODUCTS + 9] + s[SUM_PRODUCTS + 14] + s[SUM_PRODUCTS + 20];
            const real ratio = fmin(fmax(s[SUM_BEND] / s[SUM_N] * (s[SUM_D] / trace), least_ratio), (real)1);
            ROLLED (i, 6) {
                own->spare[i] = i < 3 ? s[SUM_D + 1 + i] / s[SUM_D] : 0;
                own->slope[i] = scale * s[SUM_N + 1 + i] -
                                value * (own->spare[i] + (i < 3 ? s[SUM_P + 1 + i] / s[SUM_P] : 0) +
                                         (varies ? under[1 + i] / (2 * under[0]) : 0) +
                                         (forgiven ? inside[1 + i] / (2 * kept) : 0));
                ROLLED (j, i + 1)
                    own->work[6 * i + j] = own->work[6 * j + i] =
                        fabs(value) * ratio *
                        (s[SUM_PRODUCTS + i * (i + 1) / 2 + j] / s[SUM_D] - own->spare[i] * own->spare[j]);
            }
        }
        consider(own, poses + number, values + number, value, false, radius);
    }
}
