/* Between the cells of a grid and the samples of images. See kernels/cryo/projection/slices.cl. */
#pragma once

#include "cryo/projection/grid.h"

enum { BH_BRICK_COLOURS = 8, BH_SLICE_KERNEL_NAME = 96 };

typedef struct {
    bh_slice_grid grid;
    cl_mem cells; /* a spectrum of its own */
    cl_mem series, bricks, blocks;
    int jobs; /* of the CPU shape, each with a block */
    int brick[3];
    int colour_starts[BH_BRICK_COLOURS + 1]; /* bricks of one colour can spread at once */
    const char *gather, *spread;             /* the kernels, with the options of these windows */
} bh_slicer;

/* What it takes besides its cells, at least. */
uint64_t bh_slicer_bytes(const bh_workspace *work, const bh_slice_grid *grid);
void bh_slicer_create(bh_workspace *work, const bh_slice_grid *grid, bh_slicer *slicer);

/* Some views, and where their samples are. */
typedef struct {
    cl_mem views, samples;
    int first_view, first_sample, count;
} bh_slices;

enum { BH_NO_DERIVATIVE = -1 };

/* Sets the samples that are kept, or their derivatives by the position along an axis, in cells. */
void bh_slices_gather(bh_chain *chain, const bh_slicer *slicer, cl_mem cells, bh_slices slices,
                      int derivative);
/* Adds to the slicer's own cells. */
void bh_slices_spread(bh_chain *chain, const bh_slicer *slicer, bh_slices slices);
