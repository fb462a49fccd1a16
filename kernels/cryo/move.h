/* What the host tells kernels/cryo/move.cl. */
#pragma once

enum {
    BH_MOVE_REACH = 8,  /* of the filter that upsamples, in voxels on each side */
    BH_MOVE_MARGIN = 2, /* the voxels that the fine grid has beyond each face */
    BH_MOVE_ROWS = 8,   /* the fine rows that a job of move_upsample makes */
    /* The filter is tabulated for so many fine cells on each side, of which the last are zeros. */
    BH_MOVE_CENTRE = 2 * BH_MOVE_REACH + BH_MOVE_ROWS,
    BH_MOVE_ZEROS = 16, /* on each side of a row, before the last axis is upsampled */
    BH_MOVE_TAPS = 4,   /* of the window on the fine grid */
    BH_MOVE_PHASES = 4096
};

/* One of the two slower axes, from [sheet][size][strips] to [sheet][count][pitch], in strips. */
typedef struct {
    int size, strips;
    int first, count; /* of the fine rows */
    int pitch, offset;
} bh_upsampling_sizes;

/* Some slabs of each item's fine grid. */
typedef struct {
    int first, count;
    int side, pitch; /* the rows of a slab, and the reals of a row */
} bh_fine_slabs;
