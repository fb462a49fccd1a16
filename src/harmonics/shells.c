/* Shells, at the plan's radii or the caller's: from volumes, back to them, and on to coefficients. */
#include "harmonics/host_call.h"
#include "harmonics/options.h"
#include "harmonics/transform.h"
#include "runtime/error.h"
#include "runtime/numbers.h"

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

static size_t elements_of(const bh_plan *plan, size_t shells) {
    const size_t degrees = (size_t)bh_basis_max_l(bh_plan_basis(plan)) + 1;
    return shells * degrees * degrees;
}

/* ---- The calls ---- */

/* A call with no set has the plan's own shells. */
static bh_route route_of(const bh_call *call, int shells_role) {
    const bh_shell_set *set = call->data;
    const bh_pipeline *pipeline = set ? set->pipeline : call->plan->pipeline;
    return (bh_route){pipeline, set ? &set->radial : &pipeline->identity, bh_item_reals(call, shells_role)};
}

static void forward_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    bh_route_forward(chain, call->plan, route_of(call, BH_OUTPUT), items.count, at[BH_INPUT], at[BH_OUTPUT]);
}

static void adjoint_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    bh_route_adjoint(chain, call->plan, route_of(call, BH_INPUT), items.count, at[BH_INPUT], at[BH_OUTPUT]);
}

static void roots_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_plan *plan = call->plan;
    const bh_frame *frame = &plan->pipeline->frame;
    const int all = items.count * bh_plan_parts(plan);
    for (int first = 0; first < all; first += frame->sub_batch)
        for (int i = 0; i < bh_block_count(frame); i++) {
            const bh_block block = bh_block_at(frame, i, BH_MIN(frame->sub_batch, all - first));
            bh_radial_adjoint(
                chain, &plan->pipeline->identity, block,
                bh_plan_spectra(plan, at[BH_INPUT], bh_item_reals(call, BH_INPUT), first, block.functions));
            bh_radial_forward(
                chain, &plan->pipeline->radial, block,
                bh_plan_spectra(plan, at[BH_OUTPUT], bh_plan_reals(plan), first, block.functions));
        }
}

/* The transform fixes the number of a plan's own shells, so a host-memory call prepares it first. */
static bh_call shells_call(bh_plan *plan, bh_shell_set *set, size_t batch, bh_step *step, bh_array input,
                           bh_array output) {
    const int role = step == forward_step ? BH_OUTPUT : BH_INPUT;
    const bh_array shells = role == BH_INPUT ? input : output, other = role == BH_INPUT ? output : input;
    bh_call call = {plan,
                    set || role == BH_OUTPUT ? BH_PREPARE_TRANSFORM : BH_PREPARE_SHELLS,
                    batch,
                    .step = step,
                    .together = bh_plan_sub_batch,
                    .data = set};
    if (!plan)
        return call;
    call.check = input.is_on_host ? bh_plan_prepare(plan, BH_PREPARE_TRANSFORM) : BH_OK;
    const int own = plan->prepared & BH_PREPARE_TRANSFORM ? plan->pipeline->frame.geometry.radii.count : 0;
    call.operands[role] = bh_coefficients_operand(plan, "shells", shells);
    call.operands[role].count = elements_of(plan, (size_t)(set ? set->count : own));
    call.operands[BH_INPUT + BH_OUTPUT - role] = step == roots_step
                                                     ? bh_coefficients_operand(plan, "coefficients", other)
                                                     : bh_volumes_operand(plan, other);
    return call;
}

#define OWN_FORWARD(plan, batch, input, output) shells_call(plan, NULL, batch, forward_step, input, output)
#define OWN_ADJOINT(plan, batch, input, output) shells_call(plan, NULL, batch, adjoint_step, input, output)
#define TO_ROOTS(plan, batch, input, output) shells_call(plan, NULL, batch, roots_step, input, output)
#define SET_FORWARD(set, batch, input, output)                                                               \
    shells_call((set) ? (set)->plan : NULL, set, batch, forward_step, input, output)
#define SET_ADJOINT(set, batch, input, output)                                                               \
    shells_call((set) ? (set)->plan : NULL, set, batch, adjoint_step, input, output)

BH_DEFINE_FORMS(bh_shells, bh_enqueue_shells, bh_plan, OWN_FORWARD, bh_call_host_analysis)
BH_DEFINE_FORMS(bh_shells_adjoint, bh_enqueue_shells_adjoint, bh_plan, OWN_ADJOINT, bh_call_host_synthesis)
BH_DEFINE_FORMS(bh_from_shells, bh_enqueue_from_shells, bh_plan, TO_ROOTS, bh_call_host_analysis)
BH_DEFINE_FORMS(bh_shells_at, bh_enqueue_shells_at, bh_shell_set, SET_FORWARD, bh_call_host_analysis)
BH_DEFINE_FORMS(bh_shells_at_adjoint, bh_enqueue_shells_at_adjoint, bh_shell_set, SET_ADJOINT,
                bh_call_host_synthesis)

void bh_prepare_shells(bh_plan *plan, bh_chain *dry_run) {
    bh_call_dry_run((bh_call){plan, .step = roots_step}, dry_run);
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

static void prepare_wide_pipeline(bh_plan *plan, bh_chain *dry_run) {
    bh_problem problem = bh_basis_problem(plan->basis);
    problem.top = bh_basis_bandlimit(plan->basis);
    const bh_pipeline *wide =
        bh_pipeline_create(&plan->work, &problem, plan->runs, bh_plan_staged_bytes(plan));
    if (wide) {
        const bh_span any = bh_stand_in(plan);
        bh_route_forward(dry_run, plan, (bh_route){wide, &wide->radial}, 1, any, any);
        bh_route_adjoint(dry_run, plan, (bh_route){wide, &wide->radial}, 1, any, any);
    }
    plan->wide_pipeline = bh_chain_finish(dry_run) == BH_OK ? wide : NULL;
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
