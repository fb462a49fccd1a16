/* A plan: a basis, a workspace on a device, and the state of each group of operations. */
#pragma once

#include "basis.h"
#include "device/staging.h"
#include "stages/pipeline.h"

#include <stdatomic.h>

enum { BH_GROUP_COUNT = 8 };

struct bh_plan {
    atomic_int references; /* the caller's, and one for each reference and set of points or shells */
    atomic_int users[BH_GROUP_COUNT]; /* those of them that need each BH_PREPARE_ group */
    bh_basis *basis;
    bh_workspace work;
    bh_staging staging; /* which gives its memory up whenever more is prepared */
    bh_run_tables runs;
    uint64_t prepared;
    /* The workspace owns these, and each is valid once its group is prepared. */
    bh_pipeline *pipeline;
    struct bh_tables *tables;
    struct bh_solver *solver;
    struct bh_rotator *rotator;
    struct bh_aligner *aligner;
    struct bh_spreader *spreader;
    struct bh_mover *mover;
    const bh_pipeline *wide_pipeline; /* NULL until a set of shells reaches past the largest root */
};

/* Each sets up one BH_PREPARE_ group, reporting through the workspace's status, and then runs its kernels
 * on `rehearsal`. */
void bh_prepare_transform(bh_plan *plan, bh_chain *rehearsal);
void bh_prepare_coefficients(bh_plan *plan, bh_chain *rehearsal);
void bh_prepare_expand(bh_plan *plan, bh_chain *rehearsal);
void bh_prepare_rotate(bh_plan *plan, bh_chain *rehearsal);
void bh_prepare_align(bh_plan *plan, bh_chain *rehearsal);
void bh_prepare_points(bh_plan *plan, bh_chain *rehearsal);
void bh_prepare_move(bh_plan *plan, bh_chain *rehearsal);
void bh_prepare_shells(bh_plan *plan, bh_chain *rehearsal);

/* Runs such a function for a group. After a failure the plan holds just what it did before. */
bh_status bh_plan_add(bh_plan *plan, uint64_t group, void (*prepare)(bh_plan *, bh_chain *));
/* For something that is made from the plan, and may outlive it. Of a destroyed plan there remain its basis,
 * its kernels and these groups. */
void bh_plan_retain(bh_plan *plan, uint64_t groups);
void bh_plan_release(bh_plan *plan, uint64_t groups);
/* A workspace for something that is made from the plan, under a memory limit that covers both. */
bh_status bh_plan_open_beside(bh_plan *plan, bh_workspace *work);

/* Some buffer for a rehearsal's arguments. */
static inline bh_span bh_stand_in(const bh_plan *plan) {
    return (bh_span){plan->runs.runs, 0};
}

/* The reals in one voxel, or in one point's value. */
static inline int bh_plan_parts(const bh_plan *plan) {
    return plan->basis->options.values == BH_COMPLEX ? 2 : 1;
}

static inline int bh_plan_format(const bh_plan *plan) {
    return bh_format_of(plan->basis->options.basis, plan->basis->options.values);
}

/* The items in one group of the transform. */
static inline int bh_plan_group(const bh_plan *plan) {
    return BH_MAX(plan->pipeline->frame.group / bh_plan_parts(plan), 1);
}

/* Of a job that goes once through a run of a complex item, and may then sum over its strip. */
static inline double bh_run_operations(const bh_plan *plan) {
    const int width = plan->work.traits.shape.width;
    return 2 * (BH_PAIR_OPERATIONS * bh_divide_up(plan->basis->runs.max_l + 1, width) + width);
}

/* The reals in one item of coefficients. */
static inline size_t bh_plan_reals(const bh_plan *plan) {
    return bh_basis_count(plan->basis) * bh_format_reals(bh_plan_format(plan));
}

/* What a host-memory call needs for one volume and its coefficients, for which a plan leaves room. */
static inline uint64_t bh_plan_staged_bytes(const bh_plan *plan) {
    return (bh_basis_voxels(plan->basis) * bh_plan_parts(plan) + bh_plan_reals(plan)) * plan->work.real_size;
}

/* Coefficients from real function `first` on, for a pipeline that takes so many `functions` of them. */
static inline bh_spectra bh_plan_spectra(const bh_plan *plan, bh_span items, size_t item_step, int first,
                                         int functions) {
    const int parts = bh_plan_parts(plan);
    items.offset += first / parts * item_step;
    return (bh_spectra){items, item_step, bh_format_part(bh_plan_format(plan), first % parts),
                        BH_MIN(parts, functions)};
}
