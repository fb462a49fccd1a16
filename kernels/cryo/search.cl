/* A fit's search: the score of fit.cl at low frequencies, for each rotation of a grid at every shift of
 * another. The shifts come from a Fourier sum, one axis after another.
 *
 *   zone       [strip][x, y, z, w]: rotations that, times those of the cube, cover all rotations
 *   templates  [strip][point][u T (re, im), v |T|^2, u^2 / v, v], tapered, over the rotations of the zone
 *   twiddles   [step of shift][frequency](cos, sin)
 */

/* Jobs: (points, strip). */
KERNEL void fit_templates(bh_jobs jobs, __global const real2 *table, __global const real2 *coverage,
                          __global const real *points, bh_score_sizes sizes, __global const lane *zone,
                          real softness, __global lane *templates) {
    const int point = FLAT_JOB;
    if (point >= sizes.count)
        return;
    lane k[3], q[4], twist[3], place[3];
    UNROLLED (i, 4)
        q[i] = STRIP(zone, 4 * JOB_Z + i);
    UNROLLED (i, 3)
        k[i] = points[i * sizes.count + point];
    UNROLLED (i, 3)
        twist[i] = q[(i + 1) % 3] * k[(i + 2) % 3] - q[(i + 2) % 3] * k[(i + 1) % 3] + q[3] * k[i];
    UNROLLED (i, 3)
        place[i] = 2 * k[i] + 4 * (q[(i + 1) % 3] * twist[(i + 2) % 3] - q[(i + 2) % 3] * twist[(i + 1) % 3]);
    const lane side = place[2] < 0 ? (lane)-1 : (lane)1;
    UNROLLED (i, 3)
        place[i] *= side;
    pair found[4], covered = {1, 1};
    if (sizes.has_coverage) {
        sample(found, coverage, sizes.reach, place);
        covered = found[0];
    }
    sample(found, table, sizes.reach, place);
    const lane weight = points[3 * sizes.count + point] *
                        taper(k[0] * k[0] + k[1] * k[1] + k[2] * k[2], softness, sizes.is_mask);
    templates = &STRIP(templates, ((size_t)JOB_Z * sizes.count + point) * 5);
    templates[0] = weight * covered.im * found[0].re;
    templates[ITEMS] = weight * covered.im * found[0].im * side;
    templates[2 * ITEMS] = weight * covered.re * real_dot(found[0], found[0]);
    templates[4 * ITEMS] = weight * covered.re;
    templates[3 * ITEMS] = weight * covered.im * covered.im / higher(covered.re, 1e-12f);
}

#define PAIR(pairs, index) ((pairs) + 2 * (index)*ITEMS)

INLINE pair read_pair(__global const lane *at) {
    return (pair){at[0], at[ITEMS]};
}

INLINE void write_pair(__global lane *at, pair value) {
    at[0] = value.re;
    at[ITEMS] = value.im;
}

/* to[s step] = sum_k from[k] exp(i k s), for |k| <= reach and |s| <= steps. */
INLINE void sum_twiddles(__global const lane *from, int reach, __global lane *to, int step,
                         __global const real2 *twiddles, bh_search_sizes sizes) {
    _Pragma("nounroll") for (int first = 0; first <= sizes.steps; first += 2) {
        pair even[2] = {read_pair(from), read_pair(from)}, odd[2] = {{0, 0}, {0, 0}};
        _Pragma("nounroll") for (int k = 1; k <= reach; k++) {
            const pair up = read_pair(PAIR(from, k)), down = read_pair(PAIR(from, -k));
            UNROLLED (i, 2) {
                const real2 wave = twiddles[(first + i) * (sizes.reach + 1) + k];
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

/* Fills surface[s_c][s_b][s_a] with N, and gives D, and P as raised for a small overlap. `scratch` is for a
 * line, a plane and the columns. */
COMPILED_ONCE pair correlate(__global lane *surface, __global lane *scratch, __global const lane *templates,
                             __global const real *data, __global const real2 *twiddles, bh_search_sizes sizes,
                             real softness, real least_overlap) {
    const int steps = sizes.steps, side = 2 * steps + 1, count = sizes.points, rows = sizes.reach + 1;
    __global lane *line = PAIR(scratch, sizes.reach), *plane = PAIR(scratch, 2 * rows);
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
                if (sizes.has_coverage && weight != 0) {
                    overlap.re += templates[4 * ITEMS];
                    overlap.im += (a ? 2 : 1) * taper(a * a + b * b + c * c, softness, 0);
                }
            }
            sum_twiddles(line, reach, PAIR(columns, steps * sizes.columns + column), sizes.columns, twiddles,
                         sizes);
        }
    ROLLED (along_c, side) {
        for (int a = 0, column = along_c * sizes.columns; a < rows; a++) {
            const int wide = reach_within(sizes.square - a * a);
            sum_twiddles(PAIR(columns, column + wide), wide, PAIR(plane, steps * rows + a), rows, twiddles,
                         sizes);
            column += 2 * wide + 1;
        }
        ROLLED (along_b, side) {
            __global lane *middle = surface + ((along_c * side + along_b) * side + steps) * ITEMS;
            _Pragma("nounroll") for (int first = 0; first <= steps; first += 2) {
                pair sum[2] = {{0, 0}, {0, 0}};
                ROLLED (a, rows)
                    UNROLLED (i, 2) {
                        const pair value = read_pair(PAIR(plane, along_b * rows + a));
                        sum[i].re += value.re * twiddles[(first + i) * rows + a].x;
                        sum[i].im += value.im * twiddles[(first + i) * rows + a].y;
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
    if (sizes.has_coverage)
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

INLINE real4 rotation_of(__global const real *zone, int number, real4 cube_rotation) {
    zone += number / WIDTH * 4 * WIDTH + number % WIDTH;
    return composed((real4)(zone[0], zone[WIDTH], zone[2 * WIDTH], zone[3 * WIDTH]), cube_rotation);
}

/* Lists each rotation with its best shift, and then an item's start. `totals` are those of the items'
 * squares. Tasks: (item and variant, strip). */
KERNEL void fit_search(bh_jobs jobs, bh_search_sizes sizes, __global const lane *templates,
                       __global const lane *mask_templates, __global const real *data,
                       __global const real *mask_data, __global const real *totals,
                       __global const real2 *twiddles, __global const real *zone,
                       __global const real4 *cube_rotations, __global const pose *starts,
                       bh_search_limits asked, __global lane *scratch, __global pose *poses,
                       __global real *values) {
    if (JOB_X >= jobs.x)
        return;
    const int side = 2 * sizes.steps + 1, cells = side * side * side;
    const int rotations = sizes.strips * WIDTH, entries = sizes.variants * rotations + 1;

    __global lane *surface = &STRIP(scratch, (size_t)JOB_X * sizes.scratch), *under = surface + cells * ITEMS;
    EACH_TASK (task) {
        const int sheet = task % (sizes.items * sizes.variants),
                  strip = task / (sizes.items * sizes.variants);
        const int item = sheet / sizes.variants, variant = sheet % sizes.variants;
        const real4 cube_rotation = cube_rotations[variant % BH_CUBE_ROTATIONS];
        const real hand = variant < BH_CUBE_ROTATIONS ? 1 : -1;
        const pose start = starts[item];
        const int first = item * entries + variant * rotations + strip * WIDTH;
        if (variant == 0 && strip == 0 && ITEM == 0) {
            poses[first + entries - 1] = confined(start, ROTATION(start), asked.pose);
            values[first + entries - 1] = sizes.is_local ? 100 : -INFINITY;
        }
        bool wanted = false;
        _Pragma("nounroll") EACH_LANE (i) {
            const real nearness =
                fabs(dot(rotation_of(zone, strip * WIDTH + i, cube_rotation), ROTATION(start)));
            const bool allowed = !sizes.is_local || (hand == HAND(start) && nearness >= asked.least_cosine);
            values[first + i] = allowed ? 0 : -INFINITY;
            wanted |= allowed;
        }
        if (!wanted)
            continue;
        pair norms;
        _Pragma("nounroll") for (int mask = sizes.masked; mask >= 0; mask--) norms =
            correlate(mask ? under : surface, under + sizes.masked * cells * ITEMS,
                      &STRIP(mask ? mask_templates : templates, (size_t)strip * sizes.points * 5),
                      (mask ? mask_data : data) + (size_t)sheet * 3 * sizes.points, twiddles, sizes,
                      asked.softness, asked.least_overlap);
        const real total = totals[item * (size_t)sizes.data_step];
        const places best = {best_shift(surface, under, total > 0 ? total : 1, asked.least_share, sizes)};
        const places split[2] = {{norms.re}, {norms.im}};
        _Pragma("nounroll") EACH_LANE (i) {
            const real4 peak =
                peak_at((__global const real *)surface + i - ITEM, (int)best.at[i / ITEMS], sizes.steps);
            const real scale = normaliser(split[0].at[i / ITEMS], split[1].at[i / ITEMS]);
            poses[first + i] =
                confined((pose)(rotation_of(zone, strip * WIDTH + i, cube_rotation),
                                rotated_back(cube_rotations, variant, asked.step * peak.xyz), hand),
                         ROTATION(start), asked.pose);
            values[first + i] += scale == 0 ? -INFINITY : scale * peak.w;
        }
    }
}
