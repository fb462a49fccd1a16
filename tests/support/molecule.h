/* The molecule of tools/checks/molecule.h for the suites. */
#pragma once

#include "so3/math/rotation.h"
#include "support.h"

typedef struct {
    bh_rotation matrix;
    double shift[3];
} true_pose;

extern const true_pose no_pose;

/* Volumes that the poses take to the molecule, on a level, in the subject's precision and order of axes. */
void *draw_molecules(const subject *s, size_t count, const true_pose *poses, double level);

/* The largest error of an entry of the matrix, and of the shift in units of a quarter of the size. */
double pose_error(const subject *s, const bh_pose *found, true_pose exact);

/* It lasts until the next is made, or it is dropped. */
bh_reference *make_reference(const subject *s, const void *volume, const bh_reference_options *options);
void drop_reference(void);

/* Fits with the exhaustive search alone. The quick one's peaks compete with its own and would hide its
 * faults, so this spoils the reference for that, and checks that the first volume then gets a worse pose from
 * it. */
void fit_exhaustively(bh_reference *reference, size_t batch, const void *volumes, bh_pose *poses);
