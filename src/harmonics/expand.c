/* Least squares by conjugate gradients, and the operator B*B. */
#include "harmonics/solver.h"
#include "harmonics/transform.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"
#include "runtime/sub_batch.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static int solved_together(const bh_plan *plan) {
    return BH_MAX(plan->solver->sub_batch / bh_plan_parts(plan), 1);
}

/* B*B maps real functions to real functions, so the parts go through real volumes. The output must not be the
 * input. */
static void apply_normal(bh_chain *chain, const bh_plan *plan, int count, bh_span input, bh_span output) {
    const bh_voxels volumes = {{plan->solver->volumes, 0}, 1};
    const int all = count * bh_plan_parts(plan), functions = BH_MIN(all, plan->solver->sub_batch);
    for (int first = 0; first < all; first += functions) {
        bh_pipeline_synthesize(chain, plan->pipeline, &plan->pipeline->radial, functions,
                               bh_plan_spectra(plan, input, bh_plan_reals(plan), first, functions), volumes);
        bh_pipeline_analyze(chain, plan->pipeline, &plan->pipeline->radial, functions, volumes,
                            bh_plan_spectra(plan, output, bh_plan_reals(plan), first, functions));
    }
}

/* Volumes whose expansions iterate in step. */
typedef struct {
    bh_lockstep items;
    bh_span volumes;
} lockstep;

static void start(const lockstep *t) {
    const bh_lockstep *own = &t->items;
    bh_analyze_items(own->chain, own->plan, own->count, t->volumes,
                     (bh_span){own->plan->solver->residual, 0});
    bh_solver_start(own);
}

static void iterate(const lockstep *t) {
    const struct bh_solver *s = t->items.plan->solver;
    apply_normal(t->items.chain, t->items.plan, t->items.count, (bh_span){s->direction, 0},
                 (bh_span){s->image, 0});
    bh_solver_advance(&t->items);
}

static void run_for(const lockstep *t, int iterations) {
    start(t);
    for (int i = 0; i < iterations && t->items.chain->status == BH_OK; i++)
        iterate(t);
}

static bh_call expand_call(bh_plan *plan, size_t batch, bh_array volumes, bh_array coefficients,
                           bh_step *step, void *data) {
    bh_call call = bh_analyze_call(plan, batch, volumes, coefficients);
    call.preparation = BH_PREPARE_EXPAND;
    call.step = step;
    call.together = solved_together;
    call.data = data;
    return call;
}

/* ---- A fixed number of iterations ---- */

static void fixed_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    run_for(&(lockstep){{chain, call->plan, items.count, at[BH_OUTPUT], bh_least_tolerance(call->plan) / 2},
                        at[BH_INPUT]},
            *(const int *)call->data);
}

bh_status bh_enqueue_expand(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset,
                            cl_mem coefficients, size_t coefficients_offset, int iterations,
                            cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    bh_call call = expand_call(plan, batch, BH_ON_DEVICE(volumes, volumes_offset),
                               BH_ON_DEVICE(coefficients, coefficients_offset), fixed_step, &iterations);
    if (iterations < 1 || iterations > 1000)
        call.check = BH_BAD_ARGUMENT("iterations is %d: it must be from 1 to 1000", iterations);
    return bh_call_enqueue(call, wait_count, wait_list, done);
}

/* ---- To a tolerance ---- */

typedef struct {
    bh_expand_options options;
    bh_expand_report *reports;
    bool cancelled;
    size_t failures, first_failure;
    bh_expand_report failed; /* the first failure's */
} expansion;

/* The residuals of a sub-batch, as [iteration][item]. */
typedef struct {
    double *residuals;
    size_t rows, capacity;
} history;

static void record(const lockstep *t, history *past) {
    double raw[BH_MOST_IN_SUB_BATCH * STATE_COUNT], state[BH_MOST_IN_SUB_BATCH * STATE_COUNT];
    const size_t count = (size_t)t->items.count;
    bh_chain_read(t->items.chain, (bh_span){t->items.plan->solver->state, 0}, raw, count * STATE_COUNT);
    if (bh_chain_finish(t->items.chain) != BH_OK)
        return;
    if (past->rows == past->capacity) {
        double *longer = calloc((2 * past->capacity + 4) * count, sizeof *longer);
        if (!longer) {
            t->items.chain->status = BH_OUT_OF_MEMORY();
            return;
        }
        if (past->residuals)
            memcpy(longer, past->residuals, past->rows * count * sizeof *longer);
        free(past->residuals);
        *past = (history){longer, past->rows, 2 * past->capacity + 4};
    }
    bh_widen_reals(&t->items.plan->work, raw, count * STATE_COUNT, state);
    for (size_t i = 0; i < count; i++)
        past->residuals[past->rows * count + i] = state[i * STATE_COUNT + STATE_RESIDUAL];
    past->rows++;
}

/* Iterates the sub-batch if it has not come so far. NaN after a failure. */
static double residual_after(const lockstep *t, history *past, int item, int iterations) {
    if ((size_t)iterations == past->rows) {
        (iterations ? iterate : start)(t);
        record(t, past);
    }
    return (size_t)iterations < past->rows ? past->residuals[(size_t)iterations * t->items.count + item]
                                           : NAN;
}

static lockstep part_of(const lockstep *t, int first, int count) {
    lockstep part = *t;
    part.items.count = count;
    part.volumes.offset += first * bh_basis_voxels(t->items.plan->basis) * bh_plan_parts(t->items.plan);
    part.items.solutions.offset += first * bh_plan_reals(t->items.plan);
    return part;
}

/* The callback hears of one item after another, as if each were solved alone. So if it cancels one that the
 * sub-batch has already taken further, that one is done again. */
static bh_expand_report follow(const lockstep *t, history *past, expansion *run, size_t first, int item) {
    const bh_expand_options *options = &run->options;
    const lockstep alone = part_of(t, item, 1);
    if (run->cancelled) {
        bh_solver_clear(&alone.items);
        return (bh_expand_report){.residual = 1};
    }
    bh_expand_report report = {.residual = residual_after(t, past, item, 0)};
    /* A NaN gets one iteration, which carries it into the output. */
    while (!(report.residual <= options->tolerance) && report.iterations < options->max_iterations &&
           !run->cancelled && t->items.chain->status == BH_OK) {
        report.residual = residual_after(t, past, item, ++report.iterations);
        if (!isfinite(report.residual))
            break;
        run->cancelled = options->progress &&
                         options->progress(options->user, first + item, report.iterations, report.residual);
    }
    if (run->cancelled && (size_t)report.iterations + 1 < past->rows)
        run_for(&alone, report.iterations);
    report.converged = t->items.chain->status == BH_OK && report.residual <= options->tolerance;
    return report;
}

/* The largest number of the plan's precision that is within the tolerance, so that host and device agree. */
static double device_tolerance(const bh_plan *plan, double tolerance) {
    const float narrow = (float)tolerance;
    return plan->basis->options.precision == BH_DOUBLE ? tolerance
           : narrow > tolerance                        ? nextafterf(narrow, 0)
                                                       : narrow;
}

static void converging_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    expansion *run = call->data;
    const lockstep t = {
        {chain, call->plan, items.count, at[BH_OUTPUT], device_tolerance(call->plan, run->options.tolerance)},
        at[BH_INPUT]};
    history past = {0};
    for (int item = 0; item < items.count; item++) {
        const bh_expand_report report = follow(&t, &past, run, items.first, item);
        if (run->reports)
            run->reports[items.first + item] = report;
        if (!report.converged && run->failures++ == 0) {
            run->first_failure = items.first + item;
            run->failed = report;
        }
    }
    free(past.residuals);
}

static bh_status begin(const bh_plan *plan, const bh_expand_options *options, bh_expand_report *reports,
                       expansion *run) {
    *run = (expansion){.reports = reports};
    if (!plan)
        return BH_BAD_ARGUMENT("the plan must not be NULL");
    BH_TRY(BH_READ_OPTIONS(expand_options, struct_size, options, &run->options));
    if (run->options.tolerance == 0)
        run->options.tolerance = 1e-6;
    if (run->options.max_iterations == 0)
        run->options.max_iterations = 100;
    BH_TRY(bh_check_tolerance(plan, run->options.tolerance));
    if (run->options.max_iterations < 0)
        return BH_BAD_ARGUMENT("max_iterations is %d: it must be 1 or more", run->options.max_iterations);
    return BH_OK;
}

static bh_status verdict(const expansion *run) {
    if (run->cancelled)
        return BH_FAIL(BH_CANCELLED, "the progress callback cancelled the expansion");
    if (run->failures == 0)
        return BH_OK;
    if (!isfinite(run->failed.residual))
        return BH_FAIL(BH_NOT_CONVERGED,
                       "volume %zu did not converge: it has a NaN or an infinity inside the ball, or values "
                       "that overflow",
                       run->first_failure);
    return BH_FAIL(BH_NOT_CONVERGED,
                   "volume %zu did not converge: after %d iterations the residual is %.2g, above the "
                   "tolerance of %.2g; allow more iterations, or lower the bandlimit",
                   run->first_failure, run->failed.iterations, run->failed.residual, run->options.tolerance);
}

static bh_status expand(bh_plan *plan, size_t batch, bh_array volumes, bh_array coefficients,
                        const bh_expand_options *options, bh_expand_report *reports, cl_uint wait_count,
                        const cl_event *wait_list) {
    expansion run;
    BH_TRY(begin(plan, options, reports, &run));
    BH_TRY(bh_call_and_wait(expand_call(plan, batch, volumes, coefficients, converging_step, &run),
                            wait_count, wait_list));
    return verdict(&run);
}

bh_status bh_expand(bh_plan *plan, size_t batch, const void *volumes, void *coefficients,
                    const bh_expand_options *options, bh_expand_report *reports) {
    return expand(plan, batch, BH_ON_HOST(volumes), BH_ON_HOST(coefficients), options, reports, 0, NULL);
}

bh_status bh_expand_buffers(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset,
                            cl_mem coefficients, size_t coefficients_offset, const bh_expand_options *options,
                            bh_expand_report *reports, cl_uint wait_count, const cl_event *wait_list) {
    return expand(plan, batch, BH_ON_DEVICE(volumes, volumes_offset),
                  BH_ON_DEVICE(coefficients, coefficients_offset), options, reports, wait_count, wait_list);
}

/* ---- B*B ---- */

/* Through a copy, since the first part's result would overwrite the second part's input. */
static void normal_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_span copy = {call->plan->solver->direction, 0};
    bh_chain_copy(chain, at[BH_INPUT], copy, items.count * bh_plan_reals(call->plan));
    apply_normal(chain, call->plan, items.count, copy, at[BH_OUTPUT]);
}

static bh_call normal_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array result) {
    bh_call call = bh_map_call(plan, BH_PREPARE_EXPAND, batch, coefficients, result, normal_step);
    call.together = solved_together;
    return call;
}

BH_DEFINE_FORMS(bh_normal, bh_enqueue_normal, bh_plan, normal_call, bh_call_host)
