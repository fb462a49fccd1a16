/* The first step of the meridians, from the rings to the fine rows. See kernels/harmonics/upsampling.cl. */
#pragma once

#include "harmonics/stages/banded.h"
#include "harmonics/stages/frame.h"

typedef struct {
    const bh_frame *frame;
    int *first_rows; /* [tile][belt]: the fine row before which that belt's slices are negligible */
    cl_mem tiles;
    bh_banded_tables tables;
    double flops;
} bh_upsampling;

void bh_upsampling_create(bh_workspace *work, const bh_frame *frame, bh_upsampling *upsampling);

/* The slices of a fine row that count. Its slice 0 is pair `start`. */
bh_extent bh_upsampling_extent(const bh_upsampling *upsampling, int tile, int row, int start);

void bh_upsampling_run(bh_chain *chain, const bh_upsampling *upsampling, bh_direction direction,
                       bh_block block);
