/* Separable interpolation from a 2-D grid to scattered points, and its adjoint. See
 * kernels/harmonics/stencil.cl. */
#pragma once

#include "harmonics/stages/stencil_tables.h"
#include "kernels/runtime/lines.h"
#include "runtime/launch.h"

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
