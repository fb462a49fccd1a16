/* The sums of a reconstruction: a back-projection, and then the kernel of a convolution. */
#pragma once

#include "cryo/projection/slices.h"
#include "harmonics/plan.h"

/* What BH_PREPARE_RECONSTRUCT attaches to a plan: the grid of that kernel. Its cells are free between calls.
 */
static inline bh_slicer *bh_kernel_slicer(const bh_plan *plan) {
    return bh_attached(&plan->work, "kernel of the normal equations");
}
