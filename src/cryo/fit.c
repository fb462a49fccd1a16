/* Fitting volumes to a reference: a search of all rotations and shifts at low frequencies, and then a
 * refinement from its peaks as the frequencies rise. See kernels/cryo/search.cl and kernels/cryo/fit.cl. */
#include "cryo/arguments.h"
#include "cryo/reference.h"
#include "harmonics/host_call.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"

#include <string.h>

/* Shares of the moving map's squares under the mask are held above these, in tapered bands and in the last.
 */
#define LEAST_SOFT_SHARE 1e-2
#define LEAST_SHARE 1e-4
/* Noise lowers the curvature to at least these shares of Gauss and Newton's. Empirical, from
 * tools/bench/fitting.py. */
#define LEAST_FIRST_CURVATURE 0.5
#define LEAST_CURVATURE 0.05
/* A pose this near to a limit is reported as being at it. */
#define AT_LIMIT 0.999

typedef struct {
    const bh_reference *reference;
    bh_fit_options options;
    bh_pose *poses;
    bh_refinement refinement;
    const bh_band *band; /* in progress */
} fit_run;

static bool is_reversed(const bh_reference *r) {
    return r->plan->basis->options.axes == BH_AXES_ZYX;
}

/* Returns the hands that the starts have. */
static int write_starts(bh_chain *chain, const fit_run *run, bh_items items) {
    const bh_reference *r = run->reference;
    double *pose = r->buffers.on_host;
    int hands = 1;
    for (int i = 0; i < items.count; i++, pose += BH_POSE_REALS) {
        const bh_pose *start = run->options.starts + items.first + i;
        bh_rotation matrix = bh_rotation_of(start->matrix);
        bh_rotation_apply(bh_rotation_inverse(matrix), start->shift, pose + 4);
        bh_order_axes(is_reversed(r), &matrix, pose + 4);
        const bool mirrors = bh_rotation_mirrors(matrix);
        bh_rotation_to_quaternion(mirrors ? bh_rotation_negated(matrix) : matrix, pose);
        for (int axis = 0; axis < 3; axis++)
            pose[4 + axis] /= r->schedule.shift_unit;
        pose[7] = mirrors ? -1 : 1;
        hands = mirrors ? 2 : hands;
    }
    bh_chain_write(chain, (bh_span){r->buffers.starts, 0}, r->buffers.on_host,
                   (size_t)items.count * BH_POSE_REALS);
    return hands;
}

static void gather(bh_chain *chain, const bh_reference *r, int side, bh_weights weights,
                   bh_search_sizes sizes) {
    const int points = r->schedule.points, width = chain->work->traits.shape.width;
    BH_POSE_LAUNCH(chain, "spectrum_gather", bh_flat_grid(points / width, sizes.items, BH_WEIGHT_OPERATIONS),
                   r->fourier.spectra, BH_WEIGHTS(weights), r->points, points, r->cube_rotations, 1,
                   r->data[side]);
    BH_POSE_LAUNCH(chain, "spectrum_gather",
                   bh_flat_grid(sizes.points / width, sizes.items * sizes.variants, 2 * BH_WEIGHT_OPERATIONS),
                   r->fourier.spectra, BH_WEIGHTS(weights), r->search_points, sizes.points, r->cube_rotations,
                   sizes.variants, r->search_data[side]);
}

static void load(bh_chain *chain, const fit_run *run, bh_search_sizes sizes, const bh_span *at) {
    const bh_reference *r = run->reference;
    const bh_basis *basis = r->plan->basis;
    cl_mem clean = r->volumes.clean;
    const bh_weights weights =
        bh_weights_for(&r->fourier, basis->options.axes, run->options.wedge, bh_weights_at(at),
                       at[BH_SECOND_INPUT].buffer ? bh_basis_voxels(basis) : 0);
    bh_volumes_load(chain, &r->volumes, at[BH_INPUT], sizes.items, run->options.invert);
    bh_fourier_forward(chain, &r->fourier, clean, sizes.items);
    gather(chain, r, BH_OF_MAP, weights, sizes);
    if (r->tables.sides == 1)
        return;
    bh_fourier_keep(chain, &r->fourier, clean, sizes.items, weights, bh_last_band_of(&r->schedule)->square,
                    false);
    bh_volumes_multiply(chain, &r->volumes, clean, clean, clean, sizes.items);
    bh_fourier_forward(chain, &r->fourier, clean, sizes.items);
    gather(chain, r, BH_OF_MASK, bh_weights_for(&r->fourier, basis->options.axes, NULL, (bh_span){0}, 0),
           sizes);
}

/* Of `correlate` for one rotation: the products, the sums along c and b, those along a, and then the peak. */
static double search_operations(bh_search_sizes sizes) {
    const double side = 2 * sizes.steps + 1, rows = sizes.reach + 1, pairs = bh_divide_up(sizes.steps + 1, 2);
    return 32.0 * sizes.points + (sizes.columns + side * rows) * pairs * 16 * rows +
           side * side * (pairs * (8 * rows + 4) + 6 * side) + 500;
}

static void search(bh_chain *chain, const fit_run *run, bh_search_sizes sizes) {
    const bh_reference *r = run->reference;
    const bh_schedule *s = &r->schedule;
    const int mask = r->tables.sides - 1;
    const bh_search_limits limits = {
        .step = s->step / s->shift_unit,
        .least_cosine = cos(fmin(run->options.max_angle + s->gap, 2 * BH_PI) / 2),
        .pose = run->refinement.limits,
        .least_share = LEAST_SOFT_SHARE,
        .least_overlap = r->tables.least_overlap,
    };
    bh_grid grid = BH_TASKS(r->search_jobs, sizes.items * sizes.variants * sizes.strips,
                            r->tables.sides * search_operations(sizes));
    grid.of_work_groups = true;
    const bool is_large = r->scratch && chain->work->traits.shape.kind == BH_SHAPE_GPU;
    BH_LAUNCH(chain, is_large ? "fit_search -DPOSES -DLARGE_SEARCH" : "fit_search -DPOSES", grid,
              BH_STRUCT(sizes), r->templates[BH_OF_MAP], r->templates[mask], r->search_data[BH_OF_MAP],
              r->search_data[mask], r->data[mask], r->twiddles, r->columns, r->zone, r->cube_rotations,
              r->buffers.starts, BH_REALS(limits),
              r->scratch ? bh_buffer_argument(r->scratch)
                         : bh_local_argument(sizes.scratch * chain->work->real_size),
              r->buffers.poses, r->buffers.values);
}

static void evaluate(bh_chain *chain, const void *data) {
    const fit_run *run = data;
    const bh_reference *r = run->reference;
    const bh_reference_tables *t = &r->tables;
    const bh_schedule *s = &r->schedule;
    const bh_band *band = run->band;
    const bh_refine_buffers *c = &r->buffers;
    const int items = run->refinement.items, capacity = run->refinement.entries;
    const int is_last = band == bh_last_band_of(s), width = chain->work->traits.shape.width;
    for (int side = 0; side < t->sides; side++) {
        const bh_score_sizes sizes =
            bh_score_sizes_for(t, side, s->points, is_last && side == BH_OF_MASK ? s->points : band->points);
        const double samples =
            (2 + t->has_coverage) * bh_strips(chain, sizes.used / band->shares); /* with one for the sums */
        BH_POSE_LAUNCH(chain, "fit_sums",
                       BH_GRID(band->shares, capacity, items, samples * BH_SAMPLE_OPERATIONS), c->candidates,
                       t->spectra[side], t->coverage, r->points, BH_STRUCT(sizes), r->data[side],
                       s->shift_unit / s->size, band->softness, c->partials);
        bh_refinement_add(chain, &run->refinement, BH_FIT_SUMS, band->shares * width,
                          side == BH_OF_MAP ? c->sums : r->mask_sums);
    }
    const int is_cut = is_last && t->is_compact;
    if (is_cut) {
        BH_POSE_LAUNCH(chain, "fit_inside",
                       BH_GRID(t->bins.count, capacity, items,
                               t->bins.count * 100 * (bh_strips(chain, t->bins.count) + 1)),
                       c->candidates, t->masses, BH_STRUCT(t->bins), s->shift_unit, c->partials);
        bh_refinement_add(chain, &run->refinement, BH_INSIDE_SUMS, t->bins.count * width, r->inside_sums);
    }
    const bh_score_factors factors = {.least_share = is_last ? LEAST_SHARE : LEAST_SOFT_SHARE,
                                      .least_overlap = t->least_overlap,
                                      .calibration = t->calibration,
                                      .least_ratio =
                                          band == s->bands ? LEAST_FIRST_CURVATURE : LEAST_CURVATURE,
                                      .radius = band->radius};
    BH_POSE_LAUNCH(chain, "fit_consider", bh_entry_grid(chain, capacity, items, BH_CONSIDER_OPERATIONS),
                   c->poses, c->values, c->candidates, capacity, c->sums, r->mask_sums, r->inside_sums,
                   is_cut, r->data[t->sides - 1], BH_STRUCT(s->search), BH_REALS(factors));
}

static bh_pose pose_of(const fit_run *run, bh_peak best, size_t item) {
    const bh_schedule *s = &run->reference->schedule;
    bh_pose pose = {
        .correlation = best.value, .rival = best.rival, .mirrored = bh_rotation_mirrors(best.matrix)};
    bh_order_axes(is_reversed(run->reference), &best.matrix, best.shift);
    bh_rotation_apply(best.matrix, best.shift, pose.shift);
    for (int axis = 0; axis < 3; axis++)
        pose.shift[axis] = pose.shift[axis] * s->shift_unit + 0.0;
    memcpy(pose.matrix, best.matrix.at, sizeof pose.matrix);
    bh_euler_from_matrix(pose.matrix, pose.euler);
    if (s->max_shift > 0 &&
        hypot(hypot(pose.shift[0], pose.shift[1]), pose.shift[2]) > AT_LIMIT * s->max_shift)
        pose.at_limit |= BH_AT_MAX_SHIFT;
    if (run->options.starts && run->options.max_angle > 0 && isnormal(best.value)) {
        bh_rotation start = bh_rotation_of(run->options.starts[item].matrix);
        pose.at_limit |= bh_rotation_distance(start, best.matrix) > AT_LIMIT * run->options.max_angle
                             ? BH_AT_MAX_ANGLE
                             : 0;
    }
    return pose;
}

static void fit_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    fit_run *run = call->data;
    const bh_reference *r = run->reference;
    const bh_schedule *s = &r->schedule;
    bh_search_sizes sizes = s->search;
    sizes.items = items.count;
    sizes.has_coverage = r->tables.has_coverage;
    sizes.is_local = run->options.starts != NULL;
    sizes.variants = BH_CUBE_ROTATIONS * (sizes.is_local        ? write_starts(chain, run, items)
                                          : run->options.mirror ? 2
                                                                : 1);
    run->refinement =
        (bh_refinement){&r->buffers,
                        items.count,
                        sizes.variants * sizes.strips * chain->work->traits.shape.width + 1,
                        {s->max_shift / s->shift_unit, sizes.is_local ? sin(run->options.max_angle / 2) : 1}};
    load(chain, run, sizes, at);
    search(chain, run, sizes);
    bh_round first = s->bands[0].round;
    first.least = sizes.is_local ? first.capacity : first.least; /* since the start outranks all margins */
    bh_refinement_fill_gaps(chain, &run->refinement, first, sizes.is_local);
    for (run->band = s->bands; run->band < s->bands + s->band_count; run->band++)
        bh_refinement_run(chain, &run->refinement, run->band == s->bands ? first : run->band->round, evaluate,
                          run);
    if (!bh_refinement_finish(chain, &run->refinement, bh_last_band_of(s)->round.within.apart))
        return;
    for (int i = 0; i < items.count; i++)
        run->poses[items.first + i] =
            pose_of(run, bh_refinement_peak(chain->work, &run->refinement, i), items.first + i);
}

static bh_status read_options(const bh_fit_options *given, size_t batch, bh_fit_options *options) {
    BH_TRY(BH_READ_OPTIONS(fit_options, max_angle, given, options));
    BH_TRY(bh_check_wedge("the wedge", options->wedge));
    if (!(options->max_angle >= 0 && options->max_angle <= BH_PI * (1 + 1e-9)))
        return BH_BAD_ARGUMENT("max_angle is %g: it is in radians, not degrees, and must be from 0 to pi",
                               options->max_angle);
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
    fit_run run = {reference, .poses = poses};
    BH_TRY(bh_check_real_values(&plan->basis->options, "fitting"));
    BH_TRY(read_options(options, batch, &run.options));
    bh_call call;
    BH_TRY(bh_weighted_call(plan, batch, volumes, weight_count, weights, &call));
    call.step = fit_step;
    call.at_once = reference->sub_batch;
    call.data = &run;
    return bh_call_and_wait(call, wait_count, wait_list);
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
