/* Separable interpolation from a 2-D grid to scattered points, for the planes and the meridians:
 *
 *     value = sum_ij down_i across_j grid[row + i][column + j].
 *
 *   grid     [sheet][row][column] pairs
 *   values   [sheet][slot] pairs
 *   live     [tile](first row of the windows that count, first row of those whose values are read)
 *   spans    [row](first column, end column) that any window covers
 *   firsts   [bin row]: its first window
 *   weights  [window](BH_MOST_STAGGER zeros, down), as many zeros again, and then [window] across
 *
 * This file has the CPU shape, and clusters.cl the GPU shape. Both kernels go down a few columns of a window
 * at a time, with a register for each strip of those columns.
 */
INLINE int2 live_rows(__global const int2 *live, bh_stencil_sizes sizes, int two) {
    return live[sizes.first_tile + two % sizes.tiles];
}

#if ITEMS == 1

#define STENCIL_ARGUMENTS                                                                                    \
    __global const bh_point_window *windows, __global const real *weights, __global const int2 *live,        \
        bh_stencil_sizes sizes

/* The most columns at a time: of one window's sums, and of the values of two. */
#if REGISTERS == 16
#define GATHERED_COLUMNS 7
#define SPREAD_COLUMNS 3
#else
#define GATHERED_COLUMNS 12
#define SPREAD_COLUMNS 6
#endif

/* Each count of columns has a loop of its own. The bound is fixed, so that it unrolls before that is known.
 */
#define EACH_COLUMN(j, count, most)                                                                          \
    UNROLLED (j, most)                                                                                       \
        if (j < (count))
#define WITH_FIXED(fixed, count, most)                                                                       \
    _Pragma("unroll") for (int fixed = 1; fixed <= (most); fixed++) if (fixed == (count))

INLINE __global const real *down_of(__global const real *weights, bh_stencil_sizes sizes, int index) {
    return weights + (size_t)index * (BH_MOST_STAGGER + sizes.row_taps) + BH_MOST_STAGGER;
}

INLINE __global const real *across_of(__global const real *weights, bh_stencil_sizes sizes, int index) {
    return down_of(weights, sizes, sizes.slots) + (size_t)index * sizes.column_taps;
}

/* Equal parts of the columns, none above `most`. */
INLINE int columns_at_once(bh_stencil_sizes sizes, int most) {
    const int parts = (sizes.column_taps + most - 1) / most;
    return (sizes.column_taps + parts - 1) / parts;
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

/* Jobs: (BH_GATHERED_POINTS windows, two sheets, which of them). */
KERNEL void stencil_gather(bh_jobs jobs, __global const pair *grid, __global pair *values,
                           STENCIL_ARGUMENTS) {
    const int sheet = 2 * JOB_Y + JOB_Z, first = sizes.first + JOB_X * BH_GATHERED_POINTS;
    if (JOB_X >= jobs.x || sheet >= sizes.sheets)
        return;
    const int2 from = live_rows(live, sizes, JOB_Y);
    const int end = min(first + BH_GATHERED_POINTS, sizes.end),
              step = columns_at_once(sizes, GATHERED_COLUMNS);
    grid += (size_t)sheet * sizes.rows * sizes.columns;
    values += (size_t)sheet * sizes.slots;
    _Pragma("nounroll") for (int index = first; index < end; index++) {
        const bh_point_window own = windows[index];
        if (own.row < from.y)
            continue;
        PREFETCH_NEAR(values + windows[index + BH_POINTS_AHEAD].slot);
        pair sum = {0, 0};
        _Pragma("nounroll") for (int j = 0; j < sizes.column_taps && own.row >= from.x; j += step)
            WITH_FIXED (count, min(step, sizes.column_taps - j), GATHERED_COLUMNS) sum =
                gather_columns(sum, grid + own.row * sizes.columns + own.column + j,
                               down_of(weights, sizes, index), across_of(weights, sizes, index) + j, sizes,
                               count);
        values[own.slot] = sum;
    }
}

/* One of the two windows that are spread together. `down` starts at their first row. */
typedef struct {
    pair value;
    __global const real *down, *across;
} spread_window;

INLINE void spread_columns(__global pair *cell, int rows, const spread_window *both, int first,
                           bh_stencil_sizes sizes, const int count) {
    pair column[2][SPREAD_COLUMNS];
    UNROLLED (p, 2)
        EACH_COLUMN (j, count, SPREAD_COLUMNS)
            column[p][j] = scaled(both[p].value, both[p].across[first + j]);
    ROLLED (i, rows) {
        const real upper = both[0].down[i], lower = both[1].down[i];
        PREFETCH_NEAR(cell + sizes.column_taps + 1);
        EACH_COLUMN (j, count, SPREAD_COLUMNS)
            cell[j] = plus_times(plus_times(cell[j], upper, column[0][j]), lower, column[1][j]);
        cell += sizes.columns;
    }
}

/* Returns the first column that is then not cleared. */
INLINE int clear_cells(__global pair *grid, int2 rows, int column, int end, bh_stencil_sizes sizes) {
    _Pragma("nounroll") for (; column < end; column += 2)
        _Pragma("nounroll") for (int row = rows.x; row < rows.y; row++) {
        __global pair *cell = grid + row * sizes.columns + column;
        UNROLLED (j, 2) {
            PREFETCH_NEAR(cell + 4 + j);
            cell[min(j, sizes.columns - 1 - column)] = (pair){0, 0};
        }
    }
    return column;
}

/* The adjoint. Every cell has one owner, which adds the windows that reach it, always in the same order. A
 * core stores half as fast as it multiplies, so two windows on the same columns go together.
 * Jobs: (`height` rows, two sheets, which of them). */
KERNEL void stencil_spread(bh_jobs jobs, __global pair *grid, __global const pair *values, STENCIL_ARGUMENTS,
                           __global const int2 *spans, __global const int *firsts, int height) {
    const int sheet = 2 * JOB_Y + JOB_Z;
    if (JOB_X >= jobs.x || sheet >= sizes.sheets)
        return;
    const int live_row = live_rows(live, sizes, JOB_Y).x, step = columns_at_once(sizes, SPREAD_COLUMNS);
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
        _Pragma("nounroll") for (int index = firsts[bin_row], end = firsts[bin_row + 1]; index < end;
                                 index++) {
            const bh_point_window own = windows[index], next = windows[index + 1];
            if (own.row < top || own.row >= end_row)
                continue;
            columns.x =
                clear_cells(grid, fresh, columns.x, min(own.column + sizes.column_taps, columns.y), sizes);
            const int is_joined =
                (index + 1 < end) & (next.column == own.column) & (next.row - own.row <= BH_MOST_STAGGER);
            const int stagger = is_joined * (next.row - own.row), row = max(own.row, first_row);
            const int rows = min(own.row + stagger + sizes.row_taps, end_row) - row,
                      other = index + is_joined;
            const spread_window both[2] = {{values[own.slot], down_of(weights, sizes, index) + row - own.row,
                                            across_of(weights, sizes, index)},
                                           {scaled(values[windows[other].slot], is_joined),
                                            down_of(weights, sizes, other) + row - own.row - stagger,
                                            across_of(weights, sizes, other)}};
            UNROLLED (p, 2)
                PREFETCH_NEAR(values + windows[index + BH_POINTS_AHEAD - p].slot);
            _Pragma("nounroll") for (int j = 0; j < sizes.column_taps; j += step)
                WITH_FIXED (count, min(step, sizes.column_taps - j), SPREAD_COLUMNS)
                    spread_columns(grid + row * sizes.columns + own.column + j, rows, both, j, sizes, count);
            index = other;
        }
        clear_cells(grid, fresh, columns.x, columns.y, sizes);
    }
}

#endif
