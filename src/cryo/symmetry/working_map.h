/* The map whose symmetry is sought: smoothed, in a small box round its molecule, and with a plan of its own.
 * Poses here are in that box's voxels. */
#pragma once

#include "cryo/math/named_groups.h"
#include "harmonics/plan.h"

enum { BH_WORKING_SIZE = 64, BH_ORDERS = 80 };

typedef struct {
    bh_plan *plan;
    double scale, origin[3]; /* its voxel, and its centre as x, y, z, in the caller's voxels */
    double noise;            /* the sum of squares of that, in a posed volume */
    double samples;          /* the independent ones that it has */
    float *values, *sphere, *posed, *coefficients, *rotated;
    int *orders;    /* m of each coefficient */
    double squares; /* of the posed volume */
} bh_working_map;

bh_status bh_working_map_create(bh_plan *plan, const void *volume, bh_working_map *w);
void bh_working_map_destroy(bh_working_map *w);

/* Fills `posed` and `coefficients` with the map as a pose places it, under a soft sphere. */
bh_status bh_working_map_pose(bh_working_map *w, const bh_pose *pose);
/* Moves a pose to where the map fits its own mean over the group best. */
bh_status bh_working_map_refine(bh_working_map *w, const bh_named_group *group, bh_pose *pose);

/* The share of the posed map's power in each order |m| about an axis. */
typedef struct {
    double axis[3], shares[BH_ORDERS];
} bh_angular_spectrum;

bh_status bh_angular_spectrum_of(const bh_working_map *w, const double axis[3],
                                 bh_angular_spectrum *spectrum);
/* The map's correlation with itself after a rotation about that axis. Its mean over all angles is the share
 * of m = 0. */
double bh_correlation_at(const bh_angular_spectrum *spectrum, double angle);

/* What noise allows a correlation of the posed map to be. */
static inline double bh_expected_correlation(const bh_working_map *w) {
    return w->noise < w->squares ? 1 - w->noise / w->squares : 0;
}
