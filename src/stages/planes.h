/* Planes: each z-slice's Fourier transform, sampled on rings. See kernels/planes.cl. */
#pragma once

#include "device/fft.h"
#include "stages/arrays.h"
#include "stages/frame.h"
#include "stages/stencil.h"

typedef struct {
    const bh_frame *frame;
    const bh_fft *first_fft[2], *second_fft[2]; /* by bh_slab_kind */
    bh_stencil stencil;
    double flops; /* of one whole pass, besides the FFTs; likewise in the other stages */
} bh_planes;

void bh_planes_create(bh_workspace *work, const bh_frame *frame, bh_planes *planes);
void bh_planes_forward(bh_chain *chain, const bh_planes *planes, bh_slab slab, bh_voxels volume);
/* Sets the slab's voxels inside the ball. */
void bh_planes_adjoint(bh_chain *chain, const bh_planes *planes, bh_slab slab, bh_voxels volume);
/* Zeroes all voxels outside the ball. */
void bh_planes_clear(bh_chain *chain, const bh_planes *planes, bh_voxels volume);
