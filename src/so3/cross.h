/* From two sets of coefficients to the Fourier coefficients of their correlation on SO(3). See
 * kernels/so3/cross.cl. */
#pragma once

#include "harmonics/plan.h"
#include "kernels/so3/align.h"
#include "so3/product.h"

/* The complex entries of `cross` below degree l. */
static inline size_t bh_cross_entries(int l) {
    return (size_t)l * (l + 1) * (4 * l - 1) / 6;
}

/* Of one item's `cross`. */
static inline size_t bh_cross_reals(int max_l) {
    return 2 * (bh_cross_entries(max_l + 1) + BH_CROSS_MARGIN);
}

/* Of one slot with real values. */
size_t bh_slot_reals(const bh_plan *plan, int max_l);

typedef struct {
    const bh_plan *plan;
    int max_l; /* the most that there is room for */
    cl_mem scales, norms, pairs, matrices;
} bh_cross;

/* For `items` at a time, in the plan's workspace. If `may_be_complex`, the plan's values may change. */
bh_cross bh_cross_create(bh_plan *plan, int max_l, int slots, int items, bool may_be_complex);
/* Fills `items` slots from `first` on. */
void bh_cross_load(bh_chain *chain, const bh_cross *cross, int max_l, bh_span coefficients, int first,
                   int items);
/* Fills `matrices`, for those slots as the moving ones. */
void bh_cross_multiply(bh_chain *chain, const bh_cross *cross, int max_l, int first, int items,
                       int reference);
