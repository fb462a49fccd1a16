/* The interpolation of stencil.cl in the GPU shape. A card multiplies several times as fast as it loads, so
 * four neighbouring points share each cell, although some of their weights are then zeros.
 *
 *   firsts   [bin row][column / 4]: the first cluster of the bin row that reaches so far
 *
 * A job takes two sheets, and z counts those. An odd sheet goes with stale scratch, whose result no one
 * reads.
 */
#if ITEMS > 1

#define CLUSTER_ARGUMENTS                                                                                    \
    __global const bh_cluster *clusters, __global const real *weights, __global const int2 *live,            \
        bh_stencil_sizes sizes

/* Pair `index` of the job's sheet c, in sheets of `count` pairs. */
#define SHEETS(buffer, count) (&STRIP(buffer, (size_t)JOB_Z * (count)*2))
#define OF_SHEETS(at, count, index, c) (at)[((long)(c) * (count) + (index)) * ITEMS]

/* Jobs: clusters. */
KERNEL void stencil_gather(bh_jobs jobs, __global const pair *grid, __global pair *values,
                           CLUSTER_ARGUMENTS) {
    if (FLAT_JOB >= sizes.end - sizes.first)
        return;
    __global const bh_cluster *own = clusters + sizes.first + FLAT_JOB;
    const int2 from = live_rows(live, sizes, JOB_Z);
    if (own->row < from.y)
        return;
    const int cells = sizes.rows * sizes.columns, rows = own->row < from.x ? 0 : own->rows,
              columns = own->columns;
    __global const real4 *down = (__global const real4 *)(weights + own->weights), *across = down + own->rows;
    grid = &OF_SHEETS(SHEETS(grid, cells), cells, own->row * sizes.columns + own->column, 0);
    values = SHEETS(values, sizes.slots);
    pair sum[4][2] = {{{0}}};
    ROLLED (i, rows) {
        pair row[4][2] = {{{0}}};
        ROLLED (j, columns) {
            const four_reals weight = {across[j]};
            UNROLLED (c, 2) {
                const pair cell = OF_SHEETS(grid, cells, i * sizes.columns + j, c);
                UNROLLED (p, 4)
                    row[p][c] = plus_times(row[p][c], weight.at[p], cell);
            }
        }
        const four_reals weight = {down[i]};
        UNROLLED (p, 4)
            UNROLLED (c, 2)
                sum[p][c] = plus_times(sum[p][c], weight.at[p], row[p][c]);
    }
    UNROLLED (p, 4)
        UNROLLED (c, 2)
            OF_SHEETS(values, sizes.slots, own->slots[3 - p], c) = sum[3 - p][c];
}

INLINE int first_reaching(__global const int *firsts, bh_stencil_sizes sizes, int bin_row, int column) {
    return firsts[bin_row * ((sizes.columns + 3) / 4) + column / 4];
}

/* The adjoint. A job has its cells in registers, sums the clusters that reach them, and writes each once.
 * Jobs: (4 columns, row). */
KERNEL void stencil_spread(bh_jobs jobs, __global pair *grid, __global const pair *values, CLUSTER_ARGUMENTS,
                           __global const int2 *spans, __global const int *firsts) {
    const int column = 4 * JOB_X, row = JOB_Y, first_row = live_rows(live, sizes, JOB_Z).x;
    const int cells = sizes.rows * sizes.columns;
    if (JOB_X >= jobs.x || row < first_row || column + 4 <= spans[row].x || column >= spans[row].y)
        return;
    values = SHEETS(values, sizes.slots);
    pair sum[4][2] = {{{0}}};
    for (int bin_row = max(row - sizes.row_taps + 1, first_row) / BH_CLUSTER_BIN_HEIGHT;
         bin_row <= row / BH_CLUSTER_BIN_HEIGHT; bin_row++) {
        __global const bh_cluster *own = clusters + first_reaching(firsts, sizes, bin_row, column);
        __global const bh_cluster *end = clusters + first_reaching(firsts, sizes, bin_row + 1, 0);
        for (; own < end && own->column < column + 4; own++) {
            if ((uint)(row - own->row) >= own->rows)
                continue;
            __global const real4 *down = (__global const real4 *)(weights + own->weights);
            four_reals weight[4];
            UNROLLED (j, 4) {
                const uint tap = column + j - own->column;
                weight[j].whole = tap < own->columns ? down[row - own->row] * down[own->rows + tap] : 0;
            }
            UNROLLED (c, 2)
                UNROLLED (p, 4) {
                    const pair value = OF_SHEETS(values, sizes.slots, own->slots[p], c);
                    UNROLLED (j, 4)
                        sum[j][c] = plus_times(sum[j][c], weight[j].at[p], value);
                }
        }
    }
    grid = SHEETS(grid, cells);
    UNROLLED (j, 4)
        if (column + j < sizes.columns)
            UNROLLED (c, 2)
                OF_SHEETS(grid, cells, row * sizes.columns + column + j, c) = sum[j][c];
}

#endif
