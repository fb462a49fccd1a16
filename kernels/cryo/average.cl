/* Adding each particle of a sub-batch to an average:
 *
 *   sums(q) += (ratio^3 (W G)(k) exp(-2 pi i S q . t), W^2(k)),   k = ratio Q^-1 S q,
 *
 * for each S of the symmetry. Axes are those of memory.
 *
 *   pose     the rows of ratio Q^-1, each with a part of t in boxes, and then the centre of the ball
 *   squares  [item][a + reach][b + reach][c + reach]: W^2 at the whole frequencies, inside a border of zeros
 *   sums     [a][b][c](re, im, weight), in the order of an FFT
 */

/* Weighs the spectrum, and fills the squares. Jobs: (b, a, item). */
KERNEL void average_weigh(bh_jobs jobs, __global real *spectra, WEIGHT_ARGUMENTS, int premultiplied,
                          __global real *squares) {
    if (JOB_X >= jobs.x)
        return;
    const int side = jobs.x + 2, middle = side * side * side / 2;
    squares += (size_t)JOB_Z * side * side * side;
    _Pragma("nounroll") EACH_UP_TO (c, layout.reach + 1) {
        const int3 k = (int3)(JOB_Y - layout.reach, JOB_X - layout.reach, c);
        const real weight = WEIGHT_AT(k, JOB_Z);
        UNROLLED (part, 2)
            spectra[spectrum_index(layout, JOB_Z, part, k)] *=
                premultiplied ? (weight != 0) + 0 * weight : weight;
        const int place = (k.x * side + k.y) * side + c;
        squares[middle + place] = weight * weight;
        if (c > 0)
            squares[middle - place] = weight * weight;
    }
}

/* powers[item][a][|W G|^2, W^2] strips, without the frequency 0. Jobs: (a, item). */
KERNEL void average_power(bh_jobs jobs, __global const real *spectra, bh_spectrum_layout layout,
                          __global const real *squares, __global lane *powers) {
    if (JOB_X >= jobs.x)
        return;
    const int side = jobs.x + 2, a = JOB_X - layout.reach;
    squares += (size_t)JOB_Y * side * side * side + side * side * side / 2;
    places sums[2] = {{0}, {0}};
    for (int b = -layout.reach; b <= layout.reach; b++)
        _Pragma("nounroll") EACH_UP_TO (c, layout.reach + 1) {
            const real re = spectra[spectrum_index(layout, JOB_Y, 0, (int3)(a, b, c))],
                       im = spectra[spectrum_index(layout, JOB_Y, 1, (int3)(a, b, c))];
            const real copies = c ? 2 : a || b ? 1 : 0;
            sums[0].at[c % WIDTH / ITEMS] += copies * (re * re + im * im);
            sums[1].at[c % WIDTH / ITEMS] += copies * squares[(a * side + b) * side + c];
        }
    UNROLLED (i, 2)
        STRIP(powers, 2 * (JOB_Y * jobs.x + JOB_X) + i) = sums[i].whole;
}

/* Empirical: noise differs by about this much between the tomograms of a project. */
#define MOST_NOISE_RATIO 1.3f

/* Gives the deviations. With a typical one, each item's levels become (its weight, that times half its span
 * over its scale). Jobs: items. */
KERNEL void average_normalise(bh_jobs jobs, __global const lane *powers, int slabs, real root_of_voxels,
                              real typical, ulong first_item, __global real2 *levels,
                              __global real *deviations) {
    DECLARE_TILE;
    const int item = max(min(JOB_X, jobs.x - 1), 0);
    lane sums[2] = {0, 0};
    ROLLED (a, JOB_X < jobs.x ? slabs : 0)
        UNROLLED (i, 2)
            sums[i] += STRIP(powers, 2 * (item * slabs + a) + i);
    const real power = strip_sum(sums[0], tile), squares = strip_sum(sums[1], tile);
    if (JOB_X < jobs.x && ITEM == 0) {
        const real span = levels[item].y, deviation = 2 * root_of_voxels * sqrt(power / squares) * span;
        const bool is_known = deviation > 0 && deviation < INFINITY;
        const real ratio = is_known && typical > 0 ? deviation / typical : 1,
                   noise = clamp(ratio, (real)(1 / MOST_NOISE_RATIO), (real)MOST_NOISE_RATIO);
        deviations[first_item + item] = is_known ? deviation : 0;
        levels[item] = (real2)(1 / (noise * noise), span / ratio / noise);
    }
}

/* 1 / sinc^2(r / N), from its series, and held at its value for r = N / 2. */
INLINE lane unfading(lane square_in_boxes) {
    const lane t = CONSTANT(9.8696044) * lower(square_in_boxes, 0.25f),
               sinc = 1 - t / 6 * (1 - t / 20 * (1 - t / 42));
    return 1 / (sinc * sinc);
}

INLINE lane soft_step(lane t) {
    t = lower(higher(t, 0), 1);
    return t * t * (3 - 2 * t);
}

/* Keeps what the pose takes into the average's ball, which fades over `edge` voxels. A sum of tilts is still
 * strong at the box's faces, so a faded volume is tapered there too. Jobs: (row, slab, item). */
KERNEL void average_mask(bh_jobs jobs, __global lane *clean, int strips, __global const real4 *poses,
                         ulong first_item, real edge, int faded) {
    if (JOB_X >= jobs.x)
        return;
    const real4 ball = poses[4 * (first_item + JOB_Z) + 3];
    const real2 across = (real2)(JOB_Y, JOB_X) - ball.xy,
                row = (real2)(JOB_Y - jobs.x / 2, JOB_X - jobs.x / 2);
    ROLLED (strip, strips) {
        const lane place = (real)(strip * WIDTH) + lane_numbers(ITEM), along = place - ball.z,
                   column = place - (real)(jobs.x / 2);
        lane depth = ball.w - sqrt(dot(across, across) + along * along), gain = 1;
        if (faded) {
            depth = lower(depth, jobs.x / 2.0f - higher(fabs(column), max(fabs(row.x), fabs(row.y))));
            gain = unfading((dot(row, row) + column * column) / (real)(jobs.x * jobs.x));
        }
        STRIP(clean, (((size_t)JOB_Z * jobs.x + JOB_Y) * jobs.x + JOB_X) * strips + strip) *=
            gain * soft_step(depth / edge);
    }
}

INLINE real trilinear(__global const real *cube, int side, real3 place) {
    const int3 cell = convert_int3(place);
    const real3 t = place - JOIN(convert_, JOIN(REAL, 3))(cell);
    cube += (cell.x * side + cell.y) * side + cell.z;
    const real4 near = (real4)(vload2(0, cube), vload2(0, cube + side));
    const real4 face =
        near + t.x * ((real4)(vload2(0, cube + side * side), vload2(0, cube + side * side + side)) - near);
    const real2 edge = face.lo + t.y * (face.hi - face.lo);
    return edge.x + t.z * (edge.y - edge.x);
}

/* A NaN anywhere has reached all of the table. It is all 0 if the volume was constant or nothing was
 * measured, and otherwise not at places that no symmetry singles out. */
INLINE bool has_something(__global const real2 *table, int reach) {
    const real8 probe =
        fabs(vload8(0, (__global const real *)(table + table_index(reach, reach + 1, reach + 3, 1))));
    const real sum = dot(probe.lo + probe.hi, (real4)1);
    return sum > 0 && sum < INFINITY;
}

/* Adds one particle under one rotation S to (re, im, weight), for the strip of frequencies (a, b, c). */
INLINE void add_rotated(lane sum[3], __global const real2 *table, __global const real *squares,
                        __global const real4 *pose_rows, __global const real4 *rows, real a, real b, lane c,
                        bh_average_sizes sizes) {
    const real3 start = a * rows[0].xyz + b * rows[1].xyz, step = rows[2].xyz;
    const real3 shift = (real3)(pose_rows[0].w, pose_rows[1].w, pose_rows[2].w);
    places k[3], weight;
    lane place[3], square = 0;
    UNROLLED (i, 3) {
        k[i].whole = dot(pose_rows[i].xyz, start) + dot(pose_rows[i].xyz, step) * c;
        square += k[i].whole * k[i].whole;
    }
    const lane counts = square <= (sizes.reach + 0.5f) * (sizes.reach + 0.5f) ? (lane)1 : (lane)0;
    if (!ANY_LANE(counts != 0))
        return;
    const lane side = k[2].whole < 0 ? (lane)-1 : (lane)1;
    UNROLLED (i, 3) {
        k[i].whole *= counts;
        place[i] = 2 * side * k[i].whole;
    }
    const pair found = sample_values(table, sizes.table_reach, place);
    const pair value =
        pair_product((pair){found.re, side * found.im}, phasors(-dot(start, shift) - dot(step, shift) * c));
    ROLLED (i, WIDTH / ITEMS)
        weight.at[i] = trilinear(squares, 2 * sizes.reach + 3,
                                 (real3)(k[0].at[i], k[1].at[i], k[2].at[i]) + (real)(sizes.reach + 1));
    sum[0] += counts * value.re;
    sum[1] += counts * value.im;
    sum[2] += counts * weight.whole;
}

/* Items are added in order, so the sums do not depend on the sub-batch. Jobs: (strip of c, b, a). */
KERNEL void average_add(bh_jobs jobs, __global const real2 *tables, __global const real *squares,
                        __global const real2 *levels, __global const real4 *poses,
                        __global const real4 *symmetry, bh_average_sizes sizes, real volume_ratio,
                        int normalised, __global real *sums, __global real *added) {
    if (JOB_X >= jobs.x)
        return;
    const int top = (jobs.y - 1) / 2, a = JOB_Z > top ? JOB_Z - jobs.y : JOB_Z,
              b = JOB_Y > top ? JOB_Y - jobs.y : JOB_Y;
    const int first = JOB_X * WIDTH, room = top * (top + 1) - a * a - b * b, side = 2 * sizes.reach + 3;
    const lane c = (real)first + lane_numbers(ITEM);
    sums += 3 * (((size_t)JOB_Z * jobs.y + JOB_Y) * (jobs.y / 2 + 1) + first);
    ROLLED (item, first * first <= room ? sizes.items : 0) {
        __global const real2 *table =
            tables + table_index(sizes.table_reach, item * (2 * sizes.table_reach + 1), 0, 0);
        const bool counts = has_something(table, sizes.table_reach);
        if (JOB_X + JOB_Y + JOB_Z + ITEM == 0)
            added[sizes.first_item + item] = counts;
        lane sum[3] = {0, 0, 0};
        ROLLED (s, counts ? sizes.order : 0)
            add_rotated(sum, table, squares + (size_t)item * side * side * side,
                        poses + 4 * (sizes.first_item + item), symmetry + 3 * s, a, b, c, sizes);
        const places split[3] = {{2 * volume_ratio * sum[0] * levels[item].y},
                                 {2 * volume_ratio * sum[1] * levels[item].y},
                                 {normalised ? levels[item].x * sum[2] : sum[2]}};
        _Pragma("nounroll") EACH_LANE (i) if (counts && (first + i) * (first + i) <= room) UNROLLED (part, 3)
            sums[3 * i + part] += split[part].at[i / ITEMS];
    }
}
