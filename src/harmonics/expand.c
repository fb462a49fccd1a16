/* Least squares by conjugate gradients, and the operator B*B. See kernels/harmonics/expand.cl. */
#include "kernels/harmonics/expand.h"
#include "harmonics/transform.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"
#include "runtime/sub_batch.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct bh_solver {
    int sub_batch;  /* of real functions, which is at most the transform's */
    cl_mem volumes; /* of those */
    cl_mem residual, direction, image, partials, totals, state;
};

static size_t chunks_of(size_t reals) {
    return (reals + CHUNK - 1) / CHUNK;
}

/* What one pass of a reduction leaves of so many reals. */
static size_t shares_of(const bh_plan *plan, size_t reals) {
    return chunks_of(reals) * plan->work.traits.shape.items;
}

static double least_tolerance(const bh_plan *plan) {
    return plan->basis->options.precision == BH_SINGLE ? 1e-7 : 1e-15;
}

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

/* Items that iterate in step. Each stops changing once its residual is down to `least`. */
typedef struct {
    bh_chain *chain;
    const bh_plan *plan;
    int count;
    bh_span volumes, solutions;
    double least;
} lockstep;

static bh_grid over_chunks(const lockstep *t, size_t reals) {
    return bh_flat_grid(chunks_of(reals), t->count, 5 * bh_strips(t->chain, CHUNK));
}

static void decide(const lockstep *t, cl_mem a, cl_mem b, int step) {
    const struct bh_solver *s = t->plan->solver;
    const size_t reals = bh_plan_reals(t->plan), partials = shares_of(t->plan, reals);
    const int totals = (int)shares_of(t->plan, partials);
    BH_LAUNCH(t->chain, "expand_reduce", over_chunks(t, reals), a, b, s->partials, reals, step,
              (int)(step != STEP_SCALE));
    BH_LAUNCH(t->chain, "expand_reduce", over_chunks(t, partials), s->partials, s->partials, s->totals,
              partials, step, 0);
    BH_LAUNCH(t->chain, "expand_decide", BH_GRID(1, 1, t->count, 2 * bh_strips(t->chain, totals) + 1),
              s->totals, s->state, totals, step, t->least);
}

static void update(const lockstep *t, int step) {
    const struct bh_solver *s = t->plan->solver;
    const size_t reals = bh_plan_reals(t->plan);
    BH_LAUNCH(t->chain, "expand_update", over_chunks(t, reals), t->solutions.buffer, t->solutions.offset,
              s->residual, s->direction, s->image, s->state, reals, step);
}

static void start(const lockstep *t) {
    const struct bh_solver *s = t->plan->solver;
    bh_analyze_items(t->chain, t->plan, t->count, t->volumes, (bh_span){s->residual, 0});
    decide(t, s->residual, s->residual, STEP_SCALE);
    update(t, STEP_START);
    decide(t, s->residual, s->residual, STEP_START);
}

static void iterate(const lockstep *t) {
    const struct bh_solver *s = t->plan->solver;
    apply_normal(t->chain, t->plan, t->count, (bh_span){s->direction, 0}, (bh_span){s->image, 0});
    decide(t, s->direction, s->image, STEP_ADVANCE);
    update(t, STEP_ADVANCE);
    decide(t, s->residual, s->residual, STEP_DIRECTION);
    update(t, STEP_DIRECTION);
}

static void run_for(const lockstep *t, int iterations) {
    start(t);
    for (int i = 0; i < iterations && t->chain->status == BH_OK; i++)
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
    run_for(&(lockstep){chain, call->plan, items.count, at[BH_INPUT], at[BH_OUTPUT],
                        least_tolerance(call->plan) / 2},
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
    const size_t count = (size_t)t->count;
    bh_chain_read(t->chain, (bh_span){t->plan->solver->state, 0}, raw, count * STATE_COUNT);
    if (bh_chain_finish(t->chain) != BH_OK)
        return;
    if (past->rows == past->capacity) {
        double *longer = calloc((2 * past->capacity + 4) * count, sizeof *longer);
        if (!longer) {
            t->chain->status = BH_OUT_OF_MEMORY();
            return;
        }
        if (past->residuals)
            memcpy(longer, past->residuals, past->rows * count * sizeof *longer);
        free(past->residuals);
        *past = (history){longer, past->rows, 2 * past->capacity + 4};
    }
    bh_widen_reals(&t->plan->work, raw, count * STATE_COUNT, state);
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
    return (size_t)iterations < past->rows ? past->residuals[(size_t)iterations * t->count + item] : NAN;
}

static lockstep part_of(const lockstep *t, int first, int count) {
    lockstep part = *t;
    part.count = count;
    part.volumes.offset += first * bh_basis_voxels(t->plan->basis) * bh_plan_parts(t->plan);
    part.solutions.offset += first * bh_plan_reals(t->plan);
    return part;
}

/* The callback hears of one item after another, as if each were solved alone. So if it cancels one that the
 * sub-batch has already taken further, that one is done again. */
static bh_expand_report follow(const lockstep *t, history *past, expansion *run, size_t first, int item) {
    const bh_expand_options *options = &run->options;
    const lockstep alone = part_of(t, item, 1);
    if (run->cancelled) {
        update(&alone, STEP_START);
        return (bh_expand_report){.residual = 1};
    }
    bh_expand_report report = {.residual = residual_after(t, past, item, 0)};
    /* A NaN gets one iteration, which carries it into the output. */
    while (!(report.residual <= options->tolerance) && report.iterations < options->max_iterations &&
           !run->cancelled && t->chain->status == BH_OK) {
        report.residual = residual_after(t, past, item, ++report.iterations);
        if (!isfinite(report.residual))
            break;
        run->cancelled = options->progress &&
                         options->progress(options->user, first + item, report.iterations, report.residual);
    }
    if (run->cancelled && (size_t)report.iterations + 1 < past->rows)
        run_for(&alone, report.iterations);
    report.converged = t->chain->status == BH_OK && report.residual <= options->tolerance;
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
    const lockstep t = {chain,        call->plan,    items.count,
                        at[BH_INPUT], at[BH_OUTPUT], device_tolerance(call->plan, run->options.tolerance)};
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
    if (!(run->options.tolerance >= least_tolerance(plan) && run->options.tolerance < 1))
        return BH_BAD_ARGUMENT("the tolerance is %g: in this precision it must be from %g to below 1",
                               run->options.tolerance, least_tolerance(plan));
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
    const lockstep none = {dry_run, plan, 1, .solutions = bh_stand_in(plan)};
    decide(&none, s->residual, s->residual, STEP_START);
    update(&none, STEP_START);
}
