/* Separable interpolation from a 2-D grid to scattered points, and its adjoint. See kernels/stencil.cl. */
#pragma once

#include "device/chain.h"
#include "math/window.h"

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
    bool periodic; /* the rows wrap around, and the adjoint fills the whole grid */
    int count;     /* a multiple of 4 */
    cl_mem points, weights, bins, row_ends;
    cl_mem live; /* set by the stage */
} bh_stencil;

/* The caller has set the axes, `periodic` and `count`. A point's slot is its index. */
void bh_stencil_create(bh_workspace *work, const bh_stencil_point *points, bh_stencil *stencil);

void bh_stencil_gather(bh_chain *chain, const bh_stencil *stencil, int first_tile, int tiles, cl_mem grid,
                       cl_mem values);
void bh_stencil_spread(bh_chain *chain, const bh_stencil *stencil, int first_tile, int tiles, cl_mem values,
                       cl_mem grid);
