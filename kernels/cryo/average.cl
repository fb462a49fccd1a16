/* Adding one particle to an average:
 *
 *   sums(q) += (ratio^3 (W G)(k) exp(-2 pi i S q . t), W^2(k)),   k = ratio Q^-1 S q,
 *
 * for each S of the symmetry. Axes are those of memory.
 *
 *   pose     the rows of ratio Q^-1, each with a part of t in boxes, and then the centre of the ball
 *   squares  [a + reach][b + reach][c + reach]: W^2 at the whole frequencies, inside a border of zeros
 *   sums     [a][b][c](re, im, weight), in the order of an FFT
 */

/* Weighs the spectrum, and fills the squares. Jobs: (b, a). */
KERNEL void average_weigh(bh_jobs jobs, __global real *spectra, WEIGHT_ARGUMENTS, int premultiplied,
                          __global real *squares) {
    if (JOB_X >= jobs.x)
        return;
    const int side = jobs.x + 2, middle = side * side * side / 2;
    _Pragma("nounroll") EACH_UP_TO (c, layout.reach + 1) {
        const int3 k = (int3)(JOB_Y - layout.reach, JOB_X - layout.reach, c);
        const real weight = WEIGHT_AT(k, 0);
        UNROLLED (part, 2)
            spectra[spectrum_index(layout, 0, part, k)] *=
                premultiplied ? (weight != 0) + 0 * weight : weight;
        const int place = (k.x * side + k.y) * side + c;
        squares[middle + place] = weight * weight;
        if (c > 0)
            squares[middle - place] = weight * weight;
    }
}

/* Keeps what the pose takes into the average's ball. Jobs: (row, slab). */
KERNEL void average_mask(bh_jobs jobs, __global real *clean, int stride, __global const real4 *poses,
                         ulong item) {
    if (JOB_X >= jobs.x)
        return;
    const real4 ball = poses[4 * item + 3];
    _Pragma("nounroll") EACH_UP_TO (z, jobs.x) {
        const real3 offset = (real3)(JOB_Y, JOB_X, z) - ball.xyz;
        const real t = clamp((ball.w - sqrt(dot(offset, offset))) / 2, (real)0, (real)1);
        clean[((size_t)JOB_Y * jobs.x + JOB_X) * stride + z] *= t * t * (3 - 2 * t);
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
 * measured, and otherwise not at places that no symmetry singles out. Jobs: (b, a). */
KERNEL void average_add(bh_jobs jobs, __global const real2 *table, __global const real *squares,
                        __global const real2 *levels, __global const real4 *poses,
                        __global const real4 *symmetry, bh_average_sizes sizes, real volume_ratio,
                        __global real *sums, __global real *added) {
    if (JOB_X >= jobs.x)
        return;
    const int table_reach = sizes.table_reach, reach = sizes.reach;
    real probe = 0;
    ROLLED (c, 2 * table_reach + 4)
        probe += fabs(((__global const real *)(table + table_index(table_reach, table_reach + 1,
                                                                   table_reach + 3, 0)))[c]);
    const bool counts = probe > 0 && probe < INFINITY;
    if (JOB_X + JOB_Y + ITEM == 0)
        added[sizes.item] = counts;
    poses += 4 * sizes.item;
    const int top = (jobs.x - 1) / 2, a = JOB_Y > top ? JOB_Y - jobs.x : JOB_Y,
              b = JOB_X > top ? JOB_X - jobs.x : JOB_X;
    const real3 shift = (real3)(poses[0].w, poses[1].w, poses[2].w);
    _Pragma("nounroll") for (int c = ITEM; counts && a * a + b * b + c * c <= top * (top + 1); c += ITEMS) {
        real3 sum = 0;
        ROLLED (s, sizes.order) {
            const real3 q =
                a * symmetry[3 * s].xyz + b * symmetry[3 * s + 1].xyz + c * symmetry[3 * s + 2].xyz;
            const real3 k = (real3)(dot(poses[0].xyz, q), dot(poses[1].xyz, q), dot(poses[2].xyz, q));
            if (dot(k, k) > (reach + 0.5f) * (reach + 0.5f))
                continue;
            const real side = k.z < 0 ? -1 : 1, cycles = dot(q, shift);
            const real3 place = 2 * side * k + (real3)(table_reach - 1, table_reach - 1, 0);
            const int3 cell = convert_int3(place);
            const real2 value =
                (real2)(1, side) *
                interpolated(
                    (__global const real *)(table + table_index(table_reach, cell.x, cell.y, cell.z)),
                    2 * table_index(table_reach, 0, 1, 0), 2 * table_index(table_reach, 1, 0, 0),
                    place - JOIN(convert_, JOIN(REAL, 3))(cell))
                    .s01;
            const real cosine = cospi(2 * cycles), sine = sinpi(2 * cycles);
            sum += (real3)(value.x * cosine + value.y * sine, value.y * cosine - value.x * sine,
                           trilinear(squares, 2 * reach + 3, k + (real)(reach + 1)));
        }
        __global real *to = sums + 3 * (((size_t)JOB_Y * jobs.x + JOB_X) * (jobs.x / 2 + 1) + c);
        to[0] += 2 * volume_ratio * sum.x * levels->y;
        to[1] += 2 * volume_ratio * sum.y * levels->y;
        to[2] += sum.z;
    }
}
