/* Filters, transfers, mirroring and invariant summaries. See kernels/coefficients.cl. */
#include "base/error.h"
#include "base/numbers.h"
#include "options.h"
#include "range.h"

#include <math.h>
#include <stdlib.h>

struct bh_tables {
    cl_mem roots;       /* [rank] */
    cl_mem kam_offsets; /* [l] */
};

static bh_grid over_runs(const bh_plan *plan, int items) {
    return bh_flat_grid(plan->basis->runs.count, items, bh_run_operations(plan));
}

/* The arguments that every kernel there starts with. */
#define FORMAT_ARGUMENTS(call, at, format)                                                                   \
    (at)[BH_INPUT].buffer, (at)[BH_INPUT].offset, bh_item_reals(call, BH_INPUT), (at)[BH_OUTPUT].buffer,     \
        (at)[BH_OUTPUT].offset, bh_item_reals(call, BH_OUTPUT), format, (call)->plan->runs.runs,             \
        (call)->plan->basis->runs.count
#define STEP_ARGUMENTS(call, at) FORMAT_ARGUMENTS(call, at, bh_plan_format((call)->plan))

/* ---- Filters ---- */

static void filter_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    BH_LAUNCH(chain, "coefficients_filter", over_runs(call->plan, items.count), STEP_ARGUMENTS(call, at),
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

typedef struct {
    double bandlimit, edge;
} cutoff;

/* The runs are counted here in double, so that both precisions cut at the same place. */
static void lowpass_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const cutoff *cut = call->data;
    const bh_runs *runs = &call->plan->basis->runs;
    BH_LAUNCH(chain, "coefficients_lowpass", over_runs(call->plan, items.count), STEP_ARGUMENTS(call, at),
              call->plan->tables->roots, bh_runs_up_to(runs, (cut->bandlimit - cut->edge / 2) * BH_TIE),
              bh_runs_up_to(runs, (cut->bandlimit + cut->edge / 2) * BH_TIE), cut->bandlimit, cut->edge);
}

static bh_call lowpass_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array result,
                            cutoff *cut) {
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
    cutoff cut = {bandlimit, edge};
    return bh_call_host(lowpass_call(plan, batch, BH_ON_HOST(coefficients), BH_ON_HOST(result), &cut));
}

bh_status bh_enqueue_lowpass(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                             cl_mem result, size_t result_offset, double bandlimit, double edge,
                             cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    cutoff cut = {bandlimit, edge};
    return bh_call_enqueue(lowpass_call(plan, batch, BH_ON_DEVICE(coefficients, coefficients_offset),
                                        BH_ON_DEVICE(result, result_offset), &cut),
                           wait_count, wait_list, done);
}

/* ---- Mirroring ---- */

static void mirror_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    BH_LAUNCH(chain, "coefficients_mirror", over_runs(call->plan, items.count), STEP_ARGUMENTS(call, at));
}

bh_status bh_mirror(bh_plan *plan, size_t batch, const void *coefficients, void *result) {
    return bh_call_host(bh_map_call(plan, BH_PREPARE_COEFFICIENTS, batch, BH_ON_HOST(coefficients),
                                    BH_ON_HOST(result), mirror_step));
}

bh_status bh_enqueue_mirror(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                            cl_mem result, size_t result_offset, cl_uint wait_count,
                            const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(bh_map_call(plan, BH_PREPARE_COEFFICIENTS, batch,
                                       BH_ON_DEVICE(coefficients, coefficients_offset),
                                       BH_ON_DEVICE(result, result_offset), mirror_step),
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
    BH_LAUNCH(chain, "coefficients_transfer", over_runs(plan, items.count), FORMAT_ARGUMENTS(call, at, to),
              from, source->runs.runs, source->runs.first, source->basis->runs.max_l,
              BH_MIN(bh_format_reals(from), bh_format_reals(to)),
              bh_basis_scale(source->basis) / bh_basis_scale(plan->basis));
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

/* ---- Summaries that rotation leaves unchanged ---- */

static void power_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    BH_LAUNCH(chain, "coefficients_power", over_runs(call->plan, items.count), STEP_ARGUMENTS(call, at));
}

static bh_call power_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array power) {
    return (bh_call){plan,
                     BH_PREPARE_COEFFICIENTS,
                     batch,
                     {bh_coefficients_operand(plan, "coefficients", coefficients),
                      {"power", power, bh_basis_run_count(bh_plan_basis(plan)), 1}},
                     .step = power_step};
}

bh_status bh_power(bh_plan *plan, size_t batch, const void *coefficients, void *power) {
    return bh_call_for_squares(power_call(plan, batch, BH_ON_HOST(coefficients), BH_ON_HOST(power)));
}

bh_status bh_enqueue_power(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                           cl_mem power, size_t power_offset, cl_uint wait_count, const cl_event *wait_list,
                           cl_event *done) {
    return bh_call_enqueue(power_call(plan, batch, BH_ON_DEVICE(coefficients, coefficients_offset),
                                      BH_ON_DEVICE(power, power_offset)),
                           wait_count, wait_list, done);
}

static void kam_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_plan *plan = call->plan;
    const int most = bh_runs_of_degree(&plan->basis->runs, 0), degrees = plan->basis->runs.max_l + 1;
    BH_LAUNCH(chain, "coefficients_kam", BH_GRID(most, most, degrees * items.count, bh_run_operations(plan)),
              STEP_ARGUMENTS(call, at), plan->runs.first, plan->tables->kam_offsets, degrees);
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

bh_status bh_kam(bh_plan *plan, size_t batch, const void *coefficients, void *matrices) {
    return bh_call_for_squares(kam_call(plan, batch, BH_ON_HOST(coefficients), BH_ON_HOST(matrices)));
}

bh_status bh_enqueue_kam(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                         cl_mem matrices, size_t matrices_offset, cl_uint wait_count,
                         const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(kam_call(plan, batch, BH_ON_DEVICE(coefficients, coefficients_offset),
                                    BH_ON_DEVICE(matrices, matrices_offset)),
                           wait_count, wait_list, done);
}

/* ---- Preparation ---- */

void bh_prepare_coefficients(bh_plan *plan, bh_chain *rehearsal) {
    bh_workspace *work = &plan->work;
    const bh_runs *runs = &plan->basis->runs;
    plan->tables = bh_kept_array(work, 1, sizeof *plan->tables);
    double *roots = bh_temporary_array(work, runs->count, sizeof *roots);
    int *offsets = bh_temporary_array(work, (size_t)runs->max_l + 1, sizeof *offsets);
    if (offsets) {
        bh_basis_runs(plan->basis, NULL, NULL, roots, NULL);
        for (int l = 0; l <= runs->max_l; l++)
            offsets[l] = (int)bh_kam_offset(plan->basis, l);
        plan->tables->roots = bh_upload_reals(work, roots, runs->count);
        plan->tables->kam_offsets = bh_upload_ints(work, offsets, (size_t)runs->max_l + 1);
    }
    free(roots);
    free(offsets);
    cutoff cut = {0, 0};
    route way = within(plan, BH_REAL);
    const bh_call calls[] = {
        {plan, .step = filter_step}, {plan, .step = lowpass_step, .data = &cut},
        {plan, .step = mirror_step}, {plan, .step = transfer_step, .data = &way},
        {plan, .step = power_step},  {plan, .step = kam_step},
    };
    for (size_t i = 0; i < BH_LENGTH(calls); i++)
        bh_call_rehearse(calls[i], rehearsal);
}
