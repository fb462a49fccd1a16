/* Where a molecule lies in a packed cube of voxels. Places are along the axes of memory, from the cube's
 * centre. */
#pragma once

#include <ballharm/maps.h>

#include <stdbool.h>

static inline bh_map bh_cube_map(const void *values, bh_precision precision, int size) {
    return (bh_map){sizeof(bh_map), (void *)values, precision, BH_REAL, {size, size, size}};
}

static inline size_t bh_cube_voxels(int size) {
    return (size_t)size * size * size;
}

/* Of voxel number `index`. Returns its distance from the centre. */
double bh_voxel_place(int size, size_t index, double place[3]);

/* From 0 at or below 0, to 1 at or above 1. */
double bh_soft_step(double x);
/* By a Gaussian whose deviation is in voxels. The cube goes on as 0. */
void bh_blur(double *cube, int size, double deviation);
/* The deviation of normal values with a mean of 0, by their median size. It overwrites them. */
double bh_robust_deviation(double *values, size_t count);

typedef struct {
    double level;             /* of the background */
    double largest;           /* departure from that */
    double centre[3], radius; /* of what stands out of the noise at low resolution */
    bool fills_box;           /* that reaches well into the corners */
} bh_outline;

/* Refuses, under this name, a cube that is constant or not finite. */
bh_status bh_outline_of(const bh_map *cube, const char *name, bh_outline *outline);
