/* Point groups of rotations, and the one that a map has.
 *
 * A group's name is Cn or Dn with n up to 500, T, O, I1, or I2, which is also called I. Each is in RELION's
 * standard setting, about the centre of the box. docs/symmetry.md lists those, and says how a map's group is
 * decided.
 */
#ifndef BALLHARM_SYMMETRY_H
#define BALLHARM_SYMMETRY_H

#include <ballharm/average.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The group's rotations, [count][9], from the identity on. `matrices` may be NULL, and never needs room for
 * more than BH_MAX_SYMMETRY. This needs no device. */
BH_API bh_status bh_point_group(const char *name, double *matrices, size_t *count);

enum { BH_MAX_FOLD = 48 }; /* of an axis that is sought in a map */

/* Set `struct_size` before the call. */
typedef struct bh_symmetry {
    size_t struct_size;
    char group[8];
    /* The pose for bh_move that takes the map to the group's setting. Of all those, it rotates least. */
    double matrix[9];
    double shift[3];
    double centre[3]; /* where the axes meet, or the centre of mass on a lone axis: x, y, z in voxels from the
                         box's */
    double correlation; /* of the smoothed map with itself, under the group's worst rotation */
    double expected;    /* what the map's noise allows that to be */
    char near_miss[8];  /* a larger group that the map nearly has, or "" */
    double near_correlation;
    int holds;      /* nonzero: the map has the group. Only one that was asked for can fail to. */
    int in_setting; /* nonzero: the pose is within 2 degrees and a voxel of none, across the axis for Cn */
} bh_symmetry;

/* Finds the largest point group of a real volume in host memory, which must be finite and not constant. If
 * `group` is not NULL, it finds the pose in which that group fits best instead, and is its own near miss if
 * it nearly holds. The call needs a size of at least 8 and no BH_PREPARE_ flag. It makes a small plan of its
 * own while it runs. */
BH_API bh_status bh_find_symmetry(bh_plan *plan, const void *volume, const char *group,
                                  bh_symmetry *symmetry);

/* The mean over a group's rotations of a volume in host memory, as a pose places it. `matrix` and `shift` are
 * as in bh_move, and NULL means none. It costs one move for each rotation, and works in place. */
BH_API bh_status bh_symmetrize(bh_plan *plan, const void *volume, const char *group, const double matrix[9],
                               const double shift[3], void *result);

#ifdef __cplusplus
}
#endif

#endif
