/* From a list of poses for each item of a sub-batch to the best peaks, with no wait on the way. See
 * kernels/so3/refine.cl. */
#pragma once

#include "kernels/so3/refine.h"
#include "so3/math/rotation.h"
#include "so3/product.h"

#include <math.h>

/* Estimates from above, for one lane: the distance of two poses, and `consider`. */
enum { BH_DISTANCE_OPERATIONS = 32, BH_CONSIDER_OPERATIONS = 1000 };

/* The memory of a refinement. */
typedef struct {
    cl_mem poses, values, kept, candidates, partials, sums;
    cl_mem starts;   /* [item] poses, from which angles are limited */
    double *on_host; /* starts on their way up, and candidates on their way down */
} bh_refine_buffers;

typedef struct {
    int entries, capacity, sums; /* the most of each for one item or candidate */
    size_t partials;             /* reals for one item */
    int peaks;                   /* that are read for one item */
} bh_refine_sizes;

/* For one item. */
size_t bh_refine_reals(bh_refine_sizes sizes);
bh_refine_buffers bh_refine_buffers_create(bh_workspace *work, bh_refine_sizes sizes, int sub_batch);

/* One round: the best of the list are refined to their peaks, and are then the list. */
typedef struct {
    int capacity, least; /* of candidates */
    int evaluations;     /* at most */
    bh_thresholds within;
} bh_round;

/* Launches what evaluates the candidates and considers their trials. */
typedef void bh_evaluate(bh_chain *chain, const void *data);

typedef struct {
    const bh_refine_buffers *buffers;
    int items, entries;
    bh_pose_limits limits;
} bh_refinement;

/* The jobs for so many entries of each item. */
bh_grid bh_entry_grid(const bh_chain *chain, int entries, int items, double operations);
/* Before the first round, lets more than the grid's own peaks into it. The entry of rank `leader` is the best
 * that has its true height. */
void bh_refinement_fill_gaps(bh_chain *chain, const bh_refinement *refinement, bh_round round, int leader);
/* From the partials to `sums`. */
void bh_refinement_add(bh_chain *chain, const bh_refinement *refinement, int count, int terms, cl_mem sums);
void bh_refinement_run(bh_chain *chain, bh_refinement *refinement, bh_round round, bh_evaluate *evaluate,
                       const void *data);

typedef struct {
    double pose[BH_POSE_REALS];
    double value;
} bh_peak;

/* What is no peak has no rotation and no shift. */
static inline bool bh_is_peak(bh_peak peak) {
    return isnormal(peak.value);
}

/* A best peak's value as it is reported, and a rival's. */
static inline double bh_peak_correlation(bh_peak best) {
    return bh_is_peak(best) ? fmax(fmin(best.value, 1), -1) : isnan(best.value) ? NAN : 0;
}

static inline double bh_peak_rival(bh_peak best, bh_peak next) {
    return bh_is_peak(best) && bh_is_peak(next) ? bh_peak_correlation(next) : -1;
}

/* It may mirror. */
bh_rotation bh_peak_matrix(bh_peak peak);

/* Makes the best `peaks` of each item its list, and waits for the device. bh_refinement_peak then gives them.
 */
bool bh_refinement_finish(bh_chain *chain, bh_refinement *refinement, int peaks, double apart);
/* Likewise, but with the candidates as they are. */
bool bh_refinement_read(bh_chain *chain, const bh_refinement *refinement);
bh_peak bh_refinement_peak(const bh_workspace *work, const bh_refinement *refinement, int item, int rank);

/* How many items should share launches, memory permitting. */
int bh_pose_sub_batch(const bh_workspace *work, const bh_options *options);
