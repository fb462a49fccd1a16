/* The groups that a map may have, and their poses, from the peaks of its correlation with itself over SO(3).
 */
#pragma once

#include "cryo/symmetry/working_map.h"

enum { BH_MOST_AXES = 64 };

/* The axes of those peaks. */
typedef struct {
    int count;
    bh_angular_spectrum about[BH_MOST_AXES];
    /* [axis][fold]: the worst rotation's correlation, from 0 at the mean about that axis to 1 at what noise
     * allows */
    double scores[BH_MOST_AXES][BH_MAX_FOLD + 1];
} bh_found_axes;

bh_status bh_find_axes(bh_working_map *w, bh_found_axes *axes);
/* Fills in the rotation that takes the best axis, or pair of axes, to the group's. Returns the lower of their
 * scores, or 0 if there are none. */
double bh_candidate_pose(const bh_found_axes *axes, const bh_named_group *group, bh_pose *pose);

/* A correlation after a rotation about an axis, on the scale of those scores. It is 0 if chance could lift it
 * so far above the mean. */
double bh_symmetry_score(const bh_working_map *w, const bh_angular_spectrum *about, double correlation);
