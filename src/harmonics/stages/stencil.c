#include "harmonics/stages/stencil.h"

#include "runtime/numbers.h"

#include <stdlib.h>

static int first_cell(const bh_stencil_axis *axis, double position) {
    return bh_window_first(axis->window, position) + axis->margin;
}

/* With an empty one at the end. */
static int bin_row_count(int rows) {
    return bh_divide_up(rows, BH_BIN_HEIGHT) + 1;
}

static size_t most_clusters(int points, int rows) {
    return (size_t)points / 4 + bin_row_count(rows);
}

/* Along a bin row, the columns by which clusters exceed a window add up to less than the whole row. */
uint64_t bh_stencil_bytes(const bh_workspace *work, int points, int taps, int rows, int columns) {
    const uint64_t weights =
        most_clusters(points, rows) * (taps + BH_BIN_HEIGHT - 1) + (uint64_t)bin_row_count(rows) * columns;
    return 4 * weights * work->real_size + most_clusters(points, rows) * sizeof(bh_cluster) +
           (uint64_t)bin_row_count(rows) * (columns + 20);
}

static size_t bin_of(const bh_stencil *stencil, bh_stencil_point point) {
    return (size_t)(first_cell(&stencil->rows, point.row) / BH_BIN_HEIGHT) * stencil->columns.cells +
           first_cell(&stencil->columns, point.column);
}

/* A counting sort, by bin row and then column. The caller frees the result. */
static int *sort_points(bh_workspace *work, const bh_stencil *stencil, const bh_stencil_point *points) {
    const size_t bin_count = (size_t)bin_row_count(stencil->rows.cells) * stencil->columns.cells;
    int *bins = bh_temporary_array(work, bin_count + 1, sizeof *bins);
    int *sorted = bh_temporary_array(work, stencil->count, sizeof *sorted);
    if (sorted) {
        for (int i = 0; i < stencil->count; i++)
            bins[bin_of(stencil, points[i]) + 1]++;
        for (size_t bin = 0; bin < bin_count; bin++)
            bins[bin + 1] += bins[bin];
        for (int i = 0; i < stencil->count; i++)
            sorted[bins[bin_of(stencil, points[i])]++] = i;
    }
    free(bins);
    return sorted;
}

/* Takes up to four of the `left` points, and returns how many. */
static int form_cluster(const bh_stencil *stencil, const bh_stencil_point *points, const int *sorted,
                        int left, bh_cluster *own) {
    int taken = 0, last_row = 0;
    own->row = first_cell(&stencil->rows, points[*sorted].row);
    own->column = first_cell(&stencil->columns, points[*sorted].column);
    for (; taken < BH_MIN(left, 4); taken++) {
        const bh_stencil_point point = points[sorted[taken]];
        const int row = first_cell(&stencil->rows, point.row);
        if (row / BH_BIN_HEIGHT != own->row / BH_BIN_HEIGHT)
            break;
        own->row = BH_MIN(own->row, row);
        last_row = BH_MAX(last_row, row);
        own->columns =
            first_cell(&stencil->columns, point.column) - own->column + stencil->columns.window->width;
    }
    own->rows = last_row - own->row + stencil->rows.window->width;
    for (int p = 0; p < 4; p++)
        own->slots[p] = sorted[p < taken ? p : 0];
    return taken;
}

/* Returns the number of weights. */
static size_t form_clusters(bh_stencil *stencil, const bh_stencil_point *points, const int *sorted,
                            bh_cluster *clusters) {
    size_t weights = 0;
    for (int done = 0; done < stencil->count;) {
        bh_cluster *own = &clusters[stencil->cluster_count++];
        done += form_cluster(stencil, points, sorted + done, stencil->count - done, own);
        own->weights = (int)weights;
        stencil->cells += own->rows * own->columns;
        weights += 4 * (size_t)(own->rows + own->columns);
    }
    return weights;
}

/* Into every fourth weight of a cluster that starts at cell `first`. */
static void fill_taps(const bh_stencil_axis *axis, double position, double factor, int first,
                      double *weights) {
    double taps[BH_MAX_WINDOW];
    bh_window_weights(axis->window, position, taps);
    weights += 4 * (ptrdiff_t)(first_cell(axis, position) - first);
    for (int tap = 0; tap < axis->window->width; tap++, weights += 4)
        *weights = factor * taps[tap];
}

static cl_mem create_weights(bh_workspace *work, const bh_stencil *stencil, const bh_stencil_point *points,
                             const bh_cluster *clusters, size_t count) {
    double *weights = bh_temporary_array(work, count, sizeof *weights);
    for (const bh_cluster *own = clusters; weights && own < clusters + stencil->cluster_count; own++)
        for (int p = 0; p < 4 && (p == 0 || own->slots[p] != own->slots[0]); p++) {
            const bh_stencil_point point = points[own->slots[p]];
            double *down = weights + own->weights + p;
            fill_taps(&stencil->rows, point.row, point.factor, own->row, down);
            fill_taps(&stencil->columns, point.column, 1, own->column, down + 4 * (size_t)own->rows);
        }
    return bh_hand_over_reals(work, weights, count);
}

/* Each span has position 0 in it, as an FFT's extent must. */
static void find_spans(bh_stencil *stencil, const bh_cluster *clusters) {
    for (int row = 0; row < stencil->rows.cells; row++)
        stencil->row_spans[row] = (cl_int2){{stencil->columns.margin, stencil->columns.margin + 1}};
    for (const bh_cluster *own = clusters; own < clusters + stencil->cluster_count; own++)
        for (int row = own->row; row < own->row + own->rows; row++) {
            cl_int *span = stencil->row_spans[row].s;
            span[0] = BH_MIN(span[0], own->column);
            span[1] = BH_MAX(span[1], own->column + own->columns);
        }
}

static cl_mem create_firsts(bh_workspace *work, bh_stencil *stencil, const bh_cluster *clusters) {
    const int bin_rows = bin_row_count(stencil->rows.cells), quads = bh_divide_up(stencil->columns.cells, 4);
    int *firsts = bh_temporary_array(work, (size_t)bin_rows * quads, sizeof *firsts);
    const bh_cluster *own = clusters, *end = clusters + stencil->cluster_count;
    for (int bin_row = 0; firsts && bin_row < bin_rows; bin_row++) {
        while (own < end && own->row / BH_BIN_HEIGHT < bin_row)
            own++;
        stencil->bin_row_starts[bin_row] = (int)(own - clusters);
        for (int quad = 0; quad < quads; quad++) {
            while (own < end && own->row / BH_BIN_HEIGHT == bin_row && own->column + own->columns <= 4 * quad)
                own++;
            firsts[bin_row * quads + quad] = (int)(own - clusters);
        }
    }
    return bh_hand_over_ints(work, firsts, (size_t)bin_rows * quads);
}

void bh_stencil_create(bh_workspace *work, const bh_stencil_point *points, bh_stencil *stencil) {
    const int rows = stencil->rows.cells;
    stencil->bin_row_starts = bh_kept_array(work, bin_row_count(rows), sizeof(int));
    stencil->row_spans = bh_kept_array(work, rows, sizeof(cl_int2));
    int *sorted = sort_points(work, stencil, points);
    bh_cluster *clusters = bh_temporary_array(work, most_clusters(stencil->count, rows), sizeof *clusters);
    if (sorted && clusters) {
        const size_t weights = form_clusters(stencil, points, sorted, clusters);
        stencil->bytes = (double)(weights * work->real_size + stencil->cluster_count * sizeof *clusters);
        find_spans(stencil, clusters);
        stencil->weights = create_weights(work, stencil, points, clusters, weights);
        stencil->firsts = create_firsts(work, stencil, clusters);
        stencil->spans = bh_upload_ints(work, stencil->row_spans->s, 2 * (size_t)rows);
        stencil->clusters = bh_upload_ints(work, (const int *)clusters,
                                           stencil->cluster_count * (sizeof *clusters / sizeof(int)));
    }
    free(sorted);
    free(clusters);
}

bh_extent bh_stencil_extent(const bh_stencil *stencil, int origin, int row) {
    const int centre = stencil->columns.margin;
    const cl_int *span = stencil->row_spans[row].s;
    return (bh_extent){origin + row * stencil->columns.cells + centre, span[0] - centre,
                       span[1] - 1 - centre};
}

static bh_stencil_sizes sizes_of(const bh_stencil *stencil, bh_stencil_batch batch) {
    return (bh_stencil_sizes){
        stencil->rows.cells,    stencil->columns.cells, stencil->count, stencil->rows.window->width,
        stencil->cluster_count, batch.first_tile,       batch.tiles};
}

/* Four points take four strips from each cell, and sum the rows of a cluster besides. */
static double operations_of(const bh_stencil *stencil, int more_columns) {
    const double rows = (double)stencil->cluster_count * (stencil->rows.window->width + BH_BIN_HEIGHT - 1);
    return 32 * (stencil->cells + more_columns * rows);
}

void bh_stencil_gather(bh_chain *chain, const bh_stencil *stencil, bh_stencil_batch batch) {
    const bh_stencil_sizes sizes = sizes_of(stencil, batch);
    const int first = stencil->bin_row_starts[batch.first_row / BH_BIN_HEIGHT];
    BH_LAUNCH(chain, "stencil_gather",
              bh_flat_grid(stencil->cluster_count - first, batch.sheet_pairs,
                           operations_of(stencil, 1) / stencil->cluster_count),
              batch.grid, batch.values, stencil->clusters, stencil->weights, batch.live, BH_STRUCT(sizes),
              first);
}

void bh_stencil_spread(bh_chain *chain, const bh_stencil *stencil, bh_stencil_batch batch) {
    const bh_stencil_sizes sizes = sizes_of(stencil, batch);
    bh_grid grid = chain->work->traits.shape.items == 1
                       ? BH_GRID(1, bh_divide_up(sizes.rows, BH_SPREAD_ROWS), batch.sheet_pairs, 0)
                       : BH_GRID(bh_divide_up(sizes.columns, 4), sizes.rows, batch.sheet_pairs, 0);
    grid.operations =
        1.25 * operations_of(stencil, 4) / grid.x / grid.y; /* with whole fours, and their weights */
    BH_LAUNCH(chain, "stencil_spread", grid, batch.grid, batch.values, stencil->clusters, stencil->weights,
              batch.live, BH_STRUCT(sizes), stencil->spans, stencil->firsts);
}
