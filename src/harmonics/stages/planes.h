/* Planes: each z-slice's Fourier transform, sampled on rings. See kernels/harmonics/planes.cl. */
#pragma once

#include "harmonics/stages/arrays.h"
#include "harmonics/stages/frame.h"
#include "harmonics/stages/stencil.h"

typedef struct {
    const bh_frame *frame;
    const bh_fft *first_fft, *second_fft;
    bh_stencil stencil;
    cl_mem all_live;
    double flops; /* of one whole function, besides the FFTs; likewise in the other stages */
} bh_planes;

void bh_planes_create(bh_workspace *work, const bh_frame *frame, bh_planes *planes);
void bh_planes_forward(bh_chain *chain, const bh_planes *planes, bh_slab slab, bh_voxels volumes);
/* Sets the slab's voxels inside the ball, and zeroes those around it. */
void bh_planes_adjoint(bh_chain *chain, const bh_planes *planes, bh_slab slab, bh_voxels volumes);
/* Zeroes the voxels that the adjoint does not reach, which only a small ball leaves. */
void bh_planes_clear(bh_chain *chain, const bh_planes *planes, int functions, bh_voxels volumes);
