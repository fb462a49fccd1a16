/* Separable interpolation from a 2-D grid to scattered points, for the planes and the meridians.
 *
 *   grid     [sheet][row][column] pairs
 *   values   [sheet][slot] pairs
 *   live     [tile](first row of the clusters that count, first row of those whose values are read)
 *   spans    [row](first column, end column) that any cluster covers
 *   firsts   [bin row][column / 4]: the first cluster of the bin row that reaches so far
 *
 * A job takes two sheets, and z counts those. Its four strips c are the pair of the one and that of the
 * other.
 */
#define STENCIL_ARGUMENTS                                                                                    \
    __global const bh_cluster *clusters, __global const real *weights, __global const int2 *live,            \
        bh_stencil_sizes sizes

/* Strip c of pair `index`, in sheets of `count` pairs, counted from pair 0 of the job's first sheet. */
#define SHEETS(buffer, count) (&STRIP(buffer, (size_t)JOB_Z * (count)*4))
#define OF_SHEETS(at, count, index, c) (at)[(((long)(c) / 2 * (count) + (index)) * 2 + (c) % 2) * ITEMS]

INLINE int2 live_rows(bh_jobs jobs, __global const int2 *live, bh_stencil_sizes sizes) {
    return live[sizes.first_tile + JOB_Z % sizes.tiles];
}

/* value = sum_ij row_weight_i column_weight_j grid[row + i][column + j]. Each cell is loaded once for the
 * four points. Jobs: clusters from `first` on. */
KERNEL void stencil_gather(bh_jobs jobs, __global const lane *grid, __global lane *values, STENCIL_ARGUMENTS,
                           int first) {
    if (FLAT_JOB >= sizes.clusters - first)
        return;
    __global const bh_cluster *own = clusters + first + FLAT_JOB;
    const int2 from = live_rows(jobs, live, sizes);
    if (own->row < from.y)
        return;
    const int cells = sizes.rows * sizes.columns, rows = own->row < from.x ? 0 : own->rows,
              columns = own->columns;
    __global const real *down = weights + own->weights, *across = down + 4 * own->rows;
    grid = &OF_SHEETS(SHEETS(grid, cells), cells, own->row * sizes.columns + own->column, 0);
    values = SHEETS(values, sizes.slots);
    EACH_SHARE (c0) {
        lane sum[4][HELD] = {{0}};
        /* Neighbours go through their rows in opposite orders, and so find the first still in a CPU's cache.
         */
        const bool backwards = ITEMS == 1 && (first + FLAT_JOB) % 2;
        ROLLED (step, rows) {
            const int i = backwards ? rows - 1 - step : step;
            lane row[4][HELD] = {{0}};
            ROLLED (j, columns)
                UNROLLED (c, HELD) {
                    const lane cell = OF_SHEETS(grid, cells, i * sizes.columns + j, c0 + c);
                    UNROLLED (p, 4)
                        row[p][c] += across[4 * j + p] * cell;
                }
            UNROLLED (p, 4)
                UNROLLED (c, HELD)
                    sum[p][c] += down[4 * i + p] * row[p][c];
        }
        UNROLLED (p, 4)
            UNROLLED (c, HELD)
                OF_SHEETS(values, sizes.slots, own->slots[3 - p], c0 + c) = sum[3 - p][c];
    }
}

/* The adjoint. Every cell has one owner, which sums the clusters that reach it, always in the same order. */

#define SPREAD_ARGUMENTS STENCIL_ARGUMENTS, __global const int2 *spans, __global const int *firsts

INLINE int first_bin_row(int row, int live_row, bh_stencil_sizes sizes) {
    return max(row - sizes.row_taps + 1, live_row) / BH_BIN_HEIGHT;
}

INLINE int first_reaching(__global const int *firsts, bh_stencil_sizes sizes, int bin_row, int column) {
    return firsts[bin_row * ((sizes.columns + 3) / 4) + column / 4];
}

#if ITEMS == 1

/* A CPU has the rows in its cache and a cluster in its registers. Jobs: (1, BH_SPREAD_ROWS rows). PoCL deals
 * out long stretches of jobs, so they come in an order that mixes busy rows with quiet ones. */
KERNEL void stencil_spread(bh_jobs jobs, __global lane *grid, __global const lane *values, SPREAD_ARGUMENTS) {
    const uint prime = 1237; /* above any number of jobs */
    const int own_row = (uint)JOB_Y * prime % (uint)jobs.y * BH_SPREAD_ROWS,
              live_row = live_rows(jobs, live, sizes).x;
    const int first_row = max(own_row, live_row), end_row = min(own_row + BH_SPREAD_ROWS, sizes.rows);
    const int cells = sizes.rows * sizes.columns;
    if (JOB_X >= jobs.x || first_row >= end_row)
        return;
    grid = SHEETS(grid, cells);
    values = SHEETS(values, sizes.slots);
    for (int row = first_row; row < end_row; row++)
        _Pragma("nounroll") for (int column = spans[row].x; column < spans[row].y; column++) UNROLLED (c, 4)
            OF_SHEETS(grid, cells, row * sizes.columns + column, c) = 0;
    const int end = first_reaching(firsts, sizes, (end_row - 1) / BH_BIN_HEIGHT + 1, 0);
    for (int index = first_reaching(firsts, sizes, first_bin_row(first_row, live_row, sizes), 0); index < end;
         index++) {
        __global const bh_cluster *own = clusters + index;
        __global const real *down = weights + own->weights, *across = down + 4 * own->rows;
        const int top = max(first_row, own->row), rows = min(end_row, own->row + own->rows) - top,
                  columns = own->columns;
        UNROLLED (p, 4)
            UNROLLED (c, 4)
                PREFETCH(&OF_SHEETS(values, sizes.slots, clusters[min(index + 2, end - 1)].slots[p], c));
        ROLLED (step, rows) {
            const int row = top + (index % 2 ? rows - 1 - step : step);
            __global lane *cell = &OF_SHEETS(grid, cells, row * sizes.columns + own->column, 0);
            EACH_SHARE (c0) {
                lane value[4][HELD];
                UNROLLED (p, 4)
                    UNROLLED (c, HELD)
                        value[p][c] = down[4 * (row - own->row) + p] *
                                      OF_SHEETS(values, sizes.slots, own->slots[p], c0 + c);
                ROLLED (j, columns) {
                    lane sum[HELD];
                    UNROLLED (c, HELD)
                        sum[c] = OF_SHEETS(cell, cells, j, c0 + c);
                    UNROLLED (p, 4)
                        UNROLLED (c, HELD)
                            sum[c] += across[4 * j + p] * value[p][c];
                    UNROLLED (c, HELD)
                        OF_SHEETS(cell, cells, j, c0 + c) = sum[c];
                }
            }
        }
    }
}

#else

/* A GPU has its cells in registers, and writes each once. Jobs: (4 columns, row). */
KERNEL void stencil_spread(bh_jobs jobs, __global lane *grid, __global const lane *values, SPREAD_ARGUMENTS) {
    const int column = 4 * JOB_X, row = JOB_Y, first_row = live_rows(jobs, live, sizes).x;
    const int cells = sizes.rows * sizes.columns;
    if (JOB_X >= jobs.x || row < first_row || column + 4 <= spans[row].x || column >= spans[row].y)
        return;
    values = SHEETS(values, sizes.slots);
    lane sum[4][4] = {{0}};
    for (int bin_row = first_bin_row(row, first_row, sizes); bin_row <= row / BH_BIN_HEIGHT; bin_row++) {
        __global const bh_cluster *own = clusters + first_reaching(firsts, sizes, bin_row, column);
        __global const bh_cluster *end = clusters + first_reaching(firsts, sizes, bin_row + 1, 0);
        for (; own < end && own->column < column + 4; own++) {
            if ((uint)(row - own->row) >= own->rows)
                continue;
            const real4 down = vload4(row - own->row, weights + own->weights);
            real4 weight[4];
            UNROLLED (j, 4) {
                const uint tap = column + j - own->column;
                weight[j] = tap < own->columns ? down * vload4(own->rows + tap, weights + own->weights) : 0;
            }
            UNROLLED (c, 4) {
                lane value[4];
                UNROLLED (p, 4)
                    value[p] = OF_SHEETS(values, sizes.slots, own->slots[p], c);
                UNROLLED (j, 4)
                    sum[j][c] = sum[j][c] + weight[j].x * value[0] + weight[j].y * value[1] +
                                weight[j].z * value[2] + weight[j].w * value[3];
            }
        }
    }
    grid = SHEETS(grid, cells);
    UNROLLED (j, 4)
        if (column + j < sizes.columns)
            UNROLLED (c, 4)
                OF_SHEETS(grid, cells, row * sizes.columns + column + j, c) = sum[j][c];
}

#endif
