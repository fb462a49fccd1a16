/* Scattered points: spreading onto an oversampled grid with a separable window, and its adjoint.
 *
 * The grid is [function][x][y][z] with `size` cells along each axis. A brick is 4 x 4 cells by one strip in
 * z. Points are sorted by the brick that holds the first cell of their window, and go in chunks, whose
 * weights all the functions of a sub-batch share.
 *
 *   corners  [point](first cell in x, y, z; the point's place in the caller's order)
 *   phases   [point][x, y, z]: where it lies between cells, from -1 to 1
 *   series   [term][WIDTH zeros, taps, zeros up to `span` more]: each tap as a Chebyshev series in the phase
 *   weights  [point of the chunk][x, y, z][span], from the first cell of its brick
 *   bins     [brick]: its first point
 */

INLINE size_t value_index(bh_point_chunk chunk, int function, int4 corner) {
    return chunk.offset + function / chunk.parts * chunk.item_step + (size_t)corner.w * chunk.parts +
           function % chunk.parts;
}

INLINE size_t grid_strip(int size, int function, int x, int y, int strip) {
    return (((size_t)function * size + x) * size + y) * (size / WIDTH) + strip;
}

/* Jobs: points of the chunk. */
KERNEL void points_weigh(bh_jobs jobs, __global const int4 *corners, bh_point_chunk chunk,
                         __global lane *weights, __global const real *phases, __global const real *series) {
    const int index = FLAT_JOB;
    if (index >= chunk.count)
        return;
    const int4 corner = corners[chunk.first + index];
    const int shifts[3] = {corner.x % 4, corner.y % 4, corner.z % WIDTH}, stride = WIDTH + chunk.span;
    for (int strip = 0; strip < chunk.span / WIDTH; strip++) {
        lane next[3] = {0, 0, 0}, after[3] = {0, 0, 0};
        for (int term = chunk.terms - 1; term >= 0; term--)
            UNROLLED (axis, 3) {
                const real phase = (term ? 2 : 1) * phases[3 * (size_t)(chunk.first + index) + axis];
                const lane sum =
                    load_lane(series + term * stride + (strip + 1) * WIDTH - shifts[axis], ITEM) -
                    after[axis] + phase * next[axis];
                after[axis] = next[axis];
                next[axis] = sum;
            }
        UNROLLED (axis, 3)
            STRIP(weights, (index * 3 + axis) * (chunk.span / WIDTH) + strip) = next[axis];
    }
}

/* Zeroes the grid. Jobs: (y, x, function). */
KERNEL void points_clear(bh_jobs jobs, __global lane *grid) {
    for (int strip = 0; JOB_X < jobs.x && strip < jobs.x / WIDTH; strip++)
        STRIP(grid, grid_strip(jobs.x, JOB_Z, JOB_Y, JOB_X, strip)) = 0;
}

/* grid += sum over the chunk of value weight_x weight_y weight_z. A job owns a brick, and the launch starts
 * at brick `first_x`. Jobs: (z, y, x and then function). */
KERNEL void points_spread(bh_jobs jobs, __global const int4 *corners, bh_point_chunk chunk,
                          __global const real *weights, __global lane *grid, __global const real *values,
                          __global const int *bins) {
    if (JOB_X >= jobs.x)
        return;
    const int function = JOB_Z / chunk.slabs, x = chunk.first_x + JOB_Z % chunk.slabs, y = JOB_Y, z = JOB_X,
              across = (chunk.taps + 2) / 4, lowest = max(z - chunk.span / WIDTH + 1, 0);
    lane sum[4][4] = {{0}};
    bool touched = false;
    values += value_index(chunk, function, 0);
    for (int i = 0; i <= min(across, x); i++)
        for (int j = 0; j <= min(across, y); j++) {
            __global const int *column = bins + ((size_t)(x - i) * (chunk.size / 4) + y - j) * jobs.x;
            const int end = min(column[z + 1], chunk.first + chunk.count);
            for (int point = max(column[lowest], chunk.first); point < end; point++) {
                const int4 corner = corners[point];
                __global const real *own = weights + (point - chunk.first) * 3 * chunk.span;
                const lane along =
                    values[(size_t)corner.w * chunk.parts] *
                    load_lane(own + 2 * chunk.span + (z - (uint)corner.z / WIDTH) * WIDTH, ITEM);
                UNROLLED (b, 4) {
                    const lane row = own[chunk.span + 4 * j + b] * along;
                    UNROLLED (a, 4)
                        sum[a][b] += own[4 * i + a] * row;
                }
                touched = true;
            }
        }
    if (touched)
        UNROLLED (a, 4)
            UNROLLED (b, 4)
                STRIP(grid, grid_strip(chunk.size, function, 4 * x + a, 4 * y + b, z)) += sum[a][b];
}

/* value = sum over its window of grid weight_x weight_y weight_z. Jobs: (points of the chunk, function). */
KERNEL void points_gather(bh_jobs jobs, __global const int4 *corners, bh_point_chunk chunk,
                          __global const real *weights, __global const lane *grid, __global real *values) {
    DECLARE_TILE;
    const int index = min(FLAT_JOB, chunk.count - 1), strips = chunk.size / WIDTH;
    const int4 corner = corners[chunk.first + index];
    __global const real *own = weights + index * 3 * chunk.span;
    __global const real *along_x = own + corner.x % 4, *along_y = own + chunk.span + corner.y % 4;
    lane sum = 0;
    for (int strip = 0; FLAT_JOB < chunk.count && strip * WIDTH < corner.z % WIDTH + chunk.taps; strip++) {
        lane column = 0;
        for (int i = 0; i < chunk.taps; i++) {
            __global const lane *cell =
                &STRIP(grid, grid_strip(chunk.size, JOB_Z, corner.x + i, corner.y, corner.z / WIDTH + strip));
            lane row = 0;
            for (int j = 0; j < chunk.taps; j++)
                row += along_y[j] * cell[j * strips * ITEMS];
            column += along_x[i] * row;
        }
        sum += column * load_lane(own + 2 * chunk.span + strip * WIDTH, ITEM);
    }
    const real value = strip_sum(sum, tile);
    if (FLAT_JOB < chunk.count && ITEM == 0)
        values[value_index(chunk, JOB_Z, corner)] = value;
}

/* Zeroes the values of the points outside the ball, which come last. Jobs: (their strips, function). */
KERNEL void points_outside(bh_jobs jobs, __global const int4 *corners, bh_point_chunk chunk,
                           __global real *values) {
    const long job = FLAT_JOB;
    EACH_LANE (i)
        if (job * WIDTH + i < chunk.count)
            values[value_index(chunk, JOB_Z, corners[chunk.first + job * WIDTH + i])] = 0;
}
