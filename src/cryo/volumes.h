/* A sub-batch of real volumes on the device, less their levels. See kernels/cryo/volumes.cl. */
#pragma once

#include "kernels/cryo/fit.h"
#include "so3/product.h"

typedef struct {
    int size, stride, rim_count;
    cl_mem rim_places, ranges, rim, levels, clean;
    cl_mem counts; /* a histogram for each item, or its limit */
} bh_volumes;

/* Of one clean volume. */
size_t bh_clean_reals(int size);
bh_volumes bh_volumes_create(bh_workspace *work, const bh_options *options, int sub_batch);

/* Fills `levels` and `clean`. */
void bh_volumes_load(bh_chain *chain, const bh_volumes *v, bh_span from, int items, bool invert);
/* These do not wait. `counts` receives BH_HISTOGRAM_BINS reals for each item. */
void bh_volumes_histogram(bh_chain *chain, const bh_volumes *v, int items, void *counts);
void bh_volumes_multiply(bh_chain *chain, const bh_volumes *v, cl_mem a, cl_mem b, cl_mem result, int items);

/* Holds each clean volume within its limit of 0, unless that is 0. This overwrites the limits. */
void bh_volumes_clip(bh_chain *chain, const bh_volumes *v, int items, double *limits);

/* Of the product of two clean volumes. */
typedef struct {
    double sum;
    double radius;  /* of the even ball that has the same spread, in voxels */
    double extent;  /* likewise about the box's centre */
    double corners; /* the share of the sum that lies outside the largest ball */
} bh_moments;

/* This waits for the device. `scratch` has 96 size reals. */
bh_moments bh_volumes_moments(bh_chain *chain, const bh_volumes *v, cl_mem a, cl_mem b, cl_mem scratch);
