#include "harmonics/stages/stencil.h"

#include "harmonics/stages/stencil_clusters.h"
#include "runtime/numbers.h"

#include <stdlib.h>

static bool has_clusters(const bh_workspace *work) {
    return work->traits.shape.kind == BH_SHAPE_GPU;
}

static size_t weight_count(int points, int taps) {
    return (size_t)points * (taps + BH_MOST_STAGGER) + BH_MOST_STAGGER;
}

uint64_t bh_stencil_bytes(const bh_workspace *work, int points, int taps, int rows, int columns) {
    if (has_clusters(work))
        return bh_cluster_bytes(work, points, taps, rows, columns);
    return weight_count(points + 1, taps) * work->real_size +
           (uint64_t)(points + BH_POINTS_AHEAD) * (sizeof(bh_point_window) + sizeof(bh_couple)) +
           12 * (uint64_t)(rows + 1);
}

/* A cell's rank by bin row, then column, and then row. */
static size_t rank_of(const bh_stencil *stencil, bh_stencil_point point) {
    const int row = bh_first_cell(&stencil->rows, point.row), height = stencil->bin_height;
    return ((size_t)(row / height) * stencil->columns.cells +
            bh_first_cell(&stencil->columns, point.column)) *
               height +
           row % height;
}

/* A counting sort, by the first cell of each window. The caller frees the result. */
static int *sort_points(bh_workspace *work, const bh_stencil *stencil, const bh_stencil_point *points) {
    const size_t ranks = (size_t)bh_bin_row_count(stencil) * stencil->bin_height * stencil->columns.cells;
    int *starts = bh_temporary_array(work, ranks + 1, sizeof *starts);
    int *sorted = bh_temporary_array(work, stencil->count, sizeof *sorted);
    if (sorted) {
        for (int i = 0; i < stencil->count; i++)
            starts[rank_of(stencil, points[i]) + 1]++;
        for (size_t rank = 0; rank < ranks; rank++)
            starts[rank + 1] += starts[rank];
        for (int i = 0; i < stencil->count; i++)
            sorted[starts[rank_of(stencil, points[i])]++] = i;
    }
    free(starts);
    return sorted;
}

static cl_mem create_weights(bh_workspace *work, const bh_stencil *stencil, const bh_stencil_point *points,
                             const int *sorted) {
    const int row_taps = stencil->rows.window->width, column_taps = stencil->columns.window->width;
    const size_t count = weight_count(stencil->count + 1, row_taps + column_taps);
    double *weights = bh_temporary_array(work, count, sizeof *weights);
    for (int i = 0; weights && i < stencil->count; i++) {
        const bh_stencil_point point = points[sorted[i]];
        double *down = weights + weight_count(i, row_taps);
        bh_window_weights(stencil->rows.window, point.row, down);
        for (int tap = 0; tap < row_taps; tap++)
            down[tap] *= point.factor;
        bh_window_weights(stencil->columns.window, point.column,
                          weights + weight_count(stencil->count, row_taps) + (size_t)i * column_taps);
    }
    return bh_hand_over_reals(work, weights, count);
}

static bool can_join(const bh_stencil *stencil, bh_point_window first, bh_point_window second) {
    const int stagger = second.row - first.row;
    return stagger <= BH_MOST_STAGGER && first.row / BH_BIN_HEIGHT == second.row / BH_BIN_HEIGHT &&
           second.cell == first.cell + stagger * stencil->columns.cells;
}

static void create_couples(bh_workspace *work, const bh_point_window *windows, bh_stencil *stencil) {
    const int bin_rows = bh_bin_row_count(stencil);
    int *firsts = bh_temporary_array(work, (size_t)bin_rows + 1, sizeof *firsts);
    bh_couple *couples = bh_temporary_array(work, (size_t)stencil->count + BH_POINTS_AHEAD, sizeof *couples);
    size_t count = 0;
    for (int i = 0; couples && i < stencil->count; i++) {
        const bool joins = i + 1 < stencil->count && can_join(stencil, windows[i], windows[i + 1]);
        const bh_point_window first = windows[i], second = windows[i + joins];
        couples[count++] = (bh_couple){first.row,
                                       second.row - first.row + stencil->rows.window->width,
                                       first.cell,
                                       i,
                                       joins ? i + 1 : stencil->count,
                                       {first.slot, second.slot}};
        firsts[first.row / BH_BIN_HEIGHT + 1]++;
        i += joins;
    }
    for (int bin_row = 0; couples && bin_row < bin_rows; bin_row++)
        firsts[bin_row + 1] += firsts[bin_row];
    stencil->firsts = bh_hand_over_ints(work, firsts, (size_t)bin_rows + 1);
    stencil->couples =
        bh_hand_over_ints(work, (int *)couples, (count + BH_POINTS_AHEAD) * (sizeof *couples / sizeof(int)));
}

static void create_windows(bh_workspace *work, const bh_stencil_point *points, const int *sorted,
                           bh_stencil *stencil) {
    const int row_taps = stencil->rows.window->width, column_taps = stencil->columns.window->width;
    const size_t count = (size_t)stencil->count + BH_POINTS_AHEAD;
    bh_point_window *windows = bh_temporary_array(work, count, sizeof *windows);
    if (!windows)
        return;
    for (int i = 0; i < stencil->count; i++) {
        const int row = bh_first_cell(&stencil->rows, points[sorted[i]].row),
                  column = bh_first_cell(&stencil->columns, points[sorted[i]].column);
        windows[i] = (bh_point_window){row, row * stencil->columns.cells + column, sorted[i]};
        bh_stencil_cover(stencil, row, row_taps, column, column_taps);
        stencil->bin_row_starts[windows[i].row / BH_BIN_HEIGHT + 1]++;
    }
    for (int bin_row = 0; bin_row < bh_bin_row_count(stencil); bin_row++)
        stencil->bin_row_starts[bin_row + 1] += stencil->bin_row_starts[bin_row];
    stencil->cells = (double)stencil->count * row_taps * column_taps;
    stencil->bytes = (double)bh_stencil_bytes(work, stencil->count, row_taps + column_taps, 0, 0);
    stencil->weights = create_weights(work, stencil, points, sorted);
    create_couples(work, windows, stencil);
    stencil->windows = bh_hand_over_ints(work, (int *)windows, count * (sizeof *windows / sizeof(int)));
}

void bh_stencil_create(bh_workspace *work, const bh_stencil_point *points, bh_stencil *stencil) {
    const int rows = stencil->rows.cells;
    stencil->bin_height = has_clusters(work) ? BH_CLUSTER_BIN_HEIGHT : BH_BIN_HEIGHT;
    stencil->bin_row_starts = bh_kept_array(work, (size_t)bh_bin_row_count(stencil) + 1, sizeof(int));
    stencil->row_spans = bh_kept_array(work, rows, sizeof(cl_int2));
    int *sorted = sort_points(work, stencil, points);
    if (!sorted)
        return;
    /* Each span has position 0 in it, as an FFT's extent must. */
    for (int row = 0; row < rows; row++)
        stencil->row_spans[row] = (cl_int2){{stencil->columns.margin, stencil->columns.margin + 1}};
    (has_clusters(work) ? bh_clusters_create : create_windows)(work, points, sorted, stencil);
    stencil->spans = bh_upload_ints(work, stencil->row_spans->s, 2 * (size_t)rows);
    free(sorted);
}

bh_extent bh_stencil_extent(const bh_stencil *stencil, int origin, int row) {
    const int centre = stencil->columns.margin;
    const cl_int *span = stencil->row_spans[row].s;
    return (bh_extent){origin + row * stencil->columns.cells + centre, span[0] - centre,
                       span[1] - 1 - centre};
}

static bh_stencil_sizes sizes_of(const bh_stencil *stencil, bh_stencil_batch batch) {
    return (bh_stencil_sizes){stencil->rows.cells,
                              stencil->columns.cells,
                              stencil->count,
                              stencil->rows.window->width,
                              stencil->columns.window->width,
                              stencil->bin_row_starts[batch.first_row / stencil->bin_height],
                              stencil->bin_row_starts[bh_bin_row_count(stencil)],
                              batch.sheets,
                              batch.first_tile,
                              batch.tiles};
}

/* Of all the points in one sheet, if each window were so many cells wider. */
static double operations_of(const bh_stencil *stencil, int more) {
    const int taps = BH_MAX(stencil->rows.window->width, stencil->columns.window->width);
    return 4 * (stencil->cells + (double)more * stencil->count * (taps + 1));
}

void bh_stencil_gather(bh_chain *chain, const bh_stencil *stencil, bh_stencil_batch batch) {
    const bh_stencil_sizes sizes = sizes_of(stencil, batch);
    const int count = sizes.end - sizes.first, twos = bh_divide_up(batch.sheets, 2);
    const double each = operations_of(stencil, 1) / sizes.end;
    BH_LAUNCH(chain, "stencil_gather",
              has_clusters(chain->work)
                  ? bh_flat_grid(count, twos, 2 * each)
                  : BH_GRID(bh_divide_up(count, BH_GATHERED_POINTS), twos, 2, BH_GATHERED_POINTS * each),
              batch.grid, batch.values, stencil->windows, stencil->weights, batch.live, BH_STRUCT(sizes));
}

#define SPREAD_ARGUMENTS(list)                                                                               \
    batch.grid, batch.values, list, stencil->weights, batch.live, BH_STRUCT(sizes), stencil->spans,          \
        stencil->firsts

void bh_stencil_spread(bh_chain *chain, const bh_stencil *stencil, bh_stencil_batch batch) {
    const bh_stencil_sizes sizes = sizes_of(stencil, batch);
    const int twos = bh_divide_up(batch.sheets, 2);
    if (has_clusters(chain->work)) {
        const int quads = bh_divide_up(sizes.columns, 4);
        const double operations = 2.5 * operations_of(stencil, 4); /* with whole fours, and their weights */
        BH_LAUNCH(chain, "stencil_spread", BH_GRID(quads, sizes.rows, twos, operations / quads / sizes.rows),
                  SPREAD_ARGUMENTS(stencil->windows));
        return;
    }
    /* A window that two jobs share is set up by both, so there are just enough to keep the cores even. */
    const int parts = bh_divide_up(chain->work->traits.even_jobs, BH_MAX(batch.sheets, 1));
    const int height = BH_BIN_HEIGHT * bh_divide_up(bh_bin_row_count(stencil), parts),
              jobs = bh_divide_up(sizes.rows, height);
    BH_LAUNCH(chain, "stencil_spread", BH_GRID(jobs, twos, 2, 2 * operations_of(stencil, 4) / jobs),
              SPREAD_ARGUMENTS(stencil->couples), height);
}
