/* What the host tells the kernels of the five stages. */
#pragma once

#include "kernels/runtime/lines.h"

enum { BH_END_VOXELS_XYZ = BH_END_OF_STAGES, BH_END_VOXELS_ZYX, BH_END_ORDERS, BH_END_PARITIES };

/* A block of tiles, in the stages after the rings. */
typedef struct {
    int first_tile, tiles;
    int shells, pairs; /* there are as many rings as shells */
    int slices, order_rows, fine_rows;
    int latitudes, degrees, octets;
} bh_block_sizes;
