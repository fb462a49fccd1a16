/* Shells, at the plan's radii or the caller's: from volumes, back to them, and on to coefficients. */
#include "base/error.h"
#include "base/numbers.h"
#include "operations/transform.h"
#include "options.h"
#include "range.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

struct bh_shell_set {
    bh_plan *plan;
    int count;
    const bh_pipeline *pipeline;
    bh_radial radial;
    bh_workspace work; /* of its own, since sets and plans go in any order */
};

/* The plan's own shells. There are none until the transform is prepared. */
static bh_shell_set own_shells(bh_plan *plan) {
    if (!plan || !(plan->prepared & BH_PREPARE_TRANSFORM))
        return (bh_shell_set){plan};
    const bh_frame *frame = &plan->pipeline->frame;
    return (bh_shell_set){plan, frame->geometry.radii.count, plan->pipeline, bh_radial_identity(frame)};
}

static size_t elements_of(const bh_plan *plan, size_t shells) {
    const size_t degrees = (size_t)bh_basis_max_l(bh_plan_basis(plan)) + 1;
    return shells * degrees * degrees;
}

/* ---- The calls ---- */

static void forward_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_shell_set *set = call->data;
    bh_route_forward(chain, call->plan,
                     (bh_route){set->pipeline, &set->radial, bh_item_reals(call, BH_OUTPUT)}, items.count,
                     at[BH_INPUT], at[BH_OUTPUT]);
}

static void adjoint_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_shell_set *set = call->data;
    bh_route_adjoint(chain, call->plan,
                     (bh_route){set->pipeline, &set->radial, bh_item_reals(call, BH_INPUT)}, items.count,
                     at[BH_INPUT], at[BH_OUTPUT]);
}

static void roots_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_plan *plan = call->plan;
    const bh_frame *frame = &plan->pipeline->frame;
    const bh_radial identity = bh_radial_identity(frame);
    const int all = items.count * bh_plan_parts(plan);
    for (int first = 0; first < all; first += frame->group)
        for (int i = 0; i < bh_block_count(frame); i++) {
            const bh_block block = bh_block_at(frame, i, BH_MIN(frame->group, all - first));
            bh_radial_adjoint(
                chain, &identity, block,
                bh_plan_spectra(plan, at[BH_INPUT], bh_item_reals(call, BH_INPUT), first, block.functions));
            bh_radial_forward(
                chain, &plan->pipeline->radial, block,
                bh_plan_spectra(plan, at[BH_OUTPUT], bh_plan_reals(plan), first, block.functions));
        }
}

static bh_operand shells_operand(const bh_shell_set *set, bh_array shells) {
    bh_operand operand = bh_coefficients_operand(set->plan, "shells", shells);
    operand.count = elements_of(set->plan, (size_t)set->count);
    return operand;
}

static bh_call forward_call(bh_shell_set *set, size_t batch, bh_array volumes, bh_array shells) {
    if (!set)
        return (bh_call){0};
    return (bh_call){set->plan,
                     BH_PREPARE_TRANSFORM,
                     batch,
                     {bh_volumes_operand(set->plan, volumes), shells_operand(set, shells)},
                     .step = forward_step,
                     .together = bh_plan_group,
                     .data = set};
}

static bh_call adjoint_call(bh_shell_set *set, size_t batch, bh_array shells, bh_array volumes) {
    if (!set)
        return (bh_call){0};
    return (bh_call){set->plan,
                     set->radial.weights ? BH_PREPARE_TRANSFORM : BH_PREPARE_SHELLS,
                     batch,
                     {shells_operand(set, shells), bh_volumes_operand(set->plan, volumes)},
                     .step = adjoint_step,
                     .together = bh_plan_group,
                     .data = set};
}

static bh_call roots_call(bh_plan *plan, size_t batch, bh_array shells, bh_array coefficients) {
    const bh_shell_set own = own_shells(plan);
    return (bh_call){
        plan,
        BH_PREPARE_SHELLS,
        batch,
        {shells_operand(&own, shells), bh_coefficients_operand(plan, "coefficients", coefficients)},
        .step = roots_step,
        .together = bh_plan_group};
}

void bh_prepare_shells(bh_plan *plan, bh_chain *rehearsal) {
    bh_call_rehearse((bh_call){plan, .step = roots_step}, rehearsal);
}

/* ---- The plan's own shells. A host-memory call first prepares the transform, which fixes their number. ----
 */

bh_status bh_shells(bh_plan *plan, size_t batch, const void *volumes, void *shells) {
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_TRANSFORM));
    bh_shell_set own = own_shells(plan);
    return bh_call_at_any_scale(forward_call(&own, batch, BH_ON_HOST(volumes), BH_ON_HOST(shells)),
                                BH_OUTPUT);
}

bh_status bh_enqueue_shells(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset, cl_mem shells,
                            size_t shells_offset, cl_uint wait_count, const cl_event *wait_list,
                            cl_event *done) {
    bh_shell_set own = own_shells(plan);
    return bh_call_enqueue(
        forward_call(&own, batch, BH_ON_DEVICE(volumes, volumes_offset), BH_ON_DEVICE(shells, shells_offset)),
        wait_count, wait_list, done);
}

bh_status bh_shells_adjoint(bh_plan *plan, size_t batch, const void *shells, void *volumes) {
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_TRANSFORM));
    bh_shell_set own = own_shells(plan);
    return bh_call_at_any_scale(adjoint_call(&own, batch, BH_ON_HOST(shells), BH_ON_HOST(volumes)), BH_INPUT);
}

bh_status bh_enqueue_shells_adjoint(bh_plan *plan, size_t batch, cl_mem shells, size_t shells_offset,
                                    cl_mem volumes, size_t volumes_offset, cl_uint wait_count,
                                    const cl_event *wait_list, cl_event *done) {
    bh_shell_set own = own_shells(plan);
    return bh_call_enqueue(
        adjoint_call(&own, batch, BH_ON_DEVICE(shells, shells_offset), BH_ON_DEVICE(volumes, volumes_offset)),
        wait_count, wait_list, done);
}

bh_status bh_from_shells(bh_plan *plan, size_t batch, const void *shells, void *coefficients) {
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_TRANSFORM));
    return bh_call_at_any_scale(roots_call(plan, batch, BH_ON_HOST(shells), BH_ON_HOST(coefficients)),
                                BH_OUTPUT);
}

bh_status bh_enqueue_from_shells(bh_plan *plan, size_t batch, cl_mem shells, size_t shells_offset,
                                 cl_mem coefficients, size_t coefficients_offset, cl_uint wait_count,
                                 const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(roots_call(plan, batch, BH_ON_DEVICE(shells, shells_offset),
                                      BH_ON_DEVICE(coefficients, coefficients_offset)),
                           wait_count, wait_list, done);
}

bh_status bh_shell_radii(const bh_plan *plan, double *radii) {
    if (!plan || !radii)
        return BH_NULL_ARGUMENT("plan and radii");
    if (!(plan->prepared & BH_PREPARE_TRANSFORM))
        return BH_FAIL(BH_ERROR_NOT_PREPARED, "the shells are not chosen yet: first call "
                                              "bh_plan_prepare(plan, BH_PREPARE_TRANSFORM)");
    const bh_radii *shells = &plan->pipeline->frame.geometry.radii;
    memcpy(radii, shells->radius, shells->count * sizeof *radii);
    return BH_OK;
}

/* ---- A set of shells ---- */

bh_status bh_shells_at(bh_shell_set *set, size_t batch, const void *volumes, void *shells) {
    return bh_call_at_any_scale(forward_call(set, batch, BH_ON_HOST(volumes), BH_ON_HOST(shells)), BH_OUTPUT);
}

bh_status bh_enqueue_shells_at(bh_shell_set *set, size_t batch, cl_mem volumes, size_t volumes_offset,
                               cl_mem shells, size_t shells_offset, cl_uint wait_count,
                               const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(
        forward_call(set, batch, BH_ON_DEVICE(volumes, volumes_offset), BH_ON_DEVICE(shells, shells_offset)),
        wait_count, wait_list, done);
}

bh_status bh_shells_at_adjoint(bh_shell_set *set, size_t batch, const void *shells, void *volumes) {
    return bh_call_at_any_scale(adjoint_call(set, batch, BH_ON_HOST(shells), BH_ON_HOST(volumes)), BH_INPUT);
}

bh_status bh_enqueue_shells_at_adjoint(bh_shell_set *set, size_t batch, cl_mem shells, size_t shells_offset,
                                       cl_mem volumes, size_t volumes_offset, cl_uint wait_count,
                                       const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(
        adjoint_call(set, batch, BH_ON_DEVICE(shells, shells_offset), BH_ON_DEVICE(volumes, volumes_offset)),
        wait_count, wait_list, done);
}

static void prepare_wide_pipeline(bh_plan *plan, bh_chain *rehearsal) {
    bh_problem problem = bh_basis_problem(plan->basis);
    problem.top = bh_basis_bandlimit(plan->basis);
    const bh_pipeline *wide =
        bh_pipeline_create(&plan->work, &problem, plan->runs, bh_plan_staged_bytes(plan));
    if (wide) {
        const bh_span any = bh_stand_in(plan);
        bh_route_forward(rehearsal, plan, (bh_route){wide, &wide->radial}, 1, any, any);
        bh_route_adjoint(rehearsal, plan, (bh_route){wide, &wide->radial}, 1, any, any);
    }
    plan->wide_pipeline = bh_chain_finish(rehearsal) == BH_OK ? wide : NULL;
}

static bh_status set_up(bh_shell_set *set, const double *radii) {
    bh_plan *plan = set->plan;
    bool is_wide = false;
    for (int i = 0; i < set->count; i++) {
        if (!(radii[i] >= 0 && radii[i] <= bh_basis_bandlimit(plan->basis) * BH_TIE))
            return BH_BAD_ARGUMENT("radius %d is %.15g: it must be from 0 to the plan's bandlimit, %.15g", i,
                                   radii[i], bh_basis_bandlimit(plan->basis));
        is_wide |= radii[i] > bh_top_root(&plan->basis->runs) * BH_TIE;
    }
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_TRANSFORM));
    if (is_wide && !plan->wide_pipeline)
        BH_TRY(bh_plan_add(plan, BH_PREPARE_TRANSFORM, prepare_wide_pipeline));
    set->pipeline = is_wide ? plan->wide_pipeline : plan->pipeline;
    BH_TRY(bh_plan_open_beside(plan, &set->work));
    bh_radial_create_at(&set->work, &set->pipeline->frame, set->count, radii, &set->radial);
    return set->work.status;
}

bh_status bh_shell_set_create(bh_plan *plan, size_t count, const double *radii, bh_shell_set **set) {
    if (set)
        *set = NULL;
    if (!plan || !radii || !set)
        return BH_NULL_ARGUMENT("plan, radii and set");
    const size_t most = BH_MIN(INT_MAX / elements_of(plan, 1), BH_MAX_SHELLS);
    if (count < 1 || count > most)
        return BH_BAD_ARGUMENT("there are %zu radii, and a set of this plan's holds from 1 to %zu", count,
                               most);
    bh_shell_set *made = calloc(1, sizeof *made);
    if (!made)
        return BH_OUT_OF_MEMORY();
    *made = (bh_shell_set){plan, (int)count};
    bh_plan_retain(plan, BH_PREPARE_TRANSFORM);
    const bh_status status = set_up(made, radii);
    if (status == BH_OK)
        *set = made;
    else
        bh_shell_set_destroy(made);
    return status;
}

void bh_shell_set_destroy(bh_shell_set *set) {
    if (!set)
        return;
    bh_workspace_close(&set->work);
    bh_plan_release(set->plan, BH_PREPARE_TRANSFORM);
    free(set);
}
