/* The Legendre stage by butterfly factors. See kernels/harmonics/butterfly.cl. */
#pragma once

#include "harmonics/stages/frame.h"
#include "kernels/harmonics/butterfly.h"

typedef struct {
    int together, slots; /* the pairs of shells in a task, and the slots for each */
    int jobs, levels;
    cl_mem scratch;
    double flops;
    double operations; /* the most for one lane, parity and pair of shells */
} bh_butterfly;

/* Fills `tables` for each block, and `tiles`. */
void bh_butterfly_create(bh_workspace *work, const bh_frame *frame, cl_mem *tables, cl_int2 *tiles,
                         bh_butterfly *butterfly);
