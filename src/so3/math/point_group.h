/* The mean over a point group, as a product of means over a few rotations each.
 *
 * If H is a subgroup, the mean over the group is that over H, followed by that over one rotation of each
 * coset. So a chain of subgroups takes 8 rotations for the 60 of an icosahedron.
 */
#pragma once

#include <ballharm/average.h>

enum { BH_MOST_SUBGROUPS = 10 }; /* each is at least twice as large as the one before */

typedef struct {
    int levels;
    int starts[BH_MOST_SUBGROUPS +
               1]; /* of each level's members. The identity, which each has too, is left out. */
    int members[BH_MAX_SYMMETRY]; /* as numbers of the given matrices */
} bh_subgroups;

/* Refuses matrices that are not the rotations of a group, each once. */
bh_status bh_find_subgroups(size_t count, const double *matrices, bh_subgroups *chain);
