/* What the five stages share: the geometry, its division into passes, and the buffers between them.
 *
 * A group of real functions goes through together. Up to the rings, bands of z are independent, and go a slab
 * at a time. After them, tiles of m are, and go a block at a time. Only the orders between the two exist
 * whole. All else alternates between two scratch buffers, and lies in the same one in both directions:
 *
 *   planes: lines, grid, samples    rings: orders    meridians: lines, grid, values
 *   legendre: beta                  radial: gathered
 */
#pragma once

#include "device/fft.h"
#include "stages/geometry.h"

/* A band is 2 width slices. They are counted through all the functions of the group. */
typedef struct {
    int first_band, bands;
} bh_slab;

typedef struct {
    int index, first_tile, tiles;
    int functions;
} bh_block;

typedef struct {
    bh_geometry geometry;
    int group;       /* the most functions: 1, or even, so that a complex item is never split */
    int slab_bands;  /* the most bands: even, since a stencil takes two */
    int block_tiles; /* the most tiles */
    int part_bands;  /* in one buffer of the orders: whole slabs, if the limit on a buffer makes it several */
    cl_mem *orders;  /* [part] */
    union {
        cl_mem lines, samples, values, gathered;
    };
    union {
        cl_mem grid, beta;
    };
    bh_fft_room fft_room;
    cl_mem taper; /* [half_box + 1]: 1 / the window's transform, at each distance from the centre */
    cl_mem first_pairs;
} bh_frame;

/* The least bytes of the whole pipeline, with `reserve` more. If they would not fit, it refuses with the
 * amount. */
uint64_t bh_frame_admit(bh_workspace *work, const bh_geometry *geometry, uint64_t reserve);
/* Starts with that, and so refuses before any large allocation. */
void bh_frame_create(bh_workspace *work, const bh_problem *problem, uint64_t reserve, bh_frame *frame);

static inline int bh_slab_count(const bh_frame *frame, int functions) {
    return bh_divide_up(functions * frame->geometry.bands, frame->slab_bands);
}

static inline bh_slab bh_slab_at(const bh_frame *frame, int index, int functions) {
    const int first = index * frame->slab_bands;
    return (bh_slab){first, BH_MIN(frame->slab_bands, functions * frame->geometry.bands - first)};
}

static inline int bh_block_count(const bh_frame *frame) {
    return bh_divide_up(frame->geometry.tile_count, frame->block_tiles);
}

static inline bh_block bh_block_at(const bh_frame *frame, int index, int functions) {
    const int first = index * frame->block_tiles;
    return (bh_block){index, first, BH_MIN(frame->block_tiles, frame->geometry.tile_count - first),
                      functions};
}
