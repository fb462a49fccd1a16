#include "stages/stencil.h"

#include "base/numbers.h"

#include <stdlib.h>

enum { PAD = 3 };

static int first_cell(const bh_stencil_axis *axis, double position) {
    return (bh_window_first(axis->window, position) + axis->margin + axis->cells) % axis->cells;
}

static int bin_of(const bh_stencil *stencil, bh_stencil_point point) {
    return first_cell(&stencil->rows, point.row) * stencil->columns.cells +
           first_cell(&stencil->columns, point.column);
}

static int weights_stride(const bh_stencil *stencil) {
    return stencil->rows.window->width + stencil->columns.window->width + 2 * PAD;
}

/* A counting sort. `bins` has two spare entries, and ends up holding the first point of each bin. */
static void sort_points(const bh_stencil *stencil, const bh_stencil_point *points, int *bins, int *sorted) {
    const int columns = stencil->columns.cells;
    for (int i = 0; i < stencil->count; i++)
        bins[bin_of(stencil, points[i]) + 2]++;
    for (int bin = 0; bin < stencil->rows.cells * columns; bin++)
        bins[bin + 2] += bins[bin + 1];
    for (int i = 0; i < stencil->count; i++) {
        const int bin = bin_of(stencil, points[i]);
        int *entry = sorted + 3 * (size_t)bins[bin + 1]++;
        entry[0] = bin / columns;
        entry[1] = bin % columns;
        entry[2] = i;
    }
}

static void fill_weights(const bh_stencil *stencil, const bh_stencil_point *points, const int *sorted,
                         double *weights) {
    const int row_taps = stencil->rows.window->width;
    for (int i = 0; i < stencil->count; i++, sorted += 3, weights += weights_stride(stencil)) {
        const bh_stencil_point point = points[sorted[2]];
        bh_window_weights(stencil->rows.window, point.row, weights);
        bh_window_weights(stencil->columns.window, point.column, weights + row_taps + PAD);
        for (int tap = 0; tap < row_taps; tap++)
            weights[tap] *= point.factor;
    }
}

/* For each column, the end of the rows that any point reads there or further right. */
static void find_row_ends(const bh_stencil *stencil, const int *sorted, int *ends) {
    const int last = stencil->columns.cells - 1;
    for (int i = 0; i < stencil->count; i++, sorted += 3) {
        int *end = &ends[sorted[1] + stencil->columns.window->width - 1];
        *end = BH_MAX(*end, sorted[0] + stencil->rows.window->width);
    }
    for (int column = last; column >= 0; column--)
        ends[column] =
            stencil->periodic ? stencil->rows.cells : BH_MAX(ends[column], ends[BH_MIN(column + 1, last)]);
}

void bh_stencil_create(bh_workspace *work, const bh_stencil_point *points, bh_stencil *stencil) {
    const size_t count = (size_t)stencil->count, cells = (size_t)stencil->rows.cells * stencil->columns.cells;
    int *bins = bh_temporary_array(work, cells + 2, sizeof *bins);
    int *sorted = bh_temporary_array(work, 3 * count, sizeof *sorted);
    int *ends = bh_temporary_array(work, stencil->columns.cells, sizeof *ends);
    double *weights = bh_temporary_array(work, count * weights_stride(stencil), sizeof *weights);
    if (work->status == BH_OK) {
        sort_points(stencil, points, bins, sorted);
        fill_weights(stencil, points, sorted, weights);
        find_row_ends(stencil, sorted, ends);
    }
    stencil->points = bh_upload_ints(work, sorted, 3 * count);
    stencil->weights = bh_upload_reals(work, weights, count * weights_stride(stencil));
    stencil->bins = bh_upload_ints(work, bins, cells + 1);
    stencil->row_ends = bh_upload_ints(work, ends, stencil->columns.cells);
    free(bins);
    free(sorted);
    free(ends);
    free(weights);
}

void bh_stencil_gather(bh_chain *chain, const bh_stencil *stencil, int first_tile, int tiles, cl_mem grid,
                       cl_mem values) {
    BH_LAUNCH(chain, "stencil_gather", bh_flat_grid(stencil->count / 4, tiles), grid, values, stencil->points,
              stencil->weights, stencil->live, first_tile, stencil->count, stencil->rows.cells,
              stencil->columns.cells, stencil->rows.window->width, stencil->columns.window->width);
}

void bh_stencil_spread(bh_chain *chain, const bh_stencil *stencil, int first_tile, int tiles, cl_mem values,
                       cl_mem grid) {
    BH_LAUNCH(chain, "stencil_spread",
              BH_GRID(bh_divide_up(stencil->columns.cells, 4), stencil->rows.cells, tiles), values, grid,
              stencil->points, stencil->weights, stencil->live, stencil->bins, stencil->row_ends, first_tile,
              stencil->count, stencil->rows.cells, stencil->columns.cells, stencil->rows.window->width,
              stencil->columns.window->width);
}
