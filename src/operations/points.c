/* The transforms at scattered points: spreading onto a fine grid (kernels/points.cl), and a pipeline of its
 * own that divides the window out again. */
#include "base/error.h"
#include "base/numbers.h"
#include "known_answers.h"
#include "range.h"

#include <math.h>
#include <stdlib.h>

struct bh_spreader {
    bh_window window;
    double cells_per_unit;
    int size, span;
    int chunk; /* points whose weights are made at a time */
    cl_mem series, weights, grid;
    bh_pipeline *pipeline;
};

/* The bricks along x that a chunk of points reaches. */
typedef struct {
    int first, end;
} x_range;

struct bh_points {
    bh_plan *plan;
    bh_workspace work; /* of its own, since points and plans go in any order */
    int count, inside;
    cl_mem corners, phases, bins;
    x_range *ranges; /* [chunk] */
};

/* ---- The two directions ---- */

static void weigh(bh_chain *chain, const bh_points *points, int first, int count) {
    const struct bh_spreader *s = points->plan->spreader;
    BH_LAUNCH(chain, "points_weigh", bh_flat_grid(count, 1, 12 * s->window.terms * bh_strips(chain, s->span)),
              s->weights, points->corners, first, count, s->window.width, s->span, points->phases, s->series,
              s->window.terms);
}

/* A point takes 41 operations in each brick that it reaches. All of a chunk fit in one launch, wherever they
 * lie. */
static bh_grid over_bricks(const bh_chain *chain, const struct bh_spreader *s, x_range range, int count) {
    const int across = (s->window.width + 2) / 4 + 1, rows = s->size / 4, slabs = range.end - range.first;
    const double strips = bh_strips(chain, s->size),
                 visits = across * across * bh_strips(chain, s->span) * count;
    return BH_GRID((int)strips, rows, slabs, 16 + 41 * visits / (strips * rows * slabs));
}

static void analyze_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_points *points = call->data;
    const bh_plan *plan = call->plan;
    const struct bh_spreader *s = plan->spreader;
    for (int part = 0; part < bh_plan_parts(plan); part++) {
        BH_LAUNCH(chain, "points_clear", BH_GRID(s->size, s->size, 1, bh_strips(chain, s->size)), s->grid);
        for (int first = 0; first < points->inside; first += s->chunk) {
            const int count = BH_MIN(s->chunk, points->inside - first);
            const x_range range = points->ranges[first / s->chunk];
            weigh(chain, points, first, count);
            BH_LAUNCH(chain, "points_spread", over_bricks(chain, s, range, count), s->weights,
                      points->corners, first, count, s->window.width, s->span, s->grid, s->size,
                      at[BH_INPUT].buffer, at[BH_INPUT].offset + part, bh_plan_parts(plan), points->bins,
                      range.first);
        }
        bh_pipeline_analyze(chain, s->pipeline, &s->pipeline->radial, 1, (bh_voxels){{s->grid, 0}, 1},
                            bh_plan_spectra(plan, at[BH_OUTPUT], 0, part, 1));
    }
}

static void synthesize_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_points *points = call->data;
    const bh_plan *plan = call->plan;
    const struct bh_spreader *s = plan->spreader;
    const int outside = points->count - points->inside;
    for (int part = 0; part < bh_plan_parts(plan) && points->count > 0; part++) {
        bh_pipeline_synthesize(chain, s->pipeline, &s->pipeline->radial, 1,
                               bh_plan_spectra(plan, at[BH_INPUT], 0, part, 1), (bh_voxels){{s->grid, 0}, 1});
        for (int first = 0; first < points->inside; first += s->chunk) {
            const int count = BH_MIN(s->chunk, points->inside - first);
            weigh(chain, points, first, count);
            BH_LAUNCH(chain, "points_gather",
                      bh_flat_grid(count, 1, 2 * pow(s->window.width + 2, 2) * bh_strips(chain, s->span)),
                      s->weights, points->corners, first, count, s->window.width, s->span, s->grid, s->size,
                      at[BH_OUTPUT].buffer, at[BH_OUTPUT].offset + part, bh_plan_parts(plan));
        }
        BH_LAUNCH(chain, "points_outside",
                  bh_flat_grid(bh_divide_up(outside, plan->work.traits.shape.width), 1, 1), points->corners,
                  points->inside, outside, at[BH_OUTPUT].buffer, at[BH_OUTPUT].offset + part,
                  bh_plan_parts(plan));
    }
}

/* `values_role` says whether the values are the input or the output. */
static bh_call points_call(bh_points *points, size_t batch, bh_array values, int values_role,
                           bh_array coefficients) {
    if (!points)
        return (bh_call){0};
    bh_call call = {points->plan, BH_PREPARE_POINTS,
                    batch,        .step = values_role == BH_INPUT ? analyze_step : synthesize_step,
                    .at_once = 1, .data = points};
    call.operands[values_role] =
        (bh_operand){"values", values, (size_t)points->count, bh_plan_parts(points->plan)};
    call.operands[BH_INPUT + BH_OUTPUT - values_role] =
        bh_coefficients_operand(points->plan, "coefficients", coefficients);
    return call;
}

bh_status bh_analyze_points(bh_points *points, size_t batch, const void *values, void *coefficients) {
    return bh_call_at_any_scale(
        points_call(points, batch, BH_ON_HOST(values), BH_INPUT, BH_ON_HOST(coefficients)), BH_OUTPUT);
}

bh_status bh_synthesize_points(bh_points *points, size_t batch, const void *coefficients, void *values) {
    return bh_call_at_any_scale(
        points_call(points, batch, BH_ON_HOST(values), BH_OUTPUT, BH_ON_HOST(coefficients)), BH_INPUT);
}

bh_status bh_enqueue_analyze_points(bh_points *points, size_t batch, cl_mem values, size_t values_offset,
                                    cl_mem coefficients, size_t coefficients_offset, cl_uint wait_count,
                                    const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(points_call(points, batch, BH_ON_DEVICE(values, values_offset), BH_INPUT,
                                       BH_ON_DEVICE(coefficients, coefficients_offset)),
                           wait_count, wait_list, done);
}

bh_status bh_enqueue_synthesize_points(bh_points *points, size_t batch, cl_mem coefficients,
                                       size_t coefficients_offset, cl_mem values, size_t values_offset,
                                       cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    return bh_call_enqueue(points_call(points, batch, BH_ON_DEVICE(values, values_offset), BH_OUTPUT,
                                       BH_ON_DEVICE(coefficients, coefficients_offset)),
                           wait_count, wait_list, done);
}

/* ---- What a plan holds for all its points ---- */

static cl_mem upload_series(bh_workspace *work, const struct bh_spreader *s) {
    const size_t stride = (size_t)work->traits.shape.width + s->span, count = stride * s->window.terms;
    double *series = bh_temporary_array(work, count, sizeof *series);
    for (int term = 0; series && term < s->window.terms; term++)
        for (int tap = 0; tap < s->window.width; tap++)
            series[term * stride + work->traits.shape.width + tap] = s->window.series[term][tap];
    cl_mem buffer = bh_upload_reals(work, series, count);
    free(series);
    return buffer;
}

void bh_prepare_points(bh_plan *plan, bh_chain *rehearsal) {
    bh_workspace *work = &plan->work;
    const bh_runs *runs = &plan->basis->runs;
    struct bh_spreader *s = plan->spreader = bh_kept_array(work, 1, sizeof *s);
    if (!s)
        return;
    s->chunk = work->traits.points_at_once;
    s->window = bh_spreading_window(work, runs, plan->basis->options.eps);
    s->cells_per_unit = bh_top_root(runs) / s->window.band;
    s->span = bh_round_up(s->window.width + work->traits.shape.width - 1, work->traits.shape.width);
    const int reach = (int)ceil(s->cells_per_unit + s->window.width / 2.0);
    s->size = 2 * bh_round_up(reach + 1, work->traits.shape.width);
    const bh_problem problem = {
        .runs = runs,
        .top = bh_top_root(runs),
        .eps = plan->basis->options.eps,
        .scale = 1,
        .spacing = 1 / s->cells_per_unit,
        .size = s->size,
        .reach = reach,
        .inside = s->size * s->size,
        .axes = BH_AXES_XYZ,
        .group = 1,
        .spreading = &s->window,
    };
    const size_t cells = (size_t)s->size * s->size * s->size, weights = (size_t)s->chunk * 3 * s->span;
    const size_t bytes = (cells + weights) * work->real_size;
    if (cells * work->real_size > work->buffer_limit)
        bh_workspace_note(
            work, bh_workspace_admit(work, "the grid for scattered points", 0, cells * work->real_size));
    s->pipeline = bh_pipeline_create(work, &problem, plan->runs, bytes);
    s->grid = bh_scratch_buffer(work, cells);
    s->weights = bh_scratch_buffer(work, weights);
    s->series = upload_series(work, s);
    cl_mem any = bh_stand_in(plan).buffer;
    bh_points one = {plan,
                     .count = 1,
                     .inside = 1,
                     .corners = any,
                     .phases = any,
                     .bins = any,
                     .ranges = &(x_range){0, 1}};
    bh_call_rehearse((bh_call){plan, .step = analyze_step, .data = &one}, rehearsal);
    bh_call_rehearse((bh_call){plan, .step = synthesize_step, .data = &one}, rehearsal);
    if (rehearsal->status == BH_OK)
        bh_check_known_answers(work, problem.axes);
}

/* ---- A set of points ---- */

static size_t brick_count(const bh_plan *plan) {
    const size_t size = (size_t)plan->spreader->size;
    return size / 4 * (size / 4) * (size / plan->work.traits.shape.width);
}

/* Returns the point's brick, or one past the last for a point outside the ball. */
static size_t locate(const bh_plan *plan, const double *x, cl_int4 *corner) {
    const struct bh_spreader *s = plan->spreader;
    if (x[0] * x[0] + x[1] * x[1] + x[2] * x[2] >= 1)
        return brick_count(plan);
    for (int axis = 0; axis < 3; axis++)
        corner->s[axis] = bh_window_first(&s->window, x[axis] * s->cells_per_unit) + s->size / 2;
    const int width = plan->work.traits.shape.width;
    return ((size_t)(corner->s[0] / 4) * (s->size / 4) + corner->s[1] / 4) * (s->size / width) +
           corner->s[2] / width;
}

/* A counting sort. `bins` has three spare entries, and ends up holding the first point of each brick. */
static void sort_points(bh_points *points, const double *coordinates, int *bins, cl_int4 *corners,
                        double *phases) {
    const struct bh_spreader *s = points->plan->spreader;
    const size_t bricks = brick_count(points->plan);
    cl_int4 corner = {{0}};
    for (size_t i = 0; i < (size_t)points->count; i++)
        bins[locate(points->plan, coordinates + 3 * i, &corner) + 2]++;
    for (size_t brick = 0; brick < bricks; brick++)
        bins[brick + 2] += bins[brick + 1];
    points->inside = bins[bricks + 1];
    for (size_t i = 0; i < (size_t)points->count; i++) {
        const size_t at = (size_t)bins[locate(points->plan, coordinates + 3 * i, &corner) + 1]++;
        corner.s[3] = (int)i;
        corners[at] = corner;
        for (int axis = 0; axis < 3 && at < (size_t)points->inside; axis++)
            phases[3 * at + axis] =
                bh_window_phase(&s->window, coordinates[3 * i + axis] * s->cells_per_unit);
    }
    for (int first = 0; first < points->inside; first += s->chunk) {
        const int last_cell =
            corners[BH_MIN(first + s->chunk, points->inside) - 1].s[0] / 4 * 4 + 2 + s->window.width;
        points->ranges[first / s->chunk] =
            (x_range){corners[first].s[0] / 4, BH_MIN(last_cell + 4, s->size) / 4};
    }
}

static bh_status place_points(bh_points *points, const double *coordinates) {
    const bh_plan *plan = points->plan;
    bh_workspace *work = &points->work;
    BH_TRY(bh_plan_open_beside(points->plan, work));
    const size_t count = BH_MAX((size_t)points->count, 1), bricks = brick_count(plan);
    BH_TRY(bh_workspace_admit(work, "this set of points",
                              count * (sizeof(cl_int4) + 3 * work->real_size) + bricks * sizeof(int),
                              count * BH_MAX(sizeof(cl_int4), 3 * work->real_size)));
    points->ranges = bh_kept_array(work, count / plan->spreader->chunk + 1, sizeof(x_range));
    int *bins = bh_temporary_array(work, bricks + 3, sizeof *bins);
    cl_int4 *corners = bh_temporary_array(work, count, sizeof *corners);
    double *phases = bh_temporary_array(work, 3 * count, sizeof *phases);
    if (phases) {
        sort_points(points, coordinates, bins, corners, phases);
        points->corners = bh_upload_ints(work, corners->s, 4 * count);
        points->phases = bh_upload_reals(work, phases, 3 * count);
        points->bins = bh_upload_ints(work, bins, bricks + 1);
    }
    free(bins);
    free(corners);
    free(phases);
    return work->status;
}

bh_status bh_points_create(bh_plan *plan, size_t count, const double *coordinates, bh_points **points) {
    if (points)
        *points = NULL;
    if (!plan || !points || (count > 0 && !coordinates))
        return BH_NULL_ARGUMENT("plan, coordinates and points");
    if (count > BH_MAX_POINTS)
        return BH_BAD_ARGUMENT("there are %zu points, and one set holds at most %d: split them", count,
                               BH_MAX_POINTS);
    for (size_t i = 0; i < 3 * count; i++)
        if (!isfinite(coordinates[i]))
            return BH_BAD_ARGUMENT("point %zu has a coordinate that is not finite: remove it", i / 3);
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_POINTS));
    bh_points *made = calloc(1, sizeof *made);
    if (!made)
        return BH_OUT_OF_MEMORY();
    *made = (bh_points){.plan = plan, .count = (int)count};
    bh_plan_retain(plan, BH_PREPARE_POINTS);
    const bh_status status = place_points(made, coordinates);
    if (status == BH_OK)
        *points = made;
    else
        bh_points_destroy(made);
    return status;
}

void bh_points_destroy(bh_points *points) {
    if (!points)
        return;
    bh_workspace_close(&points->work);
    bh_plan_release(points->plan, BH_PREPARE_POINTS);
    free(points);
}
