/* A correlation on a grid of rotations. See kernels/so3/surface.cl. */
#pragma once

#include "so3/cross.h"

typedef struct {
    int max_l, steps, strips, width;
    cl_mem wigner, starts, twiddles;
} bh_surface_tables;

/* The sizes alone. `steps` is a multiple of 4, and of BH_CELLS_ACROSS where peaks are sought. */
bh_surface_tables bh_surface_layout(const bh_workspace *work, int max_l, int steps);
size_t bh_wigner_table_reals(const bh_surface_tables *tables);
bh_surface_tables bh_surface_tables_create(bh_workspace *work, int max_l, int steps);

/* Of one surface, in either of the two buffers. */
size_t bh_surface_reals(const bh_surface_tables *tables);

typedef struct {
    cl_mem values, halfway; /* the first holds `tilted` too */
} bh_surface_buffers;

bh_surface_buffers bh_surface_buffers_create(bh_workspace *work, const bh_surface_tables *tables,
                                             int surfaces);

/* For l up to the tables' at most. */
bh_surface_sizes bh_surface_sizes_for(const bh_surface_tables *tables, int max_l, int hands);
/* From the first `items` of the matrices to a surface for each item and hand. */
void bh_surface_sum(bh_chain *chain, const bh_surface_tables *tables, bh_surface_sizes sizes,
                    const bh_cross *cross, int items, bh_surface_buffers buffers);

/* Of finding one cell's peak. */
static inline double bh_cell_operations(bh_surface_sizes sizes) {
    const int side = sizes.steps / BH_CELLS_ACROSS;
    return 40.0 * side * side * side + 500;
}
