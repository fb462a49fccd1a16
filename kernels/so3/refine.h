/* What the host knows of kernels/so3/refine.cl and the kernels that use it. */
#pragma once

#include "kernels/runtime/jobs.h"

/* A pose is a unit quaternion (x, y, z, w), a shift, and a hand of 1 or -1. A candidate begins with one and
 * its value. */
enum { BH_POSE_REALS = 8, BH_CANDIDATE_REALS = 112 };

/* One item's list, and how many of its entries become candidates. */
typedef struct {
    int count;
    int capacity, least;
} bh_list_sizes;

typedef struct {
    bh_real apart;         /* entries that are closer are one */
    bh_real margin, slack; /* as in refine_choose */
    bh_real settled;       /* a shorter step ends the refinement */
} bh_thresholds;

typedef struct {
    bh_real shift;                  /* the longest */
    bh_real sine;                   /* of half the widest angle from the start, where 1 is no limit */
    bh_real axis_a, axis_b, axis_c; /* a unit vector about which any rotation may follow the start, or 0 */
    bh_real flips;                  /* 1 if half turns across that axis may too */
} bh_pose_limits;
