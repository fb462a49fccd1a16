/* A map's box and where it lies in space: all that its output needs to overlay it. Axes are X, Y, Z. */
#pragma once

#include "files/reals.h"

#include <ballharm/maps.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int box[3];       /* voxels */
    int start[3];     /* NSTART, in voxels */
    int sampling[3];  /* MX, MY, MZ */
    double cell[3];   /* in angstroms; 0 if the voxel size is unknown */
    double angles[3]; /* of the cell, in degrees */
    double origin[3]; /* in angstroms */
    bool imod_origin; /* it has the sign of older IMOD files, which is the opposite of MRC2014's */
    uint64_t batch;
    bool stacked; /* it has a batch axis, even if of one volume */
} placement;

/* A lone volume with no known voxel size. */
placement plain_placement(int x, int y, int z);

/* The side of the cube that holds the box. */
int placement_size(const placement *place);
static inline size_t placement_voxels(const placement *place) {
    return (size_t)place->box[0] * place->box[1] * place->box[2];
}

/* The box in an array of its own, or in the middle of that cube. Both have X fastest. */
bh_map placement_packed(const placement *place, const reals *values);
bh_map placement_in_cube(const placement *place, const reals *cube);

/* Another box with cubic voxels (of 0 if unknown), whose centre lies where this one's does. */
placement placement_regridded(const placement *place, const int box[3], double voxel);

/* In angstroms, or 0 if unknown. */
double placement_voxel(const placement *place, int axis);
void placement_set_voxel(placement *place, double voxel);

/* Refuses what cannot be resampled: an image, a skewed cell, or too large a box. */
bool placement_check_grid(const placement *place, const char *name);
/* Refuses what cannot be transformed: those, and voxels that are not cubes. */
bool placement_check(const placement *place, const char *name);
