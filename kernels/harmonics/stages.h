/* What the host tells the kernels of the five stages. */
#pragma once

#include "kernels/runtime/lines.h"

enum { BH_END_VOXELS_XYZ = BH_END_OF_STAGES, BH_END_VOXELS_ZYX, BH_END_ORDERS, BH_END_PARITIES };

/* On each side of the centre, the slices that share a matrix from rings to fine rows. */
enum { BH_BELT_SLICES = 4 };

/* What a job of the Legendre stage takes at a time: pairs of shells, and latitudes. The second two are for
 * the adjoint in the CPU shape. */
enum { BH_LEGENDRE_PAIRS = 8, BH_LEGENDRE_STRETCH = 64, BH_ADJOINT_PAIRS = 4, BH_ADJOINT_STRETCH = 32 };

/* A block of tiles, in the stages after the rings. */
typedef struct {
    int first_tile, tiles;
    int shells, pairs; /* there are as many rings as shells */
    int slices, order_rows, fine_rows;
    int latitudes, degrees, octets;
} bh_block_sizes;
