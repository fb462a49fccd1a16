/* Separable interpolation from a 2-D grid to scattered points, and its adjoint. See
 * kernels/harmonics/stencil.cl. */
#pragma once

#include "harmonics/math/window.h"
#include "kernels/harmonics/stencil.h"
#include "kernels/runtime/lines.h"
#include "runtime/launch.h"

typedef struct {
    const bh_window *window;
    int cells;
    int margin; /* the cell at position 0 */
} bh_stencil_axis;

/* A point's place on both axes, and a factor for its value. */
typedef struct {
    double row, column, factor;
} bh_stencil_point;

typedef struct {
    bh_stencil_axis rows, columns;
    int count;
    int bin_height;
    int *
        bin_row_starts; /* [bin row, and one more]: its first window, or in the GPU shape its first cluster */
    double cells;       /* that those cover, with repeats */
    double bytes;       /* of them and their weights */
    cl_int2 *row_spans; /* `spans`, on the host */
    cl_mem windows, couples, weights, spans, firsts;
} bh_stencil;

static inline int bh_first_cell(const bh_stencil_axis *axis, double position) {
    return bh_window_first(axis->window, position) + axis->margin;
}

static inline int bh_bin_row_count(const bh_stencil *stencil) {
    return bh_divide_up(stencil->rows.cells, stencil->bin_height);
}

/* Widens the spans to hold these cells. */
void bh_stencil_cover(bh_stencil *stencil, int row, int rows, int column, int columns);

/* An upper bound on its tables. `taps` is for both axes together. */
uint64_t bh_stencil_bytes(const bh_workspace *work, int points, int taps, int rows, int columns);

/* The caller has set the axes and `count`. A point's slot is its index. */
void bh_stencil_create(bh_workspace *work, const bh_stencil_point *points, bh_stencil *stencil);

/* The cells of a row that are used, for the FFT that fills them. Its sheet starts at pair `origin`. */
bh_extent bh_stencil_extent(const bh_stencil *stencil, int origin, int row);

/* What one launch covers. `live` is indexed from `first_tile`, and repeats after `tiles` twos of sheets. */
typedef struct {
    cl_mem grid, values, live;
    int sheets;
    int first_tile, tiles;
    int first_row; /* no window that starts before it is wanted */
} bh_stencil_batch;

void bh_stencil_gather(bh_chain *chain, const bh_stencil *stencil, bh_stencil_batch batch);
void bh_stencil_spread(bh_chain *chain, const bh_stencil *stencil, bh_stencil_batch batch);
