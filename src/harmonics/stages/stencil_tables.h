/* The tables of a stencil, which each shape fills in its own way. */
#pragma once

#include "harmonics/math/window.h"
#include "kernels/harmonics/stencil.h"
#include "runtime/numbers.h"
#include "runtime/workspace.h"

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
static inline void bh_stencil_cover(bh_stencil *stencil, int row, int rows, int column, int columns) {
    for (cl_int2 *span = stencil->row_spans + row; span < stencil->row_spans + row + rows; span++)
        *span = (cl_int2){{BH_MIN(span->s[0], column), BH_MAX(span->s[1], column + columns)}};
}
