/* From a list of poses for each item of a group to the best two peaks, with no wait on the way. See
 * kernels/poses.cl. */
#pragma once

#include "math/rotation.h"
#include "poses/launch.h"

#include <math.h>

/* The device's memory for that. */
typedef struct {
    cl_mem poses, values, kept, climbers, partials, sums;
    cl_mem starts;  /* [item] poses, from which angles are limited */
    double *staged; /* on the host: starts on their way up, and climbers on their way down */
} bh_climb;

typedef struct {
    int entries, capacity, sums; /* the most of each for one item or climber */
    size_t partials;             /* reals for one item */
} bh_climb_sizes;

/* For one item. */
size_t bh_climb_reals(bh_climb_sizes sizes);
bh_climb bh_climb_create(bh_workspace *work, bh_climb_sizes sizes, int group);

/* One round: the best of the list climb to their peaks, and are then the list. */
typedef struct {
    int capacity, least;  /* of climbers */
    double apart;         /* entries that are closer are one */
    double margin, slack; /* as in poses_choose */
    int evaluations;      /* at most */
    double settled;
} bh_round;

typedef struct {
    double shift, sine; /* the longest shift, and the sine of half the widest angle from the start */
} bh_pose_limits;

/* Launches what evaluates the climbers and considers their trials. */
typedef void bh_evaluate(bh_chain *chain, const void *data);

typedef struct {
    const bh_climb *climb;
    int items, entries;
    bh_pose_limits limits;
} bh_ascent;

/* The jobs for so many entries of each item. */
bh_grid bh_entry_grid(const bh_chain *chain, int entries, int items, double operations);
/* Before the first round, lets more than the grid's own peaks into it. The entry of rank `leader` is the best
 * that has its true height. */
void bh_ascent_fill_gaps(bh_chain *chain, const bh_ascent *ascent, bh_round round, int leader);
/* From the partials to `sums`. */
void bh_ascent_add(bh_chain *chain, const bh_ascent *ascent, int count, int terms, cl_mem sums);
void bh_ascent_run(bh_chain *chain, bh_ascent *ascent, bh_round round, bh_evaluate *evaluate,
                   const void *data);

typedef struct {
    bh_rotation matrix; /* which may mirror */
    double shift[3];
    double value, rival; /* 0 and NaN come with no turn and no shift, and a rival of -1 is none */
} bh_summit;

/* Waits for the device, after which bh_ascent_summit gives each item's result. */
bool bh_ascent_finish(bh_chain *chain, const bh_ascent *ascent, double apart);
bh_summit bh_ascent_summit(const bh_workspace *work, const bh_ascent *ascent, int item);
