/* A fit's exhaustive search: the correlation in the ball basis over all rotations, with shifted copies of the
 * reference. See kernels/cryo/fitting/exhaustive.cl. */
#pragma once

#include "cryo/fitting/exhaustive_grid.h"
#include "cryo/fitting/particles.h"
#include "so3/surface.h"

typedef struct bh_exhaustive {
    bh_exhaustive_grid grid;
    bh_plan *plan; /* of the grid's size and band. Its workspace owns the rest. */
    int at_once;   /* copies */
    bh_fourier fourier;
    bh_cross cross;
    bh_surface_tables tables;
    bh_surface_buffers surfaces;
    cl_mem shifts, volumes, coefficients, scales, best;
    double *on_host; /* the shifts */
    int band_count;
    bh_band bands[BH_MOST_BANDS + 2];
    bh_fit_scratch refining;
} bh_exhaustive;

/* Makes the reference's tables for it, unless they exist. After a failure the reference is as it was. */
bh_status bh_exhaustive_prepare(bh_reference *r);
/* Fills the peaks of each wanted item's trial, from its weighted data. The peaks of its best finding compete.
 */
void bh_exhaustive_search(const bh_particles *p);
