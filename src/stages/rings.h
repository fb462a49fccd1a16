/* Rings: the FFT over phi. See kernels/rings.cl. */
#pragma once

#include "device/fft.h"
#include "stages/frame.h"

/* Consecutive rings of one length. */
typedef struct {
    int first_ring, rings, first_slot, length;
    const bh_fft *fft[2]; /* by bh_slab_kind */
} bh_bucket;

typedef struct {
    const bh_frame *frame;
    int bucket_count;
    bh_bucket *buckets;
    cl_mem row_base, top_order;
} bh_rings;

void bh_rings_create(bh_workspace *work, const bh_frame *frame, bh_rings *rings);
void bh_rings_forward(bh_chain *chain, const bh_rings *rings, bh_slab slab);
void bh_rings_adjoint(bh_chain *chain, const bh_rings *rings, bh_slab slab);
