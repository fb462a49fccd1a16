/* A fit's search: the score of fit.cl at low frequencies, for each rotation of a grid at every shift of
 * another. The shifts come from a Fourier sum, one axis after another.
 *
 *   zone       [strip][x, y, z, w]: rotations that, times those of the cube, cover all rotations
 *   templates  u T (re, im), v |T|^2, u^2 / v, v and 1, tapered: [strip][point][part] over the rotations of
 *              the zone, or in the GPU shape [rotation][part][point]
 *   columns    [(a, b), and then a](the point at c = 0, or the column at b = 0; the reach of that c or b)
 *   surface    [s_c][s_b][s_a]: N
 *   twiddles   [step of shift][frequency](cos, sin)
 *
 * An item whose start has a hand of 0 is passed over.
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
    const int step = ITEMS == 1 ? 1 : sizes.count;
    templates += (size_t)(JOB_Z * ITEMS + ITEM) * BH_TEMPLATE_PARTS * sizes.count +
                 point * (ITEMS == 1 ? BH_TEMPLATE_PARTS : 1);
    templates[0] = weight * covered.im * found[0].re;
    templates[step] = weight * covered.im * found[0].im * side;
    templates[2 * step] = weight * covered.re * real_dot(found[0], found[0]);
    templates[3 * step] = weight * covered.im * covered.im / higher(covered.re, 1e-12f);
    templates[4 * step] = weight * covered.re;
    templates[5 * step] = weight;
}

/* A job's scratch. In the GPU shape it is a work-group's, and lies on the chip unless it is too large. */
#if ITEMS == 1 || defined(LARGE_SEARCH)
#define SCRATCH __global
#define SCRATCH_FENCE (CLK_GLOBAL_MEM_FENCE | CLK_LOCAL_MEM_FENCE)
#else
#define SCRATCH __local
#define SCRATCH_FENCE CLK_LOCAL_MEM_FENCE
#endif

/* to[s step] = sum_k from[k] exp(i k s), for |k| <= reach, and |s| = first and the next, up to `steps`. */
INLINE void sum_twiddles(SCRATCH const pair *from, int reach, SCRATCH pair *to, int step, int first,
                         __global const real2 *twiddles, bh_search_sizes sizes) {
    pair even[2] = {*from, *from}, odd[2] = {{0, 0}, {0, 0}};
    _Pragma("nounroll") for (int k = 1; k <= reach; k++) {
        const pair up = from[k], down = from[-k];
        UNROLLED (i, 2) {
            const real2 wave = twiddles[(first + i) * (sizes.reach + 1) + k];
            even[i] = plus_times(even[i], wave.x, plus(up, down));
            odd[i] = plus_times(odd[i], wave.y, minus(up, down));
        }
    }
    UNROLLED (i, 2)
        if (first + i <= sizes.steps) {
            to[-(first + i) * step] = plus(even[i], over_i(odd[i]));
            to[(first + i) * step] = minus(even[i], over_i(odd[i]));
        }
}

/* The real part of that, for k from 0 to the reach. */
INLINE void sum_last_axis(SCRATCH const pair *from, SCRATCH lane *to, int first,
                          __global const real2 *twiddles, bh_search_sizes sizes) {
    const int rows = sizes.reach + 1;
    pair sum[2] = {{0, 0}, {0, 0}};
    ROLLED (a, rows)
        UNROLLED (i, 2) {
            sum[i].re += from[a].re * twiddles[(first + i) * rows + a].x;
            sum[i].im += from[a].im * twiddles[(first + i) * rows + a].y;
        }
    UNROLLED (i, 2)
        if (first + i <= sizes.steps) {
            to[-(first + i)] = sum[i].re + sum[i].im;
            to[first + i] = sum[i].re - sum[i].im;
        }
}

INLINE int reach_within(int square) {
    return (int)sqrt(square + 0.5f);
}

/* D and P; and the overlap, with what it would be if the reference had measured all. */
typedef struct {
    pair norms, overlap;
} search_sums;

/* A point's term of N, with the others added to `sums`. The parts of its template are `step` apart. */
INLINE pair term_at(search_sums *sums, __global const lane *parts, int step, __global const real *data,
                    bh_search_sizes sizes) {
    const real2 value = (real2)(data[0], data[sizes.points]);
    const real weight = data[2 * sizes.points];
    sums->norms.re += weight * weight * parts[2 * step];
    sums->norms.im += (value.x * value.x + value.y * value.y) * parts[3 * step];
    if (sizes.has_coverage && weight != 0)
        sums->overlap = plus(sums->overlap, (pair){parts[4 * step], parts[5 * step]});
    return times((pair){parts[0], parts[step]}, weight * (real2)(value.x, -value.y));
}

/* D, and P as raised for a small overlap. */
INLINE pair norms_of(search_sums sums, bh_search_sizes sizes, real least_overlap) {
    const lane trust = lower(sums.overlap.re / (least_overlap * sums.overlap.im), 1);
    if (sizes.has_coverage)
        sums.norms.im = trust > 0 ? sums.norms.im / (trust * trust) : (lane)0;
    return sums.norms;
}

/* Divides a score by the root of its share. Below `least`, a share is mostly ringing. */
INLINE lane over_share(lane score, lane under, real total, real least) {
    return score / sqrt(higher(under / (total > 0 ? total : 1), least));
}

/* How far a row of the surface reaches near the ball of shifts, or -1. */
INLINE int row_reach(int row, int steps) {
    const int side = 2 * steps + 1, b = row % side - steps, c = row / side - steps,
              left = steps * (steps + 1) - b * b - c * c;
    return left < 0 ? -1 : reach_within(left);
}

/* The peak's shift in steps, and its height, by a parabola along each axis. */
INLINE real4 peak_at(SCRATCH const real *surface, int place, int steps) {
    const int side = 2 * steps + 1;
    const real middle = surface[place * (WIDTH / ITEMS)];
    real found[3], height = middle;
    UNROLLED (axis, 3) {
        const int step = axis == 0 ? 1 : axis == 1 ? side : side * side, at = place / step % side - steps;
        const int reach = abs(at) < steps ? step : 0;
        const real before = surface[(place - reach) * (WIDTH / ITEMS)],
                   after = surface[(place + reach) * (WIDTH / ITEMS)];
        const real bend = 2 * middle - before - after;
        const real move = bend > 0 ? clamp((after - before) / (2 * bend), (real)-0.5f, (real)0.5f) : 0;
        found[axis] = at + move;
        height += move * (after - before - move * bend) / 2;
    }
    return (real4)(found[0], found[1], found[2], height);
}

/* fit_search lists each rotation with its best shift, and then an item's start. `totals` are those of the
 * items' squares. Tasks: (item and variant, strip). Each shape has its own. */
#define SEARCH_ARGUMENTS                                                                                     \
    bh_search_sizes sizes, __global const lane *templates, __global const lane *mask_templates,              \
        __global const real *data, __global const real *mask_data, __global const real *totals,              \
        __global const real2 *twiddles, __global const int2 *columns, __global const real *zone,             \
        __global const real4 *cube_rotations, __global const pose *starts, bh_search_limits asked,           \
        SCRATCH pair *scratch, __global pose *poses, __global real *values

typedef struct {
    int sheet, item, variant, strip;
    int first_entry;
    uint allowed; /* a bit for each rotation of the strip */
} search_task;

INLINE real hand_of(search_task task) {
    return task.variant < BH_CUBE_ROTATIONS ? 1 : -1;
}

INLINE real4 rotation_in(search_task task, int i, __global const real *zone,
                         __global const real4 *cube_rotations) {
    zone += task.strip * 4 * WIDTH + i;
    return composed((real4)(zone[0], zone[WIDTH], zone[2 * WIDTH], zone[3 * WIDTH]),
                    cube_rotations[task.variant % BH_CUBE_ROTATIONS]);
}

/* Also lists the start, if this is an item's first task. */
INLINE search_task open_task(int number, SEARCH_ARGUMENTS) {
    const int sheets = sizes.items * sizes.variants, sheet = number % sheets,
              rotations = sizes.strips * WIDTH;
    const int entries = sizes.variants * rotations + 1;
    search_task task = {sheet, sheet / sizes.variants, sheet % sizes.variants, number / sheets};
    task.first_entry = task.item * entries + task.variant * rotations + task.strip * WIDTH;
    const pose start = starts[task.item];
    task.allowed = sizes.is_local || HAND(start) == 0 ? 0 : (1 << WIDTH) - 1;
    if (task.variant == 0 && task.strip == 0 && WORKER == 0) {
        poses[task.first_entry + entries - 1] = confined(start, ROTATION(start), asked.pose);
        values[task.first_entry + entries - 1] = sizes.is_local && HAND(start) != 0 ? 100 : -INFINITY;
    }
    ROLLED (i, sizes.is_local && hand_of(task) == HAND(start) ? WIDTH : 0)
        task.allowed |= (start_cosine(ROTATION(start), rotation_in(task, i, zone, cube_rotations),
                                      asked.pose) >= asked.least_cosine)
                        << i;
    return task;
}

/* `peak` is from peak_at. */
INLINE void list_peak(search_task task, int i, real4 peak, real scale, SEARCH_ARGUMENTS) {
    poses[task.first_entry + i] =
        confined((pose)(rotation_in(task, i, zone, cube_rotations),
                        rotated_back(cube_rotations, task.variant, asked.step * peak.xyz), hand_of(task)),
                 ROTATION(starts[task.item]), asked.pose);
    values[task.first_entry + i] = scale == 0 ? -INFINITY : scale * peak.w;
}

#define SEARCH_VALUES                                                                                        \
    sizes, templates, mask_templates, data, mask_data, totals, twiddles, columns, zone, cube_rotations,      \
        starts, asked, scratch, poses, values
