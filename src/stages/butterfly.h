/* The Legendre stage by butterfly factors. See kernels/butterfly.cl. */
#pragma once

#include "kernels/butterfly.h"
#include "stages/frame.h"

typedef struct {
    bh_butterfly_sizes sizes;
    int jobs, levels;
    cl_mem rooms;
    double flops;
    double operations; /* the most for one lane, parity and pair of shells */
} bh_butterfly;

/* Fills `tables` for each block, and `tiles`. */
void bh_butterfly_create(bh_workspace *work, const bh_frame *frame, cl_mem *tables, cl_int2 *tiles,
                         bh_butterfly *butterfly);
