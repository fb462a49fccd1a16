/* Filters, and transfers to another basis. See kernels/harmonics/coefficients.cl. */
#include "harmonics/coefficients.h"
#include "harmonics/options.h"
#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>

/* ---- Filters ---- */

static void filter_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    BH_LAUNCH(chain, "coefficients_filter", bh_over_runs(call->plan, items.count), BH_RUNS(call, at),
              at[BH_SHARED].buffer, at[BH_SHARED].offset);
}

static bh_call filter_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array result,
                           bh_array gains) {
    bh_call call = bh_map_call(plan, BH_PREPARE_COEFFICIENTS, batch, coefficients, result, filter_step);
    call.operands[BH_SHARED] = (bh_operand){"gains", gains, bh_basis_run_count(bh_plan_basis(plan)), 1};
    return call;
}

bh_status bh_filter(bh_plan *plan, size_t batch, const void *coefficients, void *result, const void *gains) {
    return bh_call_host(
        filter_call(plan, batch, BH_ON_HOST(coefficients), BH_ON_HOST(result), BH_ON_HOST(gains)));
}

bh_status bh_enqueue_filter(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                            cl_mem result, size_t result_offset, cl_mem gains, size_t gains_offset,
                            cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(filter_call(plan, batch, BH_ON_DEVICE(coefficients, coefficients_offset),
                                       BH_ON_DEVICE(result, result_offset),
                                       BH_ON_DEVICE(gains, gains_offset)),
                           wait_count, wait_list, done);
}

/* The runs are counted here in double, so that both precisions cut at the same place. */
static void lowpass_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_cutoff *cut = call->data;
    const bh_runs *runs = &call->plan->basis->runs;
    BH_LAUNCH(chain, "coefficients_lowpass", bh_over_runs(call->plan, items.count), BH_RUNS(call, at),
              call->plan->roots, bh_runs_up_to(runs, (cut->bandlimit - cut->edge / 2) * BH_TIE),
              bh_runs_up_to(runs, (cut->bandlimit + cut->edge / 2) * BH_TIE), BH_REALS(*cut));
}

static bh_call lowpass_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array result,
                            bh_cutoff *cut) {
    bh_call call = bh_map_call(plan, BH_PREPARE_COEFFICIENTS, batch, coefficients, result, lowpass_step);
    call.data = cut;
    if (!(cut->bandlimit >= 0 && cut->edge >= 0 && isfinite(cut->edge)))
        call.check = BH_BAD_ARGUMENT(
            "the bandlimit is %g and the edge %g: both must be 0 or more, and the edge finite",
            cut->bandlimit, cut->edge);
    return call;
}

bh_status bh_lowpass(bh_plan *plan, size_t batch, const void *coefficients, void *result, double bandlimit,
                     double edge) {
    bh_cutoff cut = {bandlimit, edge};
    return bh_call_host(lowpass_call(plan, batch, BH_ON_HOST(coefficients), BH_ON_HOST(result), &cut));
}

bh_status bh_enqueue_lowpass(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                             cl_mem result, size_t result_offset, double bandlimit, double edge,
                             cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    bh_cutoff cut = {bandlimit, edge};
    return bh_call_enqueue(lowpass_call(plan, batch, BH_ON_DEVICE(coefficients, coefficients_offset),
                                        BH_ON_DEVICE(result, result_offset), &cut),
                           wait_count, wait_list, done);
}

/* ---- Between bases ---- */

typedef struct {
    const bh_plan *source;
    bh_field from, to;
} route;

static void transfer_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const route *way = call->data;
    const bh_plan *plan = call->plan, *source = way->source;
    const int from = bh_format_of(way->from, plan->basis->options.values),
              to = bh_format_of(way->to, plan->basis->options.values);
    BH_LAUNCH(chain, "coefficients_transfer", bh_over_runs(plan, items.count),
              BH_RUNS_BETWEEN(call, at, from, to), source->runs.runs, source->runs.first,
              source->basis->runs.max_l, bh_basis_scale(source->basis) / bh_basis_scale(plan->basis));
}

static bh_status check_route(const bh_plan *plan, const route *way) {
    if (!plan || !way->source)
        return BH_BAD_ARGUMENT("both plans must be given, and one is NULL");
    if (way->source->work.device.context != plan->work.device.context)
        return BH_BAD_ARGUMENT(
            "the two plans are on different OpenCL contexts: make both from one bh_context");
    const bh_options *ours = &plan->basis->options, *theirs = &way->source->basis->options;
    if (ours->precision != theirs->precision || ours->values != theirs->values)
        return BH_BAD_ARGUMENT(
            "the two plans must have the same precision, and both real or both complex values");
    return bh_check_field("the basis to convert to", way->to);
}

static bh_call transfer_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array result,
                             route *way) {
    bh_call call = {
        plan,       BH_PREPARE_COEFFICIENTS, batch, .check = check_route(plan, way), .step = transfer_step,
        .data = way};
    if (call.check == BH_OK) {
        const bh_field values = plan->basis->options.values;
        call.operands[BH_INPUT] =
            (bh_operand){"coefficients", coefficients, bh_basis_count(way->source->basis),
                         bh_format_reals(bh_format_of(way->from, values))};
        call.operands[BH_OUTPUT] = (bh_operand){"result", result, bh_basis_count(plan->basis),
                                                bh_format_reals(bh_format_of(way->to, values))};
    }
    return call;
}

static route between(const bh_plan *source, const bh_plan *plan) {
    return source && plan ? (route){source, source->basis->options.basis, plan->basis->options.basis}
                          : (route){0};
}

static route within(const bh_plan *plan, bh_field to) {
    return (route){plan, to == BH_REAL ? BH_COMPLEX : BH_REAL, to};
}

bh_status bh_transfer(bh_plan *plan, size_t batch, const bh_plan *source, const void *coefficients,
                      void *result) {
    route way = between(source, plan);
    return bh_call_host(transfer_call(plan, batch, BH_ON_HOST(coefficients), BH_ON_HOST(result), &way));
}

bh_status bh_enqueue_transfer(bh_plan *plan, size_t batch, const bh_plan *source, cl_mem coefficients,
                              size_t coefficients_offset, cl_mem result, size_t result_offset,
                              cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    route way = between(source, plan);
    return bh_call_enqueue(transfer_call(plan, batch, BH_ON_DEVICE(coefficients, coefficients_offset),
                                         BH_ON_DEVICE(result, result_offset), &way),
                           wait_count, wait_list, done);
}

bh_status bh_convert(bh_plan *plan, size_t batch, const void *coefficients, void *result, bh_field to) {
    route way = within(plan, to);
    return bh_call_host(transfer_call(plan, batch, BH_ON_HOST(coefficients), BH_ON_HOST(result), &way));
}

bh_status bh_enqueue_convert(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                             cl_mem result, size_t result_offset, bh_field to, cl_uint wait_count,
                             const cl_event *wait_list, cl_event *done) {
    route way = within(plan, to);
    return bh_call_enqueue(transfer_call(plan, batch, BH_ON_DEVICE(coefficients, coefficients_offset),
                                         BH_ON_DEVICE(result, result_offset), &way),
                           wait_count, wait_list, done);
}

/* ---- Preparation ---- */

void bh_prepare_coefficients(bh_plan *plan, bh_chain *dry_run) {
    bh_workspace *work = &plan->work;
    const bh_runs *runs = &plan->basis->runs;
    double *roots = bh_temporary_array(work, runs->count, sizeof *roots);
    if (roots)
        bh_basis_runs(plan->basis, NULL, NULL, roots, NULL);
    plan->roots = bh_hand_over_reals(work, roots, runs->count);
    bh_cutoff cut = {0, 0};
    route way = within(plan, BH_REAL);
    bh_call_dry_run((bh_call){plan, .step = filter_step}, dry_run);
    bh_call_dry_run((bh_call){plan, .step = lowpass_step, .data = &cut}, dry_run);
    bh_call_dry_run((bh_call){plan, .step = transfer_step, .data = &way}, dry_run);
}
