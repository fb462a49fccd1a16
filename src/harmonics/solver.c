#include "harmonics/solver.h"

#include "runtime/error.h"
#include "runtime/sub_batch.h"

bh_status bh_check_tolerance(const bh_plan *plan, double tolerance) {
    if (!(tolerance >= bh_least_tolerance(plan) && tolerance < 1))
        return BH_BAD_ARGUMENT("the tolerance is %g: in this precision it must be from %g to below 1",
                               tolerance, bh_least_tolerance(plan));
    return BH_OK;
}

static size_t chunks_of(size_t reals) {
    return (reals + CHUNK - 1) / CHUNK;
}

/* What one pass of a reduction leaves of so many reals. */
static size_t shares_of(const bh_plan *plan, size_t reals) {
    return chunks_of(reals) * plan->work.traits.shape.items;
}

static bh_grid over_chunks(const bh_lockstep *items, size_t reals) {
    return bh_flat_grid(chunks_of(reals), items->count, 5 * bh_strips(items->chain, CHUNK));
}

static void decide(const bh_lockstep *items, cl_mem a, cl_mem b, int step) {
    const struct bh_solver *s = items->plan->solver;
    const size_t reals = bh_plan_reals(items->plan), partials = shares_of(items->plan, reals);
    const int totals = (int)shares_of(items->plan, partials);
    BH_LAUNCH(items->chain, "solver_reduce", over_chunks(items, reals), a, b, s->partials, reals, step,
              (int)(step != STEP_SCALE));
    BH_LAUNCH(items->chain, "solver_reduce", over_chunks(items, partials), s->partials, s->partials,
              s->totals, partials, step, 0);
    BH_LAUNCH(items->chain, "solver_decide",
              BH_GRID(1, 1, items->count, 2 * bh_strips(items->chain, totals) + 1), s->totals, s->state,
              totals, step, items->least);
}

static void update(const bh_lockstep *items, int step) {
    const struct bh_solver *s = items->plan->solver;
    const size_t reals = bh_plan_reals(items->plan);
    BH_LAUNCH(items->chain, "solver_update", over_chunks(items, reals), items->solutions.buffer,
              items->solutions.offset, s->residual, s->direction, s->image, s->state, reals, step);
}

void bh_solver_start(const bh_lockstep *items) {
    const struct bh_solver *s = items->plan->solver;
    decide(items, s->residual, s->residual, STEP_SCALE);
    update(items, STEP_START);
    decide(items, s->residual, s->residual, STEP_START);
}

void bh_solver_advance(const bh_lockstep *items) {
    const struct bh_solver *s = items->plan->solver;
    decide(items, s->direction, s->image, STEP_ADVANCE);
    update(items, STEP_ADVANCE);
    decide(items, s->residual, s->residual, STEP_DIRECTION);
    update(items, STEP_DIRECTION);
}

void bh_solver_clear(const bh_lockstep *items) {
    update(items, STEP_START);
}

void bh_prepare_expand(bh_plan *plan, bh_chain *dry_run) {
    bh_workspace *work = &plan->work;
    /* Room for complex values, to which the plan may be switched. */
    const size_t reals = 2 * bh_basis_count(plan->basis), voxels = bh_basis_voxels(plan->basis);
    const size_t partials = shares_of(plan, reals), totals = shares_of(plan, partials);
    const uint64_t largest = BH_MAX(voxels, reals) * work->real_size;
    const uint64_t all = (voxels + 3 * reals + partials + totals + STATE_COUNT) * work->real_size;
    bh_workspace_note(work, bh_workspace_admit(work, "expansion", all, largest));
    struct bh_solver *s = plan->solver = bh_kept_array(work, 1, sizeof *s);
    if (!s)
        return;
    s->sub_batch =
        bh_choose_sub_batch(work, plan->basis->options.size, plan->pipeline->frame.sub_batch,
                            (bh_sub_batch_bytes){largest, largest, all}, all + bh_plan_staged_bytes(plan));
    s->volumes = bh_scratch_buffer(work, s->sub_batch * voxels);
    s->residual = bh_scratch_buffer(work, s->sub_batch * reals);
    s->direction = bh_scratch_buffer(work, s->sub_batch * reals);
    s->image = bh_scratch_buffer(work, s->sub_batch * reals);
    s->partials = bh_scratch_buffer(work, s->sub_batch * partials);
    s->totals = bh_scratch_buffer(work, s->sub_batch * totals);
    s->state = bh_scratch_buffer(work, (size_t)s->sub_batch * STATE_COUNT);
    if (work->status != BH_OK)
        return;
    const bh_lockstep none = {dry_run, plan, 1, .solutions = bh_stand_in(plan)};
    decide(&none, s->residual, s->residual, STEP_START);
    update(&none, STEP_START);
}
