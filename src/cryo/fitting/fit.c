/* Fitting volumes to a reference: the caller's options, and the poses in the caller's terms. */
#include "cryo/arguments.h"
#include "cryo/fitting/strategy.h"
#include "harmonics/host_call.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"

#include <stdlib.h>
#include <string.h>

/* A pose this near to a limit is reported as being at it. */
#define AT_LIMIT 0.999

typedef struct {
    bh_particles particles;
    bh_pose *poses;
    bh_gain *gains; /* these have the arrays of two findings for each item of a sub-batch */
    bh_shell_sums *sums;
} fit_run;

static bool is_reversed(const bh_reference *r) {
    return r->plan->basis->options.axes == BH_AXES_ZYX;
}

static bh_peak peak_of(const bh_reference *r, const bh_pose *pose) {
    bh_peak peak = {.value = 1};
    bh_rotation matrix = bh_rotation_of(pose->matrix);
    bh_rotation_apply(bh_rotation_inverse(matrix), pose->shift, peak.pose + 4);
    bh_order_axes(is_reversed(r), &matrix, peak.pose + 4);
    const bool mirrors = bh_rotation_mirrors(matrix);
    bh_rotation_to_quaternion(mirrors ? bh_rotation_negated(matrix) : matrix, peak.pose);
    for (int axis = 0; axis < 3; axis++)
        peak.pose[4 + axis] /= r->schedule.shift_unit;
    peak.pose[7] = mirrors ? -1 : 1;
    return peak;
}

/* Both are in the axes of memory. */
static double angle_from_start(const bh_particles *p, bh_rotation start, bh_rotation matrix) {
    if (!p->options.free_axis)
        return bh_rotation_distance(start, matrix);
    const int z = is_reversed(p->reference) ? 0 : 6;
    const double cosine =
        start.at[z] * matrix.at[z] + start.at[z + 1] * matrix.at[z + 1] + start.at[z + 2] * matrix.at[z + 2];
    return acos(fmax(fmin(p->options.flip_axis ? fabs(cosine) : cosine, 1), -1));
}

static bh_pose pose_of(const bh_particles *p, const bh_particle *own) {
    const bh_schedule *s = &p->reference->schedule;
    bh_peak best = own->scored[0];
    bh_rotation matrix = bh_peak_matrix(best);
    bh_pose pose = {.correlation = bh_peak_correlation(best),
                    .rival = bh_peak_rival(best, own->scored[1]),
                    .mirrored = bh_rotation_mirrors(matrix)};
    if (p->options.starts && p->options.max_angle > 0 && bh_is_peak(best) &&
        angle_from_start(p, bh_peak_matrix(own->start), matrix) > AT_LIMIT * p->options.max_angle)
        pose.at_limit |= BH_AT_MAX_ANGLE;
    bh_order_axes(is_reversed(p->reference), &matrix, best.pose + 4);
    bh_rotation_apply(matrix, best.pose + 4, pose.shift);
    for (int axis = 0; axis < 3; axis++)
        pose.shift[axis] = pose.shift[axis] * s->shift_unit + 0.0;
    memcpy(pose.matrix, matrix.at, sizeof pose.matrix);
    bh_euler_from_matrix(pose.matrix, pose.euler);
    if (s->max_shift > 0 &&
        hypot(hypot(pose.shift[0], pose.shift[1]), pose.shift[2]) > AT_LIMIT * s->max_shift)
        pose.at_limit |= BH_AT_MAX_SHIFT;
    return pose;
}

static void fit_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    fit_run *run = call->data;
    bh_particles *p = &run->particles;
    const bh_reference *r = p->reference;
    const bh_basis *basis = r->plan->basis;
    const size_t shells = (size_t)r->shells.count;
    p->chain = chain;
    p->volumes = at[BH_INPUT];
    p->weights = bh_weights_for(&r->fourier, basis->options.axes, p->options.wedge, bh_weights_at(at),
                                at[BH_SECOND_INPUT].buffer ? bh_basis_voxels(basis) : 0);
    p->count = items.count;
    for (size_t i = 0; i < (size_t)items.count; i++)
        p->items[i] = (bh_particle){
            p->options.starts ? peak_of(r, p->options.starts + items.first + i)
                              : (bh_peak){{[3] = 1, [7] = 1}},
            .trial = {run->gains + 2 * i * shells, .sums = run->sums + 2 * i * BH_RANKS * shells},
            .best = {run->gains + (2 * i + 1) * shells, .sums = run->sums + (2 * i + 1) * BH_RANKS * shells}};
    bh_find_poses(p);
    for (int i = 0; chain->status == BH_OK && i < items.count; i++) {
        run->poses[items.first + i] = pose_of(p, &p->items[i]);
        if (p->options.confidences)
            p->options.confidences[items.first + i] = p->items[i].best.confidence;
    }
}

static bh_status check_noise(const bh_fit_options *options, int shells) {
    if (options->noise != BH_NOISE_AUTO && options->noise != BH_NOISE_WHITE)
        return BH_BAD_ARGUMENT("noise is %d: it must be BH_NOISE_AUTO or BH_NOISE_WHITE", options->noise);
    if (options->noise_power && options->noise_shells < (size_t)BH_MAX(shells - 1, 2))
        return BH_BAD_ARGUMENT("the noise's power is given for %zu shells, and this fit needs %d, from 0 on",
                               options->noise_shells, BH_MAX(shells - 1, 2));
    for (size_t i = 1; options->noise_power && i < BH_MIN(options->noise_shells, (size_t)shells); i++)
        if (!(options->noise_power[i] > 0 && isfinite(options->noise_power[i])))
            return BH_BAD_ARGUMENT("the noise's power in shell %zu is %g: it must be positive and finite", i,
                                   options->noise_power[i]);
    return BH_OK;
}

static bh_status read_options(const bh_fit_options *given, size_t batch, bh_fit_options *options) {
    BH_TRY(BH_READ_OPTIONS(fit_options, max_angle, given, options));
    BH_TRY(bh_check_wedge("the wedge", options->wedge));
    if (!(options->max_angle >= 0 && options->max_angle <= BH_PI * (1 + 1e-9)))
        return BH_BAD_ARGUMENT("max_angle is %g: it is in radians, not degrees, and must be from 0 to pi",
                               options->max_angle);
    if (options->flip_axis && !options->free_axis)
        return BH_BAD_ARGUMENT("only a free axis can flip: set free_axis too");
    if (options->free_axis && options->starts && options->max_angle == 0)
        return BH_BAD_ARGUMENT("a free axis needs a max_angle above 0");
    if (options->search < BH_SEARCH_AUTO || options->search > BH_SEARCH_EXHAUSTIVE)
        return BH_BAD_ARGUMENT("search is %d: it must be BH_SEARCH_AUTO, _QUICK or _EXHAUSTIVE",
                               options->search);
    for (size_t i = 0; options->starts && batch <= BH_MAX_BATCH && i < batch; i++)
        BH_TRY(bh_check_pose(i, options->starts[i].matrix, options->starts[i].shift));
    return BH_OK;
}

static bh_status fit(bh_reference *reference, size_t batch, bh_array volumes, size_t weight_count,
                     bh_array weights, const bh_fit_options *options, bh_pose *poses, cl_uint wait_count,
                     const cl_event *wait_list) {
    if (!reference || (!poses && batch > 0))
        return BH_NULL_ARGUMENT("reference and poses");
    bh_plan *plan = reference->plan;
    fit_run run = {{.reference = reference}, poses};
    bh_particles *p = &run.particles;
    BH_TRY(bh_check_real_values(&plan->basis->options, "fitting"));
    BH_TRY(read_options(options, batch, &p->options));
    BH_TRY(check_noise(&p->options, reference->shells.count));
    bh_call call;
    BH_TRY(bh_weighted_call(plan, batch, volumes, weight_count, weights, &call));
    call.step = fit_step;
    call.at_once = reference->sub_batch;
    call.data = &run;
    const size_t items = (size_t)reference->sub_batch, shells = (size_t)reference->shells.count;
    p->items = calloc(items, sizeof *p->items);
    p->on_host = calloc(items * BH_MAX(2 * shells, BH_HISTOGRAM_BINS), sizeof *p->on_host);
    run.gains = calloc(2 * items * shells, sizeof *run.gains);
    run.sums = calloc(2 * items * BH_RANKS * shells, sizeof *run.sums);
    const bh_status status = p->items && p->on_host && run.gains && run.sums
                                 ? bh_call_and_wait(call, wait_count, wait_list)
                                 : BH_OUT_OF_MEMORY();
    free(p->items);
    free(p->on_host);
    free(run.gains);
    free(run.sums);
    return status;
}

bh_status bh_fit(bh_reference *reference, size_t batch, const void *volumes, size_t weight_count,
                 const void *weights, const bh_fit_options *options, bh_pose *poses) {
    return fit(reference, batch, BH_ON_HOST(volumes), weight_count, BH_ON_HOST(weights), options, poses, 0,
               NULL);
}

bh_status bh_fit_buffers(bh_reference *reference, size_t batch, cl_mem volumes, size_t volumes_offset,
                         size_t weight_count, cl_mem weights, size_t weights_offset,
                         const bh_fit_options *options, bh_pose *poses, cl_uint wait_count,
                         const cl_event *wait_list) {
    return fit(reference, batch, BH_ON_DEVICE(volumes, volumes_offset), weight_count,
               BH_ON_DEVICE(weights, weights_offset), options, poses, wait_count, wait_list);
}
