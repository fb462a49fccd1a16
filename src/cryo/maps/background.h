/* The level that a map sits on: the mean over the rim of the ball, with values held between their quartiles.
 * kernels/cryo/volumes.cl takes the same mean of volumes that are on the device, over a sample of the same
 * rim. */
#pragma once

#include <stddef.h>

/* The voxels of the rim, by their places in a packed box. Returns their count. `places` may be NULL. */
size_t bh_list_rim(const int box[3], double radius, int *places);
