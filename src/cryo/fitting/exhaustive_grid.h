/* How an exhaustive search spends its work: its band, its rotations, and two lattices of shifts. */
#pragma once

#include "cryo/fitting/schedule.h"

/* Copies of the reference take the fine shifts. Long shifts would carry them out of the ball, so the moving
 * map takes coarse ones besides. Lengths are in voxels. */
typedef struct {
    double band; /* in Fourier pixels */
    int size;    /* of the box in which both are expanded */
    int max_l, steps;
    double side[2], radius[2]; /* of the fine and the coarse lattice */
    int count[2];
} bh_exhaustive_grid;

/* For a particle that reaches so far from the box's centre. */
bh_exhaustive_grid bh_exhaustive_grid_for(const bh_schedule *s, double extent, bool is_part);
/* The shifts of both lattices, as poses with no rotation. */
void bh_exhaustive_shifts(const bh_schedule *s, const bh_exhaustive_grid *grid, double *poses);

/* The rounds that take its peaks to the fit's own band. Returns their count. */
int bh_exhaustive_bands(const bh_schedule *s, const bh_exhaustive_grid *grid,
                        bh_band bands[BH_MOST_BANDS + 2]);
