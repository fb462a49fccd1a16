/* What the host knows of the kernels that fit and average. */
#pragma once

#include "kernels/so3/refine.h"

/* What one evaluation sums for a candidate. */
enum { BH_FIT_SUMS = 39, BH_INSIDE_SUMS = 7 };

/* The rotations of a cube. */
enum { BH_CUBE_ROTATIONS = 24 };

/* The reals that the search keeps for each rotation and frequency. */
enum { BH_TEMPLATE_PARTS = 6 };

/* A spectrum is [re, im][a + reach][b + reach][c up to `depth`] for the frequencies (a, b, c) along the axes
 * of memory. Weights are whole cubes of `size`, in the order of an FFT. */
typedef struct {
    long weights_offset, weights_step; /* the step between items is 0 if they share their weights */
    int has_weights, has_wedge, x_is_fastest;
    int size, reach, depth;
} bh_spectrum_layout;

/* What spectrum_filter makes of a spectrum G, its weights W, and their gains g and w. */
enum {
    BH_MEASURED, /* g G where W is not 0 */
    BH_SIGNED,   /* that times the sign of W */
    BH_MATCHED,  /* g G w W */
    BH_SQUARES,  /* (w W)^2 */
    BH_DIVIDED   /* G / W */
};

typedef struct {
    int kind, square;
    int shells; /* of the gains, or 0 if all are 1 */
    int first_item;
    int reach, depth; /* of the result */
} bh_filter_sizes;

/* In boxes. */
typedef struct {
    bh_real a, b, c;
} bh_offset;

/* The sums over a shell, for the moving map's spectrum G and weights W, and a pose's model M. */
enum {
    BH_SHELL_COUNT,     /* of what was measured */
    BH_SHELL_POWER,     /* |G|^2 */
    BH_SHELL_WEIGHTS,   /* W^2 */
    BH_SHELL_CROSS,     /* Re conj(G) M */
    BH_SHELL_MODEL,     /* |M|^2 */
    BH_SHELL_VARIANCE,  /* |G|^2 |M|^2, which is that of the cross term if G has random phases */
    BH_SHELL_LIKENESS,  /* Re conj(M) M', with the model of the item's first pose */
    BH_SHELL_CURVATURE, /* the lower triangle of the products of M's slopes under a rotation */
    BH_SHELL_SUMS = BH_SHELL_CURVATURE + 6
};

/* The variance is summed times this, so that a fourth power stays within the range. */
#define BH_VARIANCE_UNIT 0x1p32f

/* Bin i of a histogram has the sizes from 2^(1 - (i + 1) / 4) up, roughly, and the last all the rest. */
enum { BH_HISTOGRAM_BINS = 64 };

/* The sums of one fit's search. Its frequencies have a >= 0 and a squared length of at most `square`, with c
 * running fastest. Its shifts are up to `steps` from 0 along each axis. */
typedef struct {
    int points, square, reach, columns, steps;
    int strips, variants, items; /* of rotations in the zone; cube rotations and hands; in the sub-batch */
    int masked, data_step;       /* the reals of one item's data for refinement */
    int is_local, has_coverage;
    int scratch, first_part; /* the lanes of scratch for each job, and of its first part in the GPU shape */
} bh_search_sizes;

typedef struct {
    bh_real step;         /* between its shifts, in the unit of a pose's */
    bh_real least_cosine; /* of half the angle from the start, for a rotation to be searched */
    bh_pose_limits pose;
    bh_real least_share, least_overlap;
} bh_search_limits;

typedef struct {
    bh_real lowest, highest; /* the sines of the tilts */
} bh_wedge;

/* What one chunk of an exhaustive search adds to the best scores so far. */
typedef struct {
    int first_shift, shifts;
} bh_shift_range;

/* The sums of a score, against one of the reference's tables. */
typedef struct {
    int reach, has_coverage, is_mask;
    int count, used; /* the points in the list, and those that are summed */
    int first_item;  /* of the sub-batch, for these candidates */
} bh_score_sizes;

typedef struct {
    bh_real least_share, least_overlap, calibration;
    bh_real least_ratio; /* of the curvature to Gauss and Newton's */
    bh_real radius;      /* of the first step */
} bh_score_factors;

/* A volume of `size` in `count` cubes of `bin` voxels along each axis, with rows `stride` reals apart. */
typedef struct {
    int size, bin, count, stride;
} bh_bin_sizes;

typedef struct {
    unsigned long first_item;
    int table_reach, reach; /* of the table and of the squares */
    int order, items;       /* of the symmetry; in the sub-batch */
} bh_average_sizes;
