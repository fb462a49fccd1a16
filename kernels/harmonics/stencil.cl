/* Separable interpolation from a 2-D grid to scattered points, for the planes and the meridians:
 *
 *     value = sum_ij down_i across_j grid[row + i][column + j].
 *
 *   grid     [sheet][row][column] pairs
 *   values   [sheet][slot] pairs
 *   live     [tile](first row of the windows that count, first row of those whose values are read)
 *   spans    [row](first column, end column) that any window covers
 *   firsts   [bin row]: its first couple, or cluster
 *   weights  [window](BH_MOST_STAGGER zeros, down), as many zeros again, [window] across, and a row of zeros
 *
 * This file has the CPU shape, and clusters.cl the GPU shape. Both kernels go down a few columns of a window
 * at a time, with a register for each strip of those columns.
 */
INLINE int2 live_rows(__global const int2 *live, bh_stencil_sizes sizes, int two) {
    return live[sizes.first_tile + two % sizes.tiles];
}

#if ITEMS == 1

#define STENCIL_ARGUMENTS __global const real *weights, __global const int2 *live, bh_stencil_sizes sizes

/* The most columns at a time: of one window's sums, and of the values of two. */
#if REGISTERS == 16
#define GATHERED_COLUMNS 7
#define SPREAD_COLUMNS 3
#else
#define GATHERED_COLUMNS 12
#define SPREAD_COLUMNS 6
#endif

/* Whose cells stay in the first cache. */
#define WINDOWS_AT_ONCE 32
#define COUPLES_AT_ONCE 24

/* Each count of columns has a loop of its own. A fixed bound unrolls before the count is known. */
#define EACH_COLUMN(j, count, most)                                                                          \
    UNROLLED (j, most)                                                                                       \
        if (j < (count))

INLINE __global const real *down_of(__global const real *weights, bh_stencil_sizes sizes, int index) {
    return weights + (size_t)index * (BH_MOST_STAGGER + sizes.row_taps) + BH_MOST_STAGGER;
}

INLINE __global const real *across_of(__global const real *weights, bh_stencil_sizes sizes, int index) {
    return down_of(weights, sizes, sizes.slots) + (size_t)index * sizes.column_taps;
}

INLINE pair gather_columns(pair sum, __global const pair *cell, __global const real *down,
                           __global const real *across, bh_stencil_sizes sizes, const int count) {
    pair column[GATHERED_COLUMNS];
    EACH_COLUMN (j, count, GATHERED_COLUMNS)
        column[j] = scaled(cell[j], down[0]);
    _Pragma("nounroll") for (int i = 1; i < sizes.row_taps; i++) {
        cell += sizes.columns;
        PREFETCH_NEAR(cell + sizes.column_taps + 1);
        EACH_COLUMN (j, count, GATHERED_COLUMNS)
            column[j] = plus_times(column[j], down[i], cell[j]);
    }
    EACH_COLUMN (j, count, GATHERED_COLUMNS)
        sum = plus_times(sum, across[j], column[j]);
    return sum;
}

/* Adds `count` columns from `column` on, for the windows from `first` to `end` - 1. */
INLINE void gather_part(__global const pair *grid, __global pair *values, int first, int end, int column,
                        const int count, int2 from, __global const bh_point_window *windows,
                        __global const real *weights, bh_stencil_sizes sizes) {
    __global const real *down = down_of(weights, sizes, first),
                        *across = across_of(weights, sizes, first) + column;
    grid += column;
    _Pragma("nounroll") for (__global const bh_point_window *own = windows + first; own < windows + end;
                             own++, down += BH_MOST_STAGGER + sizes.row_taps, across += sizes.column_taps) {
        PREFETCH_NEAR(values + own[BH_POINTS_AHEAD].slot);
        if (own->row >= from.x)
            values[own->slot] = gather_columns(column ? values[own->slot] : (pair){0, 0}, grid + own->cell,
                                               down, across, sizes, count);
        else if (own->row >= from.y)
            values[own->slot] = (pair){0, 0};
    }
}

/* The columns go in equal parts. Jobs: (BH_GATHERED_POINTS windows, two sheets, which of them). */
KERNEL void stencil_gather(bh_jobs jobs, __global const pair *grid, __global pair *values,
                           __global const bh_point_window *windows, STENCIL_ARGUMENTS) {
    const int sheet = 2 * JOB_Y + JOB_Z, start = sizes.first + JOB_X * BH_GATHERED_POINTS;
    if (JOB_X >= jobs.x || sheet >= sizes.sheets)
        return;
    const int end = min(start + BH_GATHERED_POINTS, sizes.end),
              parts = (sizes.column_taps - 1) / GATHERED_COLUMNS + 1;
    const int step = (sizes.column_taps - 1) / parts + 1;
    const int2 from = live_rows(live, sizes, JOB_Y);
    grid += (size_t)sheet * sizes.rows * sizes.columns;
    values += (size_t)sheet * sizes.slots;
    _Pragma("nounroll") for (int first = start; first < end; first += WINDOWS_AT_ONCE)
        _Pragma("nounroll") for (int j = 0; j < sizes.column_taps; j += step)
            WITH_FIXED (count, min(step, sizes.column_taps - j), 3, GATHERED_COLUMNS)
                gather_part(grid, values, first, min(first + WINDOWS_AT_ONCE, end), j, count, from, windows,
                            weights, sizes);
}

/* What is left of a couple within a job's rows. Its `down` end at the last of them. */
typedef struct {
    __global const pair *value[2];
    __global const real *down[2], *across[2];
    __global pair *cell;
    long rows;
} spread_task;

INLINE void spread_columns(spread_task own, long first, bh_stencil_sizes sizes, const int count) {
    pair column[2][SPREAD_COLUMNS];
    UNROLLED (p, 2)
        EACH_COLUMN (j, count, SPREAD_COLUMNS)
            column[p][j] = scaled(*own.value[p], own.across[p][first + j]);
    __global pair *cell = own.cell + first;
    long i = -own.rows;
    _Pragma("nounroll") do {
        const real upper = own.down[0][i], lower = own.down[1][i];
        EACH_COLUMN (j, count, SPREAD_COLUMNS)
            cell[j] = plus_times(plus_times(cell[j], upper, column[0][j]), lower, column[1][j]);
        cell += sizes.columns;
    }
    while (++i)
        ;
}

/* Within the rows from `rows.x` to `rows.y` - 1, and without a window that starts before `live_row`. */
INLINE void spread_couple(__global pair *grid, __global const pair *values, __global const bh_couple *couple,
                          int2 rows, int live_row, __global const real *weights, bh_stencil_sizes sizes) {
    __global const real *down = down_of(weights, sizes, couple->window);
    spread_task own = {{values + couple->slots[0], values + couple->slots[1]},
                       {down + couple->rows, down + BH_MOST_STAGGER + 2L * sizes.row_taps},
                       {across_of(weights, sizes, couple->window), across_of(weights, sizes, couple->second)},
                       grid + couple->cell,
                       couple->rows};
    if (__builtin_expect(couple->row < rows.x || couple->row + couple->rows > rows.y, 0)) {
        const int above = max(rows.x - couple->row, 0), below = max(couple->row + couple->rows - rows.y, 0);
        own.rows -= above + below;
        if (own.rows <= 0 || couple->row + couple->rows - sizes.row_taps < live_row)
            return;
        own.cell += above * sizes.columns;
        UNROLLED (p, 2)
            own.down[p] -= below;
        if (couple->row < live_row) {
            own.value[0] = own.value[1];
            own.across[0] = across_of(weights, sizes, sizes.slots);
        }
    }
    long j = 0;
    _Pragma("nounroll") for (; j + SPREAD_COLUMNS <= sizes.column_taps; j += SPREAD_COLUMNS)
        spread_columns(own, j, sizes, SPREAD_COLUMNS);
    WITH_FIXED (count, sizes.column_taps % SPREAD_COLUMNS, 1, SPREAD_COLUMNS - 1)
        spread_columns(own, j, sizes, count);
}

/* Returns the first column that is then not cleared. */
INLINE int clear_cells(__global pair *grid, int2 rows, int column, int end, bh_stencil_sizes sizes) {
    _Pragma("nounroll") for (int row = rows.x; row < rows.y && column < end; row++) {
        __global pair *cell = grid + row * sizes.columns + column, *last = cell + (end - column);
        _Pragma("nounroll") for (; cell < last; cell++) {
            PREFETCH_NEAR(cell + 4);
            *cell = (pair){0, 0};
        }
    }
    return max(column, end);
}

/* The adjoint. Every cell has one owner, which adds the windows that reach it, always in the same order.
 * Jobs: (`height` rows, two sheets, which of them). */
KERNEL void stencil_spread(bh_jobs jobs, __global pair *grid, __global const pair *values,
                           __global const bh_couple *couples, STENCIL_ARGUMENTS, __global const int2 *spans,
                           __global const int *firsts, int height) {
    const int sheet = 2 * JOB_Y + JOB_Z;
    if (JOB_X >= jobs.x || sheet >= sizes.sheets)
        return;
    const int live_row = live_rows(live, sizes, JOB_Y).x;
    const int first_row = max(JOB_X * height, live_row), end_row = min((JOB_X + 1) * height, sizes.rows);
    const int top = max(first_row - sizes.row_taps + 1, live_row); /* the first row of a window that counts */
    grid += (size_t)sheet * sizes.rows * sizes.columns;
    values += (size_t)sheet * sizes.slots;
    for (int bin_row = top / BH_BIN_HEIGHT, cleared = first_row;
         first_row < end_row && bin_row * BH_BIN_HEIGHT < end_row; bin_row++) {
        /* The rows that this bin row is the first to reach are cleared just ahead of its windows. */
        const int2 fresh = {cleared,
                            min((bin_row + 1) * BH_BIN_HEIGHT + sizes.row_taps + BH_MOST_STAGGER, end_row)};
        int2 columns = {sizes.columns, 0};
        for (; cleared < fresh.y; cleared++)
            columns = (int2)(min(columns.x, spans[cleared].x), max(columns.y, spans[cleared].y));
        _Pragma("nounroll") for (int first = firsts[bin_row]; first < firsts[bin_row + 1];
                                 first += COUPLES_AT_ONCE) {
            __global const bh_couple *last = couples + min(first + COUPLES_AT_ONCE, firsts[bin_row + 1]) - 1;
            columns.x = clear_cells(
                grid, fresh, columns.x,
                min(last->cell - last->row * sizes.columns + sizes.column_taps, columns.y), sizes);
            _Pragma("nounroll") for (__global const bh_couple *own = couples + first; own <= last; own++) {
                UNROLLED (p, 2)
                    PREFETCH_NEAR(values + own[BH_POINTS_AHEAD].slots[p]);
                spread_couple(grid, values, own, (int2)(first_row, end_row), live_row, weights, sizes);
            }
        }
        clear_cells(grid, fresh, columns.x, columns.y, sizes);
    }
}

#endif
