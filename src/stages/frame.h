/* What the five stages share: the geometry, its division into passes, and the buffers between them.
 *
 * Up to the rings, slabs of z are independent. After them, blocks of m are. Only the orders between the
 * two exist whole. Everything else passes through two scratch buffers, and each stage leaves its result
 * for the next in the same one in both directions:
 *
 *   planes <-> `even` <-> rings <-> orders <-> meridians <-> `even` <-> legendre <-> `odd` <-> radial
 */
#pragma once

#include "device/chain.h"
#include "stages/geometry.h"

/* A band is 2 width slices, and a slab's tile is two bands. */
typedef struct {
    int first_band, bands;
} bh_slab;

/* One buffer of the orders. There are several only if one would pass the limit on a buffer. */
typedef struct {
    int first_tile, end_tile;
    cl_mem buffer;
} bh_part;

typedef struct {
    int index, first_tile, tiles;
    int first_row, rows; /* of the orders */
    const bh_part *part;
} bh_block;

typedef struct {
    bh_geometry geometry;
    int slab_count, block_count, part_count;
    bh_slab *slabs;
    bh_block *blocks;
    bh_part *parts;
    cl_mem odd, even;
    cl_mem spare; /* for the rings' FFTs, during which `even` is in use */
    cl_mem taper; /* [length]: 1 / the window's transform, at each offset modulo the length */
    cl_mem first_pairs;
} bh_frame;

/* Refuses at once, with the amount, if the whole pipeline and `reserve` more bytes would not fit. */
void bh_frame_create(bh_workspace *work, const bh_problem *problem, uint64_t reserve, bh_frame *frame);

static inline int bh_all_bands(const bh_geometry *geometry) {
    return geometry->half_box / geometry->width;
}

/* Only the last slab can differ from the first. This is 1 for it then, and otherwise 0. */
static inline int bh_slab_kind(const bh_frame *frame, bh_slab slab) {
    return slab.bands != frame->slabs[0].bands;
}
