/* Least squares by conjugate gradients, and the operator B*B. See kernels/solver.cl. */
#include "base/error.h"
#include "base/numbers.h"
#include "call.h"

#include <math.h>

enum { CHUNK = 1024, STATE_RESIDUAL = 0, STATE_COUNT = 6 };
enum { STEP_SCALE, STEP_START, STEP_ADVANCE, STEP_TURN };

struct bh_solver {
    cl_mem volume; /* one real function */
    cl_mem residual, direction, image, partials, totals, state;
};

static size_t chunks_of(size_t reals) {
    return (reals + CHUNK - 1) / CHUNK;
}

/* What one pass of a reduction leaves of so many reals. */
static size_t shares_of(const bh_plan *plan, size_t reals) {
    return chunks_of(reals) * plan->work.shape.items;
}

static double least_tolerance(const bh_plan *plan) {
    return plan->basis->options.precision == BH_SINGLE ? 1e-7 : 1e-15;
}

/* B*B maps real functions to real functions, so the parts go through one real volume in turn. The output
 * must not be the input. */
static void apply_normal(bh_chain *chain, const bh_plan *plan, bh_span input, bh_span output) {
    const bh_voxels volume = {{plan->solver->volume, 0}, 1};
    for (int part = 0; part < bh_plan_parts(plan); part++) {
        bh_pipeline_synthesize(chain, plan->pipeline, 1, bh_plan_spectra(plan, input, 0, part, 1), volume);
        bh_pipeline_analyze(chain, plan->pipeline, 1, volume, bh_radial_forward,
                            bh_plan_spectra(plan, output, 0, part, 1));
    }
}

static void decide(bh_chain *chain, const bh_plan *plan, cl_mem a, cl_mem b, int step) {
    const struct bh_solver *s = plan->solver;
    const size_t count = bh_plan_reals(plan), partials = shares_of(plan, count);
    BH_LAUNCH(chain, "solver_reduce", bh_flat_grid(chunks_of(count), 1), a, b, s->partials, count, step,
              (int)(step != STEP_SCALE));
    BH_LAUNCH(chain, "solver_reduce", bh_flat_grid(chunks_of(partials), 1), s->partials, s->partials,
              s->totals, partials, step, 0);
    BH_LAUNCH(chain, "solver_decide", BH_GRID(1, 1, 1), s->totals, s->state, (int)shares_of(plan, partials),
              step, least_tolerance(plan) / 2);
}

static void update(bh_chain *chain, const bh_plan *plan, bh_span solution, int step) {
    const struct bh_solver *s = plan->solver;
    BH_LAUNCH(chain, "solver_update", bh_flat_grid(chunks_of(bh_plan_reals(plan)), 1), solution.buffer,
              solution.offset, s->residual, s->direction, s->image, s->state, bh_plan_reals(plan), step);
}

static void start(bh_chain *chain, const bh_plan *plan, bh_span volume, bh_span solution) {
    const struct bh_solver *s = plan->solver;
    bh_analyze_items(chain, plan, 1, volume, (bh_span){s->residual, 0});
    decide(chain, plan, s->residual, s->residual, STEP_SCALE);
    update(chain, plan, solution, STEP_START);
    decide(chain, plan, s->residual, s->residual, STEP_START);
}

static void iterate(bh_chain *chain, const bh_plan *plan, bh_span solution) {
    const struct bh_solver *s = plan->solver;
    apply_normal(chain, plan, (bh_span){s->direction, 0}, (bh_span){s->image, 0});
    decide(chain, plan, s->direction, s->image, STEP_ADVANCE);
    update(chain, plan, solution, STEP_ADVANCE);
    decide(chain, plan, s->residual, s->residual, STEP_TURN);
    update(chain, plan, solution, STEP_TURN);
}

static bh_call expand_call(bh_plan *plan, size_t batch, bh_array volumes, bh_array coefficients,
                           bh_step *step, void *data) {
    return (bh_call){
        plan,
        BH_PREPARE_EXPAND,
        batch,
        {bh_volumes_operand(plan, volumes), bh_coefficients_operand(plan, "coefficients", coefficients)},
        .step = step,
        .data = data};
}

/* ---- A fixed number of iterations ---- */

static void fixed_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    start(chain, call->plan, at[BH_INPUT], at[BH_OUTPUT]);
    for (int i = 0; i < *(const int *)call->data && chain->status == BH_OK; i++)
        iterate(chain, call->plan, at[BH_OUTPUT]);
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

static double read_residual(bh_chain *chain, const bh_plan *plan) {
    union {
        float narrow;
        double wide;
    } stored = {.wide = 0};
    double residual = 0;
    bh_chain_read(chain, (bh_span){plan->solver->state, STATE_RESIDUAL}, &stored, 1);
    if (bh_chain_finish(chain) == BH_OK)
        bh_widen_reals(&plan->work, &stored, 1, &residual);
    return residual;
}

static bh_expand_report solve(bh_chain *chain, const bh_plan *plan, expansion *run, size_t item,
                              const bh_span *at) {
    const bh_expand_options *options = &run->options;
    if (run->cancelled) {
        update(chain, plan, at[BH_OUTPUT], STEP_START);
        return (bh_expand_report){.residual = 1};
    }
    start(chain, plan, at[BH_INPUT], at[BH_OUTPUT]);
    bh_expand_report report = {.residual = read_residual(chain, plan)};
    /* A NaN gets one iteration, which carries it into the output. */
    while (!(report.residual <= options->tolerance) && report.iterations < options->max_iterations &&
           !run->cancelled) {
        iterate(chain, plan, at[BH_OUTPUT]);
        report.residual = read_residual(chain, plan);
        report.iterations++;
        if (chain->status != BH_OK || !isfinite(report.residual))
            break;
        run->cancelled =
            options->progress && options->progress(options->user, item, report.iterations, report.residual);
    }
    report.converged = chain->status == BH_OK && report.residual <= options->tolerance;
    return report;
}

static void converging_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    expansion *run = call->data;
    const size_t item = items.first;
    const bh_expand_report report = solve(chain, call->plan, run, item, at);
    if (run->reports)
        run->reports[item] = report;
    if (!report.converged && run->failures++ == 0) {
        run->first_failure = item;
        run->failed = report;
    }
}

static bh_status begin(const bh_plan *plan, const bh_expand_options *options, bh_expand_report *reports,
                       expansion *run) {
    *run = (expansion){.options = bh_default_expand_options(), .reports = reports};
    if (!plan)
        return BH_BAD_ARGUMENT("the plan must not be NULL");
    if (options)
        BH_TRY(bh_read_struct("expand_options", options, sizeof(size_t), &run->options, sizeof run->options));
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
                       "volume %zu did not converge: it has a NaN or an infinity inside the ball",
                       run->first_failure);
    return BH_FAIL(BH_NOT_CONVERGED,
                   "volume %zu did not converge: after %d iterations the residual is %.2g, above the "
                   "tolerance of %.2g; allow more iterations, or lower the bandlimit",
                   run->first_failure, run->failed.iterations, run->failed.residual, run->options.tolerance);
}

bh_status bh_expand(bh_plan *plan, size_t batch, const void *volumes, void *coefficients,
                    const bh_expand_options *options, bh_expand_report *reports) {
    expansion run;
    BH_TRY(begin(plan, options, reports, &run));
    BH_TRY(bh_call_host(
        expand_call(plan, batch, BH_ON_HOST(volumes), BH_ON_HOST(coefficients), converging_step, &run)));
    return verdict(&run);
}

bh_status bh_expand_buffers(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset,
                            cl_mem coefficients, size_t coefficients_offset, const bh_expand_options *options,
                            bh_expand_report *reports, cl_uint wait_count, const cl_event *wait_list) {
    expansion run;
    BH_TRY(begin(plan, options, reports, &run));
    BH_TRY(
        bh_call_buffers(expand_call(plan, batch, BH_ON_DEVICE(volumes, volumes_offset),
                                    BH_ON_DEVICE(coefficients, coefficients_offset), converging_step, &run),
                        wait_count, wait_list));
    return verdict(&run);
}

/* ---- B*B ---- */

/* Through a copy, since the first part's result would overwrite the second part's input. */
static void normal_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_span copy = {call->plan->solver->direction, 0};
    bh_chain_copy(chain, at[BH_INPUT], copy, bh_plan_reals(call->plan));
    apply_normal(chain, call->plan, copy, at[BH_OUTPUT]);
}

bh_status bh_normal(bh_plan *plan, size_t batch, const void *coefficients, void *result) {
    return bh_call_host(bh_map_call(plan, BH_PREPARE_EXPAND, batch, BH_ON_HOST(coefficients),
                                    BH_ON_HOST(result), normal_step));
}

bh_status bh_enqueue_normal(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                            cl_mem result, size_t result_offset, cl_uint wait_count,
                            const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(bh_map_call(plan, BH_PREPARE_EXPAND, batch,
                                       BH_ON_DEVICE(coefficients, coefficients_offset),
                                       BH_ON_DEVICE(result, result_offset), normal_step),
                           wait_count, wait_list, done);
}

void bh_prepare_expand(bh_plan *plan, bh_chain *rehearsal) {
    bh_workspace *work = &plan->work;
    /* Room for complex values, to which the plan may be switched. */
    const size_t reals = 2 * bh_basis_count(plan->basis), voxels = bh_basis_voxels(plan->basis);
    bh_workspace_note(work, bh_workspace_admit(work, "expansion", (voxels + 3 * reals) * work->real_size,
                                               BH_MAX(voxels, reals) * work->real_size));
    struct bh_solver *s = plan->solver = bh_kept_array(work, 1, sizeof *s);
    if (!s)
        return;
    s->volume = bh_scratch_buffer(work, voxels);
    s->residual = bh_scratch_buffer(work, reals);
    s->direction = bh_scratch_buffer(work, reals);
    s->image = bh_scratch_buffer(work, reals);
    s->partials = bh_scratch_buffer(work, shares_of(plan, reals));
    s->totals = bh_scratch_buffer(work, shares_of(plan, shares_of(plan, reals)));
    s->state = bh_scratch_buffer(work, STATE_COUNT);
    if (work->status != BH_OK)
        return;
    decide(rehearsal, plan, s->residual, s->residual, STEP_START);
    update(rehearsal, plan, bh_stand_in(plan), STEP_START);
}
