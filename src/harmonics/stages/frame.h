/* What the five stages share: the geometry, its division into slabs and blocks, and the buffers between them.
 *
 * A sub-batch of real functions goes through together. Up to the rings, layers of z are independent, and go a
 * slab at a time. After them, tiles of m are, and go a block at a time. Only the orders between the two exist
 * whole. All else alternates between two scratch buffers, and lies in the same one in both directions:
 *
 *   planes: lines, grid, samples    rings: orders    meridians: lines, grid, values
 *   legendre: beta                  radial: gathered
 */
#pragma once

#include "harmonics/stages/banded.h"
#include "harmonics/stages/geometry.h"
#include "kernels/harmonics/stages.h"
#include "runtime/fft.h"

/* A layer is 2 width slices. They are counted through all the functions of the sub-batch. */
typedef struct {
    int first_layer, layers;
} bh_slab;

typedef struct {
    int index, first_tile, tiles;
    int functions;
} bh_block;

typedef struct {
    bh_geometry geometry;
    int sub_batch;   /* the most functions: 1, or even, so that a complex item is never split */
    int slab_layers; /* the most layers: even, since a stencil takes two */
    int block_tiles; /* the most tiles */
    int part_layers; /* in one buffer of the orders: whole slabs, if the limit on a buffer makes it several */
    cl_mem *orders;  /* [part] */
    union {
        cl_mem lines, samples, values, gathered;
    };
    union {
        cl_mem grid, beta;
    };
    bh_fft_scratch fft_scratch;
    cl_mem taper; /* [half_box + 1]: 1 / the window's transform, at each distance from the centre */
    cl_mem first_pairs;
} bh_frame;

static inline int bh_belt_count(const bh_geometry *geometry) {
    return geometry->half_box / BH_BELT_SLICES;
}

static inline int bh_fine_panel_count(const bh_geometry *geometry) {
    return bh_divide_up(geometry->fine_rows, BH_PANEL_ROWS);
}

/* Of the two banded products. */
bh_banded_limits bh_upsampling_limits(const bh_geometry *geometry);
bh_banded_limits bh_radial_limits(const bh_geometry *geometry);

/* The least bytes of the whole pipeline, with `reserve` more. If they would not fit, it refuses with the
 * amount. */
uint64_t bh_frame_admit(bh_workspace *work, const bh_geometry *geometry, uint64_t reserve);
/* Starts with that, and so refuses before any large allocation. */
void bh_frame_create(bh_workspace *work, const bh_problem *problem, uint64_t reserve, bh_frame *frame);

static inline int bh_slab_count(const bh_frame *frame, int functions) {
    return bh_divide_up(functions * frame->geometry.layers, frame->slab_layers);
}

static inline bh_slab bh_slab_at(const bh_frame *frame, int index, int functions) {
    const int first = index * frame->slab_layers;
    return (bh_slab){first, BH_MIN(frame->slab_layers, functions * frame->geometry.layers - first)};
}

static inline int bh_block_count(const bh_frame *frame) {
    return bh_divide_up(frame->geometry.tile_count, frame->block_tiles);
}

static inline bh_block bh_block_at(const bh_frame *frame, int index, int functions) {
    const int first = index * frame->block_tiles;
    return (bh_block){index, first, BH_MIN(frame->block_tiles, frame->geometry.tile_count - first),
                      functions};
}

static inline bh_block_sizes bh_sizes_of(const bh_frame *frame, bh_block block) {
    const bh_geometry *g = &frame->geometry;
    return (bh_block_sizes){.first_tile = block.first_tile,
                            .tiles = block.tiles,
                            .shells = g->radii.count,
                            .pairs = g->radii.count / 2,
                            .slices = 2 * g->half_box,
                            .order_rows = bh_order_rows(g),
                            .fine_rows = g->fine_rows,
                            .latitudes = g->latitude_count,
                            .degrees = g->problem.runs->max_l + 1,
                            .octets = g->octets};
}
