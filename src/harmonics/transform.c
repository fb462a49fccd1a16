/* Analysis and synthesis of volumes. */
#include "harmonics/transform.h"
#include "harmonics/host_call.h"
#include "harmonics/known_answers.h"
#include "runtime/numbers.h"

/* From real function `first` on. */
static bh_voxels voxels_from(const bh_plan *plan, bh_span volumes, int first) {
    const int parts = bh_plan_parts(plan);
    volumes.offset += (first - first % parts) * bh_basis_voxels(plan->basis) + first % parts;
    return (bh_voxels){volumes, parts};
}

void bh_route_forward(bh_chain *chain, const bh_plan *plan, bh_route route, int count, bh_span volumes,
                      bh_span output) {
    const int all = count * bh_plan_parts(plan), sub_batch = route.pipeline->frame.sub_batch;
    for (int first = 0; first < all && chain->status == BH_OK; first += sub_batch) {
        const int functions = BH_MIN(sub_batch, all - first);
        bh_pipeline_analyze(chain, route.pipeline, route.radial, functions, voxels_from(plan, volumes, first),
                            bh_plan_spectra(plan, output, route.item_reals, first, functions));
    }
}

void bh_route_adjoint(bh_chain *chain, const bh_plan *plan, bh_route route, int count, bh_span input,
                      bh_span volumes) {
    const int all = count * bh_plan_parts(plan), sub_batch = route.pipeline->frame.sub_batch;
    for (int first = 0; first < all && chain->status == BH_OK; first += sub_batch) {
        const int functions = BH_MIN(sub_batch, all - first);
        const bh_voxels voxels = voxels_from(plan, volumes, first);
        bh_pipeline_synthesize(chain, route.pipeline, route.radial, functions,
                               bh_plan_spectra(plan, input, route.item_reals, first, functions), voxels);
        bh_planes_clear(chain, &route.pipeline->planes, functions, voxels);
    }
}

static bh_route to_coefficients(const bh_plan *plan) {
    return (bh_route){plan->pipeline, &plan->pipeline->radial, bh_plan_reals(plan)};
}

void bh_analyze_items(bh_chain *chain, const bh_plan *plan, int count, bh_span volumes,
                      bh_span coefficients) {
    bh_route_forward(chain, plan, to_coefficients(plan), count, volumes, coefficients);
}

static void analyze_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    bh_analyze_items(chain, call->plan, items.count, at[BH_INPUT], at[BH_OUTPUT]);
}

void bh_synthesize_items(bh_chain *chain, const bh_plan *plan, int count, bh_span coefficients,
                         bh_span volumes) {
    bh_route_adjoint(chain, plan, to_coefficients(plan), count, coefficients, volumes);
}

static void synthesize_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    bh_synthesize_items(chain, call->plan, items.count, at[BH_INPUT], at[BH_OUTPUT]);
}

bh_call bh_analyze_call(bh_plan *plan, size_t batch, bh_array volumes, bh_array coefficients) {
    const bh_operand input = bh_volumes_operand(plan, volumes),
                     output = bh_coefficients_operand(plan, "coefficients", coefficients);
    return (bh_call){plan,
                     BH_PREPARE_TRANSFORM,
                     batch,
                     {input, output},
                     .step = analyze_step,
                     .together = bh_plan_sub_batch};
}

bh_call bh_synthesize_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array volumes) {
    const bh_call reverse = bh_analyze_call(plan, batch, volumes, coefficients);
    bh_call call = reverse;
    call.operands[BH_INPUT] = reverse.operands[BH_OUTPUT];
    call.operands[BH_OUTPUT] = reverse.operands[BH_INPUT];
    call.step = synthesize_step;
    return call;
}

void bh_prepare_transform(bh_plan *plan, bh_chain *dry_run) {
    const bh_problem problem = bh_basis_problem(plan->basis);
    plan->pipeline = bh_pipeline_create(&plan->work, &problem, plan->runs, bh_plan_staged_bytes(plan));
    bh_call_dry_run((bh_call){plan, .step = analyze_step}, dry_run);
    bh_call_dry_run((bh_call){plan, .step = synthesize_step}, dry_run);
    if (plan->pipeline) /* the kernel of bh_shells, which has the same flag */
        bh_route_forward(dry_run, plan, (bh_route){plan->pipeline, &plan->pipeline->identity}, 1,
                         bh_stand_in(plan), bh_stand_in(plan));
    if (dry_run->status == BH_OK)
        bh_check_known_answers(&plan->work, problem.axes);
}

BH_DEFINE_FORMS(bh_analyze, bh_enqueue_analyze, bh_plan, bh_analyze_call, bh_call_host_analysis)
BH_DEFINE_FORMS(bh_synthesize, bh_enqueue_synthesize, bh_plan, bh_synthesize_call, bh_call_host_synthesis)
