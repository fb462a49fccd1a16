/* Fitting volumes to a reference: a search of all turns and shifts at low frequencies, and then a climb from
 * its peaks as the frequencies rise. See kernels/search.cl and kernels/fit.cl. */
#include "base/error.h"
#include "base/numbers.h"
#include "base/structs.h"
#include "host_call.h"
#include "operations/reference.h"
#include "poses/arguments.h"

#include <string.h>

/* Shares of the moving map's squares under the mask are held above these, in tapered stages and in the last.
 */
#define LEAST_SOFT_SHARE 1e-2
#define LEAST_SHARE 1e-4

typedef struct {
    const bh_reference *reference;
    bh_fit_options options;
    bh_pose *poses;
    bool weights_for_each;
    bh_ascent ascent;
    const bh_stage *stage; /* in progress */
} fit_run;

static bool is_reversed(const bh_reference *r) {
    return r->plan->basis->options.axes == BH_AXES_ZYX;
}

/* Returns the hands that the starts have. */
static int write_starts(bh_chain *chain, const fit_run *run, bh_items items) {
    const bh_reference *r = run->reference;
    double *pose = r->climb.staged;
    int hands = 1;
    for (int i = 0; i < items.count; i++, pose += BH_POSE_REALS) {
        const bh_pose *start = run->options.starts + items.first + i;
        bh_rotation matrix;
        memcpy(matrix.at, start->matrix, sizeof matrix.at);
        bh_rotation_apply(bh_rotation_inverse(matrix), start->shift, pose + 4);
        bh_order_axes(is_reversed(r), &matrix, pose + 4);
        const bool mirrors = bh_rotation_mirrors(matrix);
        bh_rotation_to_quaternion(mirrors ? bh_rotation_negated(matrix) : matrix, pose);
        for (int axis = 0; axis < 3; axis++)
            pose[4 + axis] /= r->schedule.lever;
        pose[7] = mirrors ? -1 : 1;
        hands = mirrors ? 2 : hands;
    }
    bh_chain_write(chain, (bh_span){r->climb.starts, 0}, r->climb.staged,
                   (size_t)items.count * BH_POSE_REALS);
    return hands;
}

static void gather(bh_chain *chain, const bh_reference *r, int side, bh_weights weights,
                   bh_search_sizes sizes) {
    const int points = r->schedule.points, width = chain->work->traits.shape.width;
    BH_POSE_LAUNCH(chain, "spectrum_gather", bh_flat_grid(points / width, sizes.items, BH_WEIGHT_OPERATIONS),
                   r->fourier.spectra, BH_WEIGHTS(weights), r->points, points, r->cube_turns, 1,
                   r->data[side]);
    BH_POSE_LAUNCH(chain, "spectrum_gather",
                   bh_flat_grid(sizes.points / width, sizes.items * sizes.variants, 2 * BH_WEIGHT_OPERATIONS),
                   r->fourier.spectra, BH_WEIGHTS(weights), r->search_points, sizes.points, r->cube_turns,
                   sizes.variants, r->search_data[side]);
}

static void load(bh_chain *chain, const fit_run *run, bh_search_sizes sizes, const bh_span *at) {
    const bh_reference *r = run->reference;
    const bh_basis *basis = r->plan->basis;
    cl_mem clean = r->volumes.clean;
    const bh_weights weights = bh_weights_for(&r->fourier, basis->options.axes, run->options.wedge,
                                              at[run->weights_for_each ? BH_SECOND_INPUT : BH_SHARED],
                                              run->weights_for_each ? bh_basis_voxels(basis) : 0);
    bh_volumes_load(chain, &r->volumes, at[BH_INPUT], sizes.items, run->options.invert);
    bh_fourier_forward(chain, &r->fourier, clean, sizes.items);
    gather(chain, r, BH_OF_MAP, weights, sizes);
    if (r->sides == 1)
        return;
    bh_fourier_keep(chain, &r->fourier, clean, sizes.items, weights, bh_last_stage_of(&r->schedule)->square,
                    false);
    bh_volumes_multiply(chain, &r->volumes, clean, clean, clean, sizes.items);
    bh_fourier_forward(chain, &r->fourier, clean, sizes.items);
    gather(chain, r, BH_OF_MASK, bh_weights_for(&r->fourier, basis->options.axes, NULL, (bh_span){0}, 0),
           sizes);
}

/* Of `correlate` for one turn: the products, the sums along c and b, those along a, and then the peak. */
static double search_operations(bh_search_sizes sizes) {
    const double side = 2 * sizes.steps + 1, rows = sizes.reach + 1, pairs = bh_divide_up(sizes.steps + 1, 2);
    return 32.0 * sizes.points + (sizes.columns + side * rows) * pairs * 16 * rows +
           side * side * (pairs * (8 * rows + 4) + 6 * side) + 500;
}

static void search(bh_chain *chain, const fit_run *run, bh_search_sizes sizes) {
    const bh_reference *r = run->reference;
    const bh_schedule *s = &r->schedule;
    const int mask = r->sides - 1;
    const bh_search_limits limits = {
        .step = s->step / s->lever,
        .least_cosine = cos(fmin(run->options.max_angle + s->gap, 2 * BH_PI) / 2),
        .longest_shift = run->ascent.limits.shift,
        .widest_sine = run->ascent.limits.sine,
        .softness = s->stages[0].softness,
        .least_share = LEAST_SOFT_SHARE,
        .least_overlap = r->least_overlap,
    };
    const int tasks = sizes.items * sizes.variants * sizes.strips;
    BH_POSE_LAUNCH(chain, "fit_search", BH_TASKS(r->search_jobs, tasks, r->sides * search_operations(sizes)),
                   BH_STRUCT(sizes), r->templates[BH_OF_MAP], r->templates[mask], r->search_data[BH_OF_MAP],
                   r->search_data[mask], r->data[mask], r->waves, r->zone, r->cube_turns, r->climb.starts,
                   BH_REALS(limits), r->room, r->climb.poses, r->climb.values);
}

static void evaluate(bh_chain *chain, const void *data) {
    const fit_run *run = data;
    const bh_reference *r = run->reference;
    const bh_schedule *s = &r->schedule;
    const bh_stage *stage = run->stage;
    const bh_climb *c = &r->climb;
    const int items = run->ascent.items, capacity = run->ascent.entries;
    const int is_last = stage == bh_last_stage_of(s), width = chain->work->traits.shape.width;
    for (int side = 0; side < r->sides; side++) {
        const int used = is_last && side == BH_OF_MASK ? s->points : stage->points;
        const double samples =
            (2 + r->has_cover) * bh_strips(chain, used / stage->shares); /* with one for the sums */
        BH_POSE_LAUNCH(chain, "fit_sums",
                       BH_GRID(stage->shares, capacity, items, samples * BH_SAMPLE_OPERATIONS), c->climbers,
                       r->tables[side], r->cover, (int)(r->has_cover && side == BH_OF_MAP), r->table_reach,
                       r->points, s->points, used, r->data[side], s->lever / s->size, stage->softness, side,
                       c->partials);
        bh_ascent_add(chain, &run->ascent, BH_FIT_SUMS, stage->shares * chain->work->traits.shape.width,
                      side == BH_OF_MAP ? c->sums : r->mask_sums);
    }
    const int is_cut = is_last && r->is_compact;
    if (is_cut) {
        BH_POSE_LAUNCH(chain, "fit_inside",
                       BH_GRID(r->bins, capacity, items, r->bins * 100 * (bh_strips(chain, r->bins) + 1)),
                       c->climbers, r->masses, bh_divide_up(r->bins, width), s->size, r->bin, s->lever,
                       c->partials);
        bh_ascent_add(chain, &run->ascent, BH_INSIDE_SUMS, r->bins * width, r->inside_sums);
    }
    BH_POSE_LAUNCH(chain, "fit_consider", bh_entry_grid(chain, capacity, items, BH_CONSIDER_OPERATIONS),
                   c->poses, c->values, c->climbers, capacity, c->sums, r->mask_sums, r->inside_sums, is_cut,
                   r->data[r->sides - 1], (size_t)s->search.data_step, r->sides - 1,
                   is_last ? LEAST_SHARE : LEAST_SOFT_SHARE, r->calibration, r->least_overlap,
                   stage == s->stages ? 0.5 : 0.05, stage->radius);
}

static bh_pose pose_of(const fit_run *run, bh_summit best, size_t item) {
    const bh_schedule *s = &run->reference->schedule;
    bh_pose pose = {
        .correlation = best.value, .rival = best.rival, .mirrored = bh_rotation_mirrors(best.matrix)};
    bh_order_axes(is_reversed(run->reference), &best.matrix, best.shift);
    bh_rotation_apply(best.matrix, best.shift, pose.shift);
    for (int axis = 0; axis < 3; axis++)
        pose.shift[axis] = pose.shift[axis] * s->lever + 0.0;
    memcpy(pose.matrix, best.matrix.at, sizeof pose.matrix);
    bh_euler_from_matrix(pose.matrix, pose.euler);
    if (s->max_shift > 0 && hypot(hypot(pose.shift[0], pose.shift[1]), pose.shift[2]) > 0.999 * s->max_shift)
        pose.at_limit |= BH_AT_MAX_SHIFT;
    if (run->options.starts && run->options.max_angle > 0 && isnormal(best.value)) {
        bh_rotation start;
        memcpy(start.at, run->options.starts[item].matrix, sizeof start.at);
        pose.at_limit |=
            bh_rotation_distance(start, best.matrix) > 0.999 * run->options.max_angle ? BH_AT_MAX_ANGLE : 0;
    }
    return pose;
}

static void fit_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    fit_run *run = call->data;
    const bh_reference *r = run->reference;
    const bh_schedule *s = &r->schedule;
    bh_search_sizes sizes = s->search;
    sizes.items = items.count;
    sizes.has_cover = r->has_cover;
    sizes.is_local = run->options.starts != NULL;
    sizes.variants = BH_CUBE_TURNS * (sizes.is_local        ? write_starts(chain, run, items)
                                      : run->options.mirror ? 2
                                                            : 1);
    run->ascent =
        (bh_ascent){&r->climb,
                    items.count,
                    sizes.variants * sizes.strips * chain->work->traits.shape.width + 1,
                    {s->max_shift / s->lever, sizes.is_local ? sin(run->options.max_angle / 2) : 1}};
    load(chain, run, sizes, at);
    search(chain, run, sizes);
    bh_round first = s->stages[0].round;
    first.least = sizes.is_local ? first.capacity : first.least; /* since the start outranks all margins */
    bh_ascent_fill_gaps(chain, &run->ascent, first, sizes.is_local);
    for (run->stage = s->stages; run->stage < s->stages + s->stage_count; run->stage++)
        bh_ascent_run(chain, &run->ascent, run->stage == s->stages ? first : run->stage->round, evaluate,
                      run);
    if (!bh_ascent_finish(chain, &run->ascent, bh_last_stage_of(s)->round.apart))
        return;
    for (int i = 0; i < items.count; i++)
        run->poses[items.first + i] =
            pose_of(run, bh_ascent_summit(chain->work, &run->ascent, i), items.first + i);
}

static bh_status read_options(const bh_fit_options *given, size_t batch, bh_fit_options *options) {
    BH_TRY(BH_READ_OPTIONS(fit_options, max_angle, given, options));
    BH_TRY(bh_check_wedge("the wedge", options->wedge));
    if (!(options->max_angle >= 0 && options->max_angle <= BH_PI * (1 + 1e-9)))
        return BH_BAD_ARGUMENT("max_angle is %g: it must be from 0 to pi radians", options->max_angle);
    for (size_t i = 0; options->starts && batch <= BH_MAX_BATCH && i < batch; i++)
        BH_TRY(bh_check_pose(i, options->starts[i].matrix, options->starts[i].shift));
    return BH_OK;
}

static bh_status fit(bh_reference *reference, size_t batch, bh_array volumes, size_t weight_count,
                     bh_array weights, const bh_fit_options *options, bh_pose *poses, bool on_device,
                     cl_uint wait_count, const cl_event *wait_list) {
    if (!reference || (!poses && batch > 0))
        return BH_NULL_ARGUMENT("reference and poses");
    bh_plan *plan = reference->plan;
    fit_run run = {reference, .poses = poses, .weights_for_each = weight_count > 1};
    BH_TRY(bh_check_real_values(&plan->basis->options, "fitting"));
    BH_TRY(read_options(options, batch, &run.options));
    BH_TRY(bh_check_weight_count(weight_count, batch));
    bh_call call = {plan,
                    0,
                    batch,
                    {bh_volumes_operand(plan, volumes)},
                    .two_inputs = true,
                    .step = fit_step,
                    .at_once = reference->group,
                    .data = &run};
    if (weight_count > 0)
        call.operands[run.weights_for_each ? BH_SECOND_INPUT : BH_SHARED] =
            (bh_operand){"weights", weights, bh_basis_voxels(plan->basis), 1};
    return on_device ? bh_call_buffers(call, wait_count, wait_list) : bh_call_host(call);
}

bh_status bh_fit(bh_reference *reference, size_t batch, const void *volumes, size_t weight_count,
                 const void *weights, const bh_fit_options *options, bh_pose *poses) {
    return fit(reference, batch, BH_ON_HOST(volumes), weight_count, BH_ON_HOST(weights), options, poses,
               false, 0, NULL);
}

bh_status bh_fit_buffers(bh_reference *reference, size_t batch, cl_mem volumes, size_t volumes_offset,
                         size_t weight_count, cl_mem weights, size_t weights_offset,
                         const bh_fit_options *options, bh_pose *poses, cl_uint wait_count,
                         const cl_event *wait_list) {
    return fit(reference, batch, BH_ON_DEVICE(volumes, volumes_offset), weight_count,
               BH_ON_DEVICE(weights, weights_offset), options, poses, true, wait_count, wait_list);
}
