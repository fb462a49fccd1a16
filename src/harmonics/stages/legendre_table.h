/* The Legendre stage's matrices on the host, which both of its methods start from. */
#pragma once

#include "harmonics/stages/geometry.h"

/* Fills a zeroed table of bh_tile_table_strips, laid out as in kernels/harmonics/legendre.cl. False if there
 * is no memory.
 */
bool bh_fill_legendre_tile(const bh_geometry *geometry, int tile, double *table);

static inline int bh_tile_orders(const bh_geometry *geometry, int tile) {
    return BH_MIN(geometry->width, geometry->problem.runs->max_l + 1 - tile * geometry->width);
}
