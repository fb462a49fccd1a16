/* Separable interpolation from a 2-D grid to scattered points, for the planes and the meridians.
 *
 *   grid     [tile][row][column][4 strips], periodic in the row
 *   values   [tile][slot][4 strips]
 *   points   [point](row, column, slot), sorted by the first row and column that each point reads
 *   weights  [point][row taps, 3 zeros, column taps, 3 zeros]
 *   live     [tile](first row of the points that count, first row of those whose values are read)
 */
#define STENCIL_PAD 3

/* value = sum_ij row_weight_i column_weight_j grid[row + i][column + j]. A job takes four consecutive points,
 * whose windows mostly overlap, so that each cell comes from far away once. */
KERNEL void stencil_gather(int jobs, __global const lane *grid, __global lane *values,
                           __global const int *points, __global const real *weights,
                           __global const int2 *live, int first_tile, int count, int rows, int columns,
                           int row_taps, int column_taps) {
    const int job = FLAT_JOB;
    if (job >= count / 4)
        return;
    points += 12 * job;
    const int2 from = live[first_tile + JOB_Z];
    if (points[9] < from.y)
        return;
    const int stride = row_taps + column_taps + 2 * STENCIL_PAD;
    weights += (size_t)4 * job * stride;
    grid = &STRIP(grid, (size_t)JOB_Z * rows * columns * 4);
    lane sum[4][4] = {{0}};
    for (int i = 0; i < row_taps && points[9] >= from.x; i++) {
        __global const lane *cells[4];
        real down[4];
        UNROLLED (p, 4) {
            const int row = points[3 * p] + i;
            cells[p] = grid + ((row < rows ? row : row - rows) * columns + points[3 * p + 1]) * 4 * ITEMS;
            down[p] = weights[p * stride + i];
        }
        for (int j = 0; j < column_taps; j++)
            UNROLLED (p, 4) {
                const lane weight = (lane)down[p] * (lane)weights[p * stride + row_taps + STENCIL_PAD + j];
                UNROLLED (c, 4)
                    sum[p][c] += weight * cells[p][(4 * j + c) * ITEMS];
            }
    }
    UNROLLED (p, 4)
        UNROLLED (c, 4)
            STRIP(values, ((size_t)JOB_Z * count + points[3 * p + 2]) * 4 + c) =
                points[3 * p] < from.x ? 0 : sum[p][c];
}

/* The adjoint. A job owns four cells of one row and sums the points that reach them, always in the same
 * order. bins[row][column] is the first point at or after that cell, and row_ends[column] the end of the
 * rows that are read later. */
KERNEL void stencil_spread(int jobs, __global const lane *values, __global lane *grid,
                           __global const int *points, __global const real *weights,
                           __global const int2 *live, __global const int *bins, __global const int *row_ends,
                           int first_tile, int count, int rows, int columns, int row_taps, int column_taps) {
    const int column = 4 * JOB_X, row = JOB_Y;
    if (JOB_X >= jobs)
        return;
    const int first_row = live[first_tile + JOB_Z].x;
    if (row < first_row || row >= row_ends[column])
        return;
    const int left = max(column - column_taps + 1, 0), right = min(column + 4, columns);
    const int stride = row_taps + column_taps + 2 * STENCIL_PAD;
    values += (size_t)JOB_Z * count * 4 * ITEMS;
    lane sum[4][4] = {{0}};
    for (int i = 0; i < row_taps; i++) {
        const int from = row - i + (row < i ? rows : 0);
        const int end = from < first_row ? 0 : bins[from * columns + right];
        for (int index = bins[from * columns + left]; index < end; index++) {
            __global const real *own = weights + (size_t)index * stride;
            __global const real *across = own + row_taps + STENCIL_PAD + column - points[3 * index + 1];
            __global const lane *value = &STRIP(values, points[3 * index + 2] * 4);
            UNROLLED (c, 4) {
                const lane scaled = own[i] * value[c * ITEMS];
                UNROLLED (j, 4)
                    sum[j][c] += across[j] * scaled;
            }
        }
    }
    UNROLLED (j, 4)
        if (column + j < columns)
            UNROLLED (c, 4)
                STRIP(grid, (((size_t)JOB_Z * rows + row) * columns + column + j) * 4 + c) = sum[j][c];
}
