/* Point groups by name, in RELION's standard settings. */
#pragma once

#include "so3/math/rotation.h"

#include <ballharm/symmetry.h>

typedef struct {
    int fold;
    double along[3];
} bh_axis;

typedef struct {
    char name[8];
    int order;
    bh_axis generators[3]; /* the first two are enough. A fold of 0 or 1 is none. */
} bh_named_group;

bh_status bh_read_group(const char *name, bh_named_group *group);
/* Cn, or Dn if `is_dihedral`. */
bh_named_group bh_axial_group(int fold, bool is_dihedral);

static inline bool bh_is_cyclic(const bh_named_group *group) {
    return group->generators[1].fold < 2;
}

/* Fills `order` of them, from the identity on. */
void bh_list_group(const bh_named_group *group, bh_rotation *members);

/* Of all the rotations that take a map to the group's setting, as `rotation` does, the one by the least
 * angle. The group's folds are at most BH_MAX_FOLD. */
bh_rotation bh_least_rotation(const bh_named_group *group, bh_rotation rotation);
