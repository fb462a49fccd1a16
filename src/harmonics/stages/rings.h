/* Rings: the FFT over phi. See kernels/harmonics/rings.cl. */
#pragma once

#include "harmonics/stages/frame.h"

typedef struct {
    const bh_frame *frame;
    const bh_fft *fft;
    cl_mem row_base;
} bh_rings;

void bh_rings_create(bh_workspace *work, const bh_frame *frame, bh_rings *rings);
void bh_rings_forward(bh_chain *chain, const bh_rings *rings, bh_slab slab);
void bh_rings_adjoint(bh_chain *chain, const bh_rings *rings, bh_slab slab);
