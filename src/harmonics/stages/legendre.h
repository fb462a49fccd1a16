/* Legendre: for each m, a matrix product from latitudes to l, dense or factored. See
 * kernels/harmonics/legendre.cl. */
#pragma once

#include "harmonics/stages/butterfly.h"

typedef struct {
    const bh_frame *frame;
    cl_mem *tables; /* [block] */
    cl_mem tiles, extents, reaches;
    bh_butterfly butterfly; /* with no jobs if the tables are dense */
    double flops;
    uint64_t bytes; /* of the tables and any scratch */
} bh_legendre;

void bh_legendre_create(bh_workspace *work, const bh_frame *frame, bh_legendre *legendre);
void bh_legendre_forward(bh_chain *chain, const bh_legendre *legendre, bh_block block);
void bh_legendre_adjoint(bh_chain *chain, const bh_legendre *legendre, bh_block block);
