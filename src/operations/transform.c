/* Analysis and synthesis of volumes, and the shells. */
#include "operations/transform.h"
#include "base/error.h"
#include "base/numbers.h"
#include "known_answers.h"
#include "range.h"

#include <string.h>

/* From real function `first` on. */
static bh_voxels voxels_from(const bh_plan *plan, bh_span volumes, int first) {
    const int parts = bh_plan_parts(plan);
    volumes.offset += (first - first % parts) * bh_basis_voxels(plan->basis) + first % parts;
    return (bh_voxels){volumes, parts};
}

static void analyze_groups(bh_chain *chain, const bh_plan *plan, int count, bh_span volumes,
                           bh_last_stage *radial, bh_span output, size_t item_step) {
    const int all = count * bh_plan_parts(plan), group = plan->pipeline->frame.group;
    for (int first = 0; first < all && chain->status == BH_OK; first += group) {
        const int functions = BH_MIN(group, all - first);
        bh_pipeline_analyze(chain, plan->pipeline, functions, voxels_from(plan, volumes, first), radial,
                            bh_plan_spectra(plan, output, item_step, first, functions));
    }
}

void bh_analyze_items(bh_chain *chain, const bh_plan *plan, int count, bh_span volumes,
                      bh_span coefficients) {
    analyze_groups(chain, plan, count, volumes, bh_radial_forward, coefficients, bh_plan_reals(plan));
}

static void analyze_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    bh_analyze_items(chain, call->plan, items.count, at[BH_INPUT], at[BH_OUTPUT]);
}

static void synthesize_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_plan *plan = call->plan;
    const int all = items.count * bh_plan_parts(plan), group = plan->pipeline->frame.group;
    for (int first = 0; first < all && chain->status == BH_OK; first += group) {
        const int functions = BH_MIN(group, all - first);
        const bh_voxels volumes = voxels_from(plan, at[BH_OUTPUT], first);
        bh_pipeline_synthesize(chain, plan->pipeline, functions,
                               bh_plan_spectra(plan, at[BH_INPUT], bh_plan_reals(plan), first, functions),
                               volumes);
        bh_planes_clear(chain, &plan->pipeline->planes, functions, volumes);
    }
}

static void shells_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    analyze_groups(chain, call->plan, items.count, at[BH_INPUT], bh_radial_shells, at[BH_OUTPUT],
                   bh_item_reals(call, BH_OUTPUT));
}

bh_call bh_analyze_call(bh_plan *plan, size_t batch, bh_array volumes, bh_array coefficients) {
    return (bh_call){
        plan,
        BH_PREPARE_TRANSFORM,
        batch,
        {bh_volumes_operand(plan, volumes), bh_coefficients_operand(plan, "coefficients", coefficients)},
        .step = analyze_step,
        .together = bh_plan_group};
}

bh_call bh_synthesize_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array volumes) {
    return (bh_call){
        plan,
        BH_PREPARE_TRANSFORM,
        batch,
        {bh_coefficients_operand(plan, "coefficients", coefficients), bh_volumes_operand(plan, volumes)},
        .step = synthesize_step,
        .together = bh_plan_group};
}

static bh_call shells_call(bh_plan *plan, size_t batch, bh_array volumes, bh_array shells) {
    bh_operand output = bh_coefficients_operand(plan, "shells", shells);
    const size_t degrees = (size_t)bh_basis_max_l(bh_plan_basis(plan)) + 1;
    const bool known = plan && plan->prepared & BH_PREPARE_TRANSFORM;
    output.count = known ? degrees * degrees * plan->pipeline->frame.geometry.radii.count : 0;
    return (bh_call){plan,
                     BH_PREPARE_TRANSFORM,
                     batch,
                     {bh_volumes_operand(plan, volumes), output},
                     .step = shells_step,
                     .together = bh_plan_group};
}

void bh_prepare_transform(bh_plan *plan, bh_chain *rehearsal) {
    const bh_problem problem = bh_basis_problem(plan->basis);
    plan->pipeline = bh_pipeline_create(&plan->work, &problem, plan->runs, bh_plan_staged_bytes(plan));
    bh_call_rehearse((bh_call){plan, .step = analyze_step}, rehearsal);
    bh_call_rehearse((bh_call){plan, .step = synthesize_step}, rehearsal);
    bh_call_rehearse((bh_call){plan, .step = shells_step}, rehearsal);
    if (rehearsal->status == BH_OK)
        bh_check_known_answers(&plan->work, problem.axes);
}

bh_status bh_analyze(bh_plan *plan, size_t batch, const void *volumes, void *coefficients) {
    return bh_call_at_any_scale(bh_analyze_call(plan, batch, BH_ON_HOST(volumes), BH_ON_HOST(coefficients)),
                                BH_OUTPUT);
}

bh_status bh_enqueue_analyze(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset,
                             cl_mem coefficients, size_t coefficients_offset, cl_uint wait_count,
                             const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(bh_analyze_call(plan, batch, BH_ON_DEVICE(volumes, volumes_offset),
                                           BH_ON_DEVICE(coefficients, coefficients_offset)),
                           wait_count, wait_list, done);
}

bh_status bh_synthesize(bh_plan *plan, size_t batch, const void *coefficients, void *volumes) {
    return bh_call_at_any_scale(
        bh_synthesize_call(plan, batch, BH_ON_HOST(coefficients), BH_ON_HOST(volumes)), BH_INPUT);
}

bh_status bh_enqueue_synthesize(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                                cl_mem volumes, size_t volumes_offset, cl_uint wait_count,
                                const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(bh_synthesize_call(plan, batch, BH_ON_DEVICE(coefficients, coefficients_offset),
                                              BH_ON_DEVICE(volumes, volumes_offset)),
                           wait_count, wait_list, done);
}

bh_status bh_shells(bh_plan *plan, size_t batch, const void *volumes, void *shells) {
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_TRANSFORM)); /* which fixes the size of the output */
    return bh_call_at_any_scale(shells_call(plan, batch, BH_ON_HOST(volumes), BH_ON_HOST(shells)), BH_OUTPUT);
}

bh_status bh_enqueue_shells(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset, cl_mem shells,
                            size_t shells_offset, cl_uint wait_count, const cl_event *wait_list,
                            cl_event *done) {
    return bh_call_enqueue(
        shells_call(plan, batch, BH_ON_DEVICE(volumes, volumes_offset), BH_ON_DEVICE(shells, shells_offset)),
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
