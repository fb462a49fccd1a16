/* Between a chunk of images and the cells of a grid. See kernels/cryo/projection/images.cl. */
#pragma once

#include "cryo/projection/slices.h"
#include "cryo/projection/views.h"

typedef struct {
    int size;
    int chunk; /* the images that have room, which is even. They pass through a grid together. */
    int pass;  /* and those that go through their FFTs together */
    bh_real_fft fft;
    cl_mem samples;
} bh_imager;

/* Of one image's samples. */
size_t bh_sample_reals(const bh_workspace *work, int size);
/* `most` limits the chunk, unless it is 0. */
void bh_imager_create(bh_workspace *work, int size, int most, bh_imager *imager);

/* Consecutive images, with their arrays at the first of them. */
typedef struct {
    const bh_view_tables *views;
    int first, count;
    bh_span images, transfer; /* the second may have no buffer */
    size_t transfer_step;
    bool is_for_sums; /* of a reconstruction, which multiply no image by its CTF twice */
} bh_image_chunk;

void bh_images_project(bh_chain *chain, const bh_imager *imager, const bh_slicer *slicer, cl_mem cells,
                       bh_image_chunk chunk);
/* These add to the slicer's cells: the images, or their C^2 for a box whose centre is `shift` along axis 0.
 */
void bh_images_spread(bh_chain *chain, const bh_imager *imager, const bh_slicer *slicer,
                      bh_image_chunk chunk);
void bh_images_spread_squares(bh_chain *chain, const bh_imager *imager, const bh_slicer *slicer,
                              bh_image_chunk chunk, int shift);
/* For up to half a chunk. `gradients` has a place for each view. */
void bh_images_differentiate(bh_chain *chain, const bh_imager *imager, const bh_slicer *slicer, cl_mem cells,
                             bh_image_chunk chunk, bh_axes axes, cl_mem gradients);
