/* Solving for the coefficients of a reconstruction.
 *
 * The normal equations are (B* K B + damping weight) a = B* b, where K is a convolution and b the images'
 * back-projection. With G = 1 / sqrt(weight (1 + damping)) and a = G y, they have a diagonal of about 1, and
 * plain conjugate gradients find y. Under a symmetry, each vector is replaced by its mean over the rotations.
 */
#include "cryo/arguments.h"
#include "cryo/maps/shells.h"
#include "cryo/projection/convolution.h"
#include "harmonics/solver.h"
#include "harmonics/transform.h"
#include "runtime/error.h"
#include "runtime/structs.h"
#include "so3/math/point_group.h"
#include "so3/rotate.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { MOST_ITERATIONS = 1000 };
/* No weight is taken to be below this share of the largest, and no FSC below this. */
#define LEAST_WEIGHT 1e-7
#define LEAST_FSC 1e-3
/* With this share of directions empty, the user is told. */
#define NOTABLY_MISSING 0.05

/* The rows of gains for each run: G, and damping weight G^2. */
enum { NO_GAINS = -1, PRECONDITIONER, DAMPING, GAIN_ROWS };

/* What lasts for one call. */
typedef struct {
    bh_plan *plan;
    bh_reconstruct_options options;
    bh_subgroups subgroups;
    bh_workspace work;
    bh_convolution convolution;
    cl_mem gains, solution, rotated, total;
    bh_reconstruct_report report;
    bool cancelled;
} solving;

/* ---- Arguments ---- */

static bh_status check_shells(const char *name, const double *values, int shells, double least, double most) {
    for (int shell = 0; values && shell < shells; shell++)
        if (!(values[shell] >= least && values[shell] <= most))
            return BH_BAD_ARGUMENT("the %s of shell %d is %g: it must be from %g to %g", name, shell,
                                   values[shell], least, most);
    return BH_OK;
}

static bh_status read_options(const bh_reconstruct_options *given, solving *s) {
    bh_reconstruct_options *options = &s->options;
    BH_TRY(BH_READ_OPTIONS(reconstruct_options, weights, given, options));
    options->iterations = options->iterations ? options->iterations : 15;
    options->tolerance = options->tolerance != 0 ? options->tolerance : 1e-6;
    options->damping = options->damping != 0 ? options->damping : 1e-3;
    if (options->iterations < 0 || options->iterations > MOST_ITERATIONS)
        return BH_BAD_ARGUMENT("iterations is %d: it must be from 1 to %d", options->iterations,
                               MOST_ITERATIONS);
    BH_TRY(bh_check_tolerance(s->plan, options->tolerance));
    if (!(options->damping > 0 && options->damping <= 1e12))
        return BH_BAD_ARGUMENT("the damping is %g: it must be positive, and at most 1e12", options->damping);
    const int shells = (s->plan->basis->options.size + 1) / 2;
    BH_TRY(check_shells("FSC", options->fsc, shells, -1.000001, 1.000001));
    BH_TRY(check_shells("damping", options->shell_damping, shells, 0, 1e12));
    return bh_find_subgroups(options->symmetry_count, options->symmetry, &s->subgroups);
}

static bh_status set_up(solving *s) {
    bh_plan *plan = s->plan;
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_EXPAND | (s->subgroups.levels ? BH_PREPARE_ROTATE : 0)));
    BH_TRY(bh_plan_open_beside(plan, &s->work));
    bh_convolution_create(&s->work, plan, (int)s->options.symmetry_count, s->options.symmetry,
                          &s->convolution);
    s->gains = bh_scratch_buffer(&s->work, (size_t)GAIN_ROWS * plan->basis->runs.count);
    s->solution = bh_scratch_buffer(&s->work, bh_plan_reals(plan));
    if (s->subgroups.levels) {
        s->rotated = bh_scratch_buffer(&s->work, bh_plan_reals(plan));
        s->total = bh_scratch_buffer(&s->work, bh_plan_reals(plan));
    }
    return s->work.status;
}

/* ---- Weights and damping ---- */

static double damping_at(const solving *s, double frequency) {
    const bh_reconstruct_options *options = &s->options;
    const int shells = (s->plan->basis->options.size + 1) / 2;
    const double fsc =
        options->fsc ? fmin(fmax(bh_interpolate(options->fsc, shells, frequency), LEAST_FSC), 1) : 1;
    return options->damping + (1 - fsc) / fsc +
           (options->shell_damping ? bh_interpolate(options->shell_damping, shells, frequency) : 0);
}

static bh_status not_finite(void) {
    return BH_BAD_ARGUMENT(
        "the sums are not finite: an image or a transfer array was not, or their values are too "
        "large for the plan's precision");
}

static bh_status find_gains(solving *s, const bh_shell_gains *shells, double *gains) {
    const bh_basis *basis = s->plan->basis;
    double largest = 0;
    for (int i = 0; i < shells->count; i++) {
        if (!isfinite(shells->means[i]))
            return not_finite();
        largest = fmax(largest, shells->means[i]);
    }
    /* Tables in single precision drop what is below 1e-20. */
    if (!(largest > 1e-25 && largest < 1e25))
        return BH_BAD_ARGUMENT("the sums have %s: add images to them, with CTFs of about 1 in size",
                               largest > 1 ? "too much weight" : "no weight");
    for (int rank = 0; rank < basis->runs.count; rank++) {
        const double frequency = bh_run_frequency(basis, rank), damping = damping_at(s, frequency);
        const double weight =
            fmax(bh_interpolate(shells->means, shells->count, 2 * frequency), LEAST_WEIGHT * largest);
        gains[PRECONDITIONER * basis->runs.count + rank] = 1 / sqrt(weight * (1 + damping));
        gains[DAMPING * basis->runs.count + rank] = damping / (1 + damping);
        if (s->options.weights)
            s->options.weights[rank] = weight;
    }
    return BH_OK;
}

static void load_kernel(bh_chain *chain, solving *s, bh_span sums) {
    const bh_basis *basis = s->plan->basis;
    bh_shell_gains shells;
    bh_convolution_load(chain, &s->convolution, (bh_span){sums.buffer, sums.offset + bh_basis_voxels(basis)},
                        bh_run_frequency(basis, basis->runs.count - 1), &shells);
    const size_t count = (size_t)GAIN_ROWS * basis->runs.count;
    double *gains = calloc(count, sizeof *gains);
    if (chain->status == BH_OK)
        chain->status = gains ? find_gains(s, &shells, gains) : BH_OUT_OF_MEMORY();
    if (chain->status == BH_OK)
        bh_chain_write(chain, (bh_span){s->gains, 0}, gains, count);
    free(gains);
    s->report.missing = shells.missing;
    if (shells.missing >= NOTABLY_MISSING)
        snprintf(s->report.notice, sizeof s->report.notice,
                 "the views leave %.0f%% of Fourier space empty. The map is damped there, and may look "
                 "stretched or streaked: add images from other directions",
                 100 * shells.missing);
}

/* ---- The operator ---- */

typedef struct {
    cl_mem vector;
    int gains;
    double factor;
} term;

static void combine(bh_chain *chain, const solving *s, cl_mem result, term a, term b) {
    const bh_plan *plan = s->plan;
    BH_IMAGES_LAUNCH(chain, "reconstruct_combine",
                     bh_flat_grid(plan->basis->runs.count, 1, bh_run_operations(plan)), result, a.vector,
                     a.gains, a.factor, b.vector, b.gains, b.factor, s->gains, plan->runs.runs,
                     plan->basis->runs.count, bh_format_reals(bh_plan_format(plan)));
}

static void precondition(bh_chain *chain, const solving *s, cl_mem vector, cl_mem result) {
    combine(chain, s, result, (term){vector, PRECONDITIONER, 1}, (term){vector, NO_GAINS, 0});
}

static void symmetrize(bh_chain *chain, const solving *s, cl_mem vector) {
    for (int level = 0; level < s->subgroups.levels; level++) {
        const int first = s->subgroups.starts[level], end = s->subgroups.starts[level + 1];
        for (int i = first; i < end; i++) {
            const double share = i == end - 1 ? 1.0 / (end - first + 1) : 1;
            bh_rotate_item(chain, s->plan, s->options.symmetry + 9 * (size_t)s->subgroups.members[i],
                           (bh_span){vector, 0}, (bh_span){s->rotated, 0});
            combine(chain, s, i == end - 1 ? vector : s->total,
                    (term){i == first ? vector : s->total, NO_GAINS, share},
                    (term){s->rotated, NO_GAINS, share});
        }
    }
}

static void apply(bh_chain *chain, const solving *s) {
    const struct bh_solver *solver = s->plan->solver;
    const bh_span image = {solver->image, 0}, volume = {solver->volumes, 0};
    precondition(chain, s, solver->direction, solver->image);
    bh_synthesize_items(chain, s->plan, 1, image, volume);
    bh_convolve(chain, &s->convolution, volume);
    bh_analyze_items(chain, s->plan, 1, volume, image);
    symmetrize(chain, s, solver->image);
    combine(chain, s, solver->image, (term){solver->image, PRECONDITIONER, 1},
            (term){solver->direction, DAMPING, 1});
}

/* ---- The iteration ---- */

static bool goes_on(bh_chain *chain, solving *s) {
    double raw[STATE_COUNT];
    bh_chain_read(chain, (bh_span){s->plan->solver->state, 0}, raw, STATE_COUNT);
    if (bh_chain_finish(chain) != BH_OK)
        return false;
    bh_reconstruct_report *report = &s->report;
    report->residual = bh_real_at(chain->work, raw, STATE_RESIDUAL);
    if (!isfinite(report->residual)) {
        chain->status = not_finite();
        return false;
    }
    s->cancelled = report->iterations > 0 && s->options.progress &&
                   s->options.progress(s->options.user, 0, report->iterations, report->residual);
    return !s->cancelled && report->residual > s->options.tolerance &&
           report->iterations < s->options.iterations;
}

static void solve_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    solving *s = call->data;
    cl_mem residual = s->plan->solver->residual;
    const bh_lockstep one = {chain, s->plan, 1, {s->solution, 0}, 0};
    load_kernel(chain, s, at[BH_INPUT]);
    bh_analyze_items(chain, s->plan, 1, at[BH_INPUT], (bh_span){residual, 0});
    symmetrize(chain, s, residual);
    precondition(chain, s, residual, residual);
    for (bh_solver_start(&one); goes_on(chain, s); s->report.iterations++) {
        apply(chain, s);
        bh_solver_advance(&one);
    }
    precondition(chain, s, s->solution, s->solution);
    bh_chain_copy(chain, one.solutions, at[BH_OUTPUT], bh_plan_reals(s->plan));
}

static bh_status reconstruct(bh_plan *plan, bh_array sums, bh_array coefficients,
                             const bh_reconstruct_options *options, bh_reconstruct_report *report,
                             cl_uint wait_count, const cl_event *wait_list) {
    if (!plan)
        return BH_BAD_ARGUMENT("the plan must not be NULL");
    solving s = {plan};
    BH_TRY(bh_check_real_values(&plan->basis->options, "reconstruction"));
    BH_TRY(report ? BH_CHECK_STRUCT(bh_reconstruct_report, notice, report) : BH_OK);
    BH_TRY(read_options(options, &s));
    bh_call call = {plan,
                    BH_PREPARE_EXPAND,
                    1,
                    {{"sums", sums, bh_reconstruction_reals(plan->basis->options.size), 1},
                     bh_coefficients_operand(plan, "coefficients", coefficients)},
                    .step = solve_step,
                    .at_once = 1,
                    .data = &s};
    BH_TRY(sums.is_on_host ? bh_call_check_on_host(&call) : bh_call_check_on_device(&call));
    call.check = set_up(&s);
    const bh_status status = bh_call_and_wait(call, wait_count, wait_list);
    bh_workspace_close(&s.work);
    BH_TRY(status);
    if (report)
        bh_write_struct(report, &s.report, sizeof s.report);
    return s.cancelled ? BH_FAIL(BH_CANCELLED, "the progress callback cancelled the reconstruction") : BH_OK;
}

bh_status bh_reconstruct(bh_plan *plan, const void *sums, void *coefficients,
                         const bh_reconstruct_options *options, bh_reconstruct_report *report) {
    return reconstruct(plan, BH_ON_HOST(sums), BH_ON_HOST(coefficients), options, report, 0, NULL);
}

bh_status bh_reconstruct_buffers(bh_plan *plan, cl_mem sums, size_t sums_offset, cl_mem coefficients,
                                 size_t coefficients_offset, const bh_reconstruct_options *options,
                                 bh_reconstruct_report *report, cl_uint wait_count,
                                 const cl_event *wait_list) {
    return reconstruct(plan, BH_ON_DEVICE(sums, sums_offset), BH_ON_DEVICE(coefficients, coefficients_offset),
                       options, report, wait_count, wait_list);
}
