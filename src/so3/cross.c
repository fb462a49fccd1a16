#include "so3/cross.h"

#include "so3/refine.h"

static bh_cross_sizes sizes_of(const bh_cross *cross, int max_l, int first) {
    const bh_plan *plan = cross->plan;
    return (bh_cross_sizes){bh_cross_reals(cross->max_l), plan->basis->runs.first[max_l + 1],
                            bh_round_up(max_l + 1, plan->work.traits.shape.width),
                            bh_format_reals(bh_plan_format(plan)), first};
}

size_t bh_slot_reals(const bh_plan *plan, int max_l) {
    return 2 * (size_t)plan->basis->runs.first[max_l + 1] *
           bh_round_up(max_l + 1, plan->work.traits.shape.width);
}

bh_cross bh_cross_create(bh_plan *plan, int max_l, int slots, int items, bool may_be_complex) {
    bh_workspace *work = &plan->work;
    bh_cross cross = {plan, max_l};
    cross.scales = bh_scratch_buffer(work, (size_t)items * 2 * plan->basis->runs.first[max_l + 1]);
    cross.norms = bh_scratch_buffer(work, (size_t)items * 2);
    cross.pairs = bh_scratch_buffer(work, (size_t)slots * (1 + may_be_complex) * bh_slot_reals(plan, max_l));
    cross.matrices = bh_scratch_buffer(work, items * bh_cross_reals(max_l));
    return cross;
}

void bh_cross_load(bh_chain *chain, const bh_cross *cross, int max_l, bh_span coefficients, int first,
                   int items) {
    const bh_plan *plan = cross->plan;
    const bh_cross_sizes sizes = sizes_of(cross, max_l, first);
    const bh_layout layout = {coefficients.offset, bh_plan_reals(plan), bh_plan_format(plan)};
    const int runs = sizes.run_count;
    BH_POSE_LAUNCH(chain, "cross_scales",
                   bh_flat_grid(bh_divide_up(runs, plan->work.traits.shape.width), items, 24.0 * (max_l + 1)),
                   coefficients.buffer, BH_STRUCT(layout), plan->runs.runs, BH_STRUCT(sizes), cross->scales);
    BH_POSE_LAUNCH(chain, "cross_norms", bh_entry_grid(chain, items, 1, 10.0 * runs), cross->scales, runs,
                   cross->norms, items);
    BH_POSE_LAUNCH(chain, "cross_load", bh_flat_grid(runs, items, bh_run_operations(plan)),
                   coefficients.buffer, BH_STRUCT(layout), plan->runs.runs, BH_STRUCT(sizes), cross->norms,
                   cross->pairs);
}

void bh_cross_multiply(bh_chain *chain, const bh_cross *cross, int max_l, int first, int items,
                       int reference) {
    const bh_plan *plan = cross->plan;
    const bh_cross_sizes sizes = sizes_of(cross, max_l, first);
    BH_POSE_LAUNCH(chain, "cross_multiply",
                   BH_GRID(sizes.width / plan->work.traits.shape.width, max_l + 1, items,
                           (max_l + 1) * (16.0 * bh_runs_of_degree(&plan->basis->runs, 0) + 20)),
                   cross->pairs, plan->runs.first, cross->matrices, BH_STRUCT(sizes), reference);
}
