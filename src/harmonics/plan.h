/* A plan: a basis, a workspace on a device, and what each operation has prepared. */
#pragma once

#include "harmonics/basis.h"
#include "harmonics/stages/pipeline.h"
#include "runtime/staging.h"

#include <stdatomic.h>

enum { BH_PREPARATION_COUNT = 10 };

struct bh_plan {
    atomic_int references; /* the caller's, and one for each reference and set of points or shells */
    atomic_int users[BH_PREPARATION_COUNT]; /* those of them that need each BH_PREPARE_ flag */
    bh_basis *basis;
    bh_workspace work;
    bh_staging staging; /* which gives its memory up whenever more is prepared */
    bh_run_tables runs;
    uint64_t prepared;
    /* The workspace owns these, and each is valid once it is prepared. Later parts use bh_attach. */
    bh_pipeline *pipeline;
    cl_mem roots; /* [rank] */
    struct bh_solver *solver;
    struct bh_spreader *spreader;
    const bh_pipeline *wide_pipeline; /* NULL until a set of shells reaches past the largest root */
};

/* Sets up for a BH_PREPARE_ flag, reporting through the workspace's status, and runs its kernels on
 * `dry_run`. */
typedef void bh_preparer(bh_plan *plan, bh_chain *dry_run);
bh_preparer bh_prepare_transform, bh_prepare_coefficients, bh_prepare_expand, bh_prepare_points,
    bh_prepare_shells;

/* Those of all the parts that are built, from src/preparations.c. Each follows those that it needs, and the
 * last has no flag. */
typedef struct {
    uint64_t flag, needs;
    bh_preparer *prepare;
} bh_preparation;
extern const bh_preparation bh_preparations[];

/* Runs such a function for a preparation. After a failure the plan holds just what it did before. */
bh_status bh_plan_add(bh_plan *plan, uint64_t preparation, bh_preparer *prepare);
/* For something that is made from the plan, and may outlive it. Of a destroyed plan there remain its basis,
 * its kernels and these preparations. */
void bh_plan_retain(bh_plan *plan, uint64_t preparations);
void bh_plan_release(bh_plan *plan, uint64_t preparations);
/* A workspace for something that is made from the plan, under a memory limit that covers both. */
bh_status bh_plan_open_beside(bh_plan *plan, bh_workspace *work);
/* A helper plan of another size, which runs as this one does, in the memory that `work` leaves. It takes the
 * methods that are quickest to set up. */
bh_status bh_plan_create_beside(const bh_plan *plan, const bh_workspace *work, bh_options options,
                                bh_plan **helper);

/* Some buffer for a dry run's arguments. */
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

/* The items in one sub-batch of the transform. */
static inline int bh_plan_sub_batch(const bh_plan *plan) {
    return BH_MAX(plan->pipeline->frame.sub_batch / bh_plan_parts(plan), 1);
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
    return (bh_spectra){items.buffer,
                        {items.offset, item_step, bh_format_part(bh_plan_format(plan), first % parts),
                         BH_MIN(parts, functions)}};
}
