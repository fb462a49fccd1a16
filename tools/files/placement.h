/* A map's box and where it lies in space: all that its output needs to overlay it. Axes are X, Y, Z. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int box[3];       /* voxels */
    int start[3];     /* NSTART, in voxels */
    int sampling[3];  /* MX, MY, MZ */
    double cell[3];   /* in angstroms; 0 if the voxel size is unknown */
    double angles[3]; /* of the cell, in degrees */
    double origin[3]; /* in angstroms */
    uint64_t batch;
    bool stacked; /* it has a batch axis, even if of one volume */
} placement;

/* A lone volume with no known voxel size. */
placement plain_placement(int x, int y, int z);

/* The side of the cube that holds the box. */
int placement_size(const placement *place);
/* Where the box starts in that cube, which keeps voxel floor(n / 2) at the centre. */
int placement_margin(const placement *place, int axis);

/* In angstroms, or 0 if unknown. */
double placement_voxel(const placement *place, int axis);
void placement_set_voxel(placement *place, double voxel);

/* Refuses what cannot be transformed: an image, a skewed cell, voxels that are not cubes, or too large a box.
 */
bool placement_check(const placement *place, const char *name);
