/* What the host tells the kernels of slices.cl. */
#pragma once

/* The most cells of a brick in the CPU shape, across and along the rows of the grid. */
enum { BH_BRICK_ACROSS = 16, BH_BRICK_ALONG = 64 };
/* In the GPU shape a brick has this many along axes 0 and 2, and a row for each work-item. */
enum { BH_CARD_BRICK = 8 };
/* A work-group lists up to this many frequencies at a time. */
enum { BH_CARD_LISTED = 64 };

typedef struct {
    int size;      /* N, of the images */
    int length[3]; /* of the FFT along each axis, which has that many cells to N frequencies */
    int first[3];  /* the frequency of the first cell */
    int cells[3];
    int brick[3];
    int first_view, views;
    int first_sample; /* the image of the samples that the first view has */
    int derivative;   /* the axis along which a gather differentiates, or -1 */
    int first_brick, bricks;
} bh_slice_task;
