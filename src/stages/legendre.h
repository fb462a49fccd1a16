/* Legendre: for each m, a matrix product from latitudes to l. See kernels/legendre.cl. */
#pragma once

#include "stages/frame.h"

typedef struct {
    const bh_frame *frame;
    cl_mem *tables; /* [block] */
    cl_mem tiles, extents;
    double flops;
} bh_legendre;

void bh_legendre_create(bh_workspace *work, const bh_frame *frame, bh_legendre *legendre);
void bh_legendre_forward(bh_chain *chain, const bh_legendre *legendre, bh_block block);
void bh_legendre_adjoint(bh_chain *chain, const bh_legendre *legendre, bh_block block);
