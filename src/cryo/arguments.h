/* What fitting, moving and averaging ask of their arguments, and make of them. */
#pragma once

#include "harmonics/call.h"
#include "so3/math/rotation.h"

bh_status bh_check_real_values(const bh_options *options, const char *what);
/* It may be NULL. */
bh_status bh_check_wedge(const char *name, const double *wedge);
bh_status bh_check_pose(size_t index, const double matrix[9], const double shift[3]);

/* From x, y, z to the axes of memory, or back. */
void bh_order_axes(bool reversed, bh_rotation *matrix, double shift[3]);

/* A call that reads volumes and their weights, of which there are none, one set, or one for each. */
bh_status bh_weighted_call(bh_plan *plan, size_t batch, bh_array volumes, size_t count, bh_array weights,
                           bh_call *call);
/* In its step, where they are. */
static inline bh_span bh_weights_at(const bh_span *at) {
    return at[at[BH_SECOND_INPUT].buffer ? BH_SECOND_INPUT : BH_SHARED];
}
