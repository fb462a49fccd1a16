/* What fitting, moving and averaging ask of their arguments, and make of them. */
#pragma once

#include "so3/math/rotation.h"

bh_status bh_check_real_values(const bh_options *options, const char *what);
bh_status bh_check_weight_count(size_t count, size_t batch);
/* It may be NULL. */
bh_status bh_check_wedge(const char *name, const double *wedge);
bh_status bh_check_pose(size_t index, const double matrix[9], const double shift[3]);

/* From x, y, z to the axes of memory, or back. */
void bh_order_axes(bool reversed, bh_rotation *matrix, double shift[3]);
