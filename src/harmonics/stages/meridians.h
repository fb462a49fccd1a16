/* Meridians: for each m, from rings and slices to shells and latitudes. See kernels/harmonics/meridians.cl.
 */
#pragma once

#include "harmonics/stages/stencil.h"
#include "harmonics/stages/upsampling.h"

typedef struct {
    const bh_frame *frame;
    const bh_fft **ffts; /* [block] */
    bh_upsampling upsampling;
    cl_mem live;
    bh_stencil stencil;
    double flops;
} bh_meridians;

void bh_meridians_create(bh_workspace *work, const bh_frame *frame, bh_meridians *meridians);
void bh_meridians_forward(bh_chain *chain, const bh_meridians *meridians, bh_block block);
void bh_meridians_adjoint(bh_chain *chain, const bh_meridians *meridians, bh_block block);
