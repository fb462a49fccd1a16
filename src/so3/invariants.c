/* Mirroring, and the summaries that rotation leaves unchanged. See kernels/so3/invariants.cl. */
#include "harmonics/coefficients.h"

static void mirror_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    BH_LAUNCH(chain, "invariants_mirror", bh_over_runs(call->plan, items.count), BH_RUNS(call, at));
}

static bh_call mirror_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array result) {
    return bh_map_call(plan, BH_PREPARE_COEFFICIENTS, batch, coefficients, result, mirror_step);
}

static void power_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    BH_LAUNCH(chain, "invariants_power", bh_over_runs(call->plan, items.count), BH_RUNS(call, at));
}

static bh_call power_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array power) {
    return (bh_call){plan,
                     BH_PREPARE_COEFFICIENTS,
                     batch,
                     {bh_coefficients_operand(plan, "coefficients", coefficients),
                      {"power", power, bh_basis_run_count(bh_plan_basis(plan)), 1}},
                     .step = power_step};
}

static void kam_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_plan *plan = call->plan;
    const cl_mem *offsets = bh_attached(&plan->work, "kam offsets");
    const int most = bh_runs_of_degree(&plan->basis->runs, 0), degrees = plan->basis->runs.max_l + 1;
    BH_LAUNCH(chain, "invariants_kam", BH_GRID(most, most, degrees * items.count, bh_run_operations(plan)),
              BH_RUNS(call, at), plan->runs.first, bh_buffer_argument(*offsets), degrees);
}

static bh_call kam_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array matrices) {
    bh_operand output = bh_coefficients_operand(plan, "matrices", matrices);
    output.count = bh_kam_offset(bh_plan_basis(plan), INT32_MAX);
    return (bh_call){plan,
                     BH_PREPARE_COEFFICIENTS,
                     batch,
                     {bh_coefficients_operand(plan, "coefficients", coefficients), output},
                     .step = kam_step};
}

BH_DEFINE_FORMS(bh_mirror, bh_enqueue_mirror, bh_plan, mirror_call, bh_call_host)
BH_DEFINE_FORMS(bh_power, bh_enqueue_power, bh_plan, power_call, bh_call_host_squares)
BH_DEFINE_FORMS(bh_kam, bh_enqueue_kam, bh_plan, kam_call, bh_call_host_squares)

size_t bh_kam_offset(const bh_basis *basis, int l) {
    size_t offset = 0;
    for (int below = 0; below < l && below <= bh_basis_max_l(basis); below++)
        offset += (size_t)bh_basis_max_k(basis, below) * bh_basis_max_k(basis, below);
    return offset;
}

void bh_prepare_invariants(bh_plan *plan, bh_chain *dry_run) {
    const int degrees = plan->basis->runs.max_l + 1;
    cl_mem *buffer = bh_attach(&plan->work, "kam offsets", sizeof(cl_mem));
    int *offsets = bh_temporary_array(&plan->work, degrees, sizeof *offsets);
    if (!offsets)
        return;
    for (int l = 0; l < degrees; l++)
        offsets[l] = (int)bh_kam_offset(plan->basis, l);
    *buffer = bh_hand_over_ints(&plan->work, offsets, degrees);
    bh_call_dry_run((bh_call){plan, .step = mirror_step}, dry_run);
    bh_call_dry_run((bh_call){plan, .step = power_step}, dry_run);
    bh_call_dry_run((bh_call){plan, .step = kam_step}, dry_run);
}
