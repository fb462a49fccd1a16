/* The transforms at scattered points: spreading onto a fine grid (kernels/harmonics/points.cl), and a
 * pipeline of its own that divides the window out again. */
#include "kernels/harmonics/points.h"
#include "harmonics/host_call.h"
#include "harmonics/known_answers.h"
#include "runtime/error.h"
#include "runtime/numbers.h"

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

/* Where the values of a real function start. */
static size_t values_from(const bh_points *points, bh_span values, int function) {
    const int parts = bh_plan_parts(points->plan);
    return values.offset + (size_t)(function - function % parts) * points->count + function % parts;
}

static bh_point_chunk chunk_of(const bh_points *points, size_t offset, int first, int end) {
    const struct bh_spreader *s = points->plan->spreader;
    return (bh_point_chunk){.offset = offset,
                            .item_step = (size_t)points->count * bh_plan_parts(points->plan),
                            .parts = bh_plan_parts(points->plan),
                            .first = first,
                            .count = end - first,
                            .taps = s->window.width,
                            .terms = s->window.terms,
                            .span = s->span,
                            .size = s->size};
}

/* Fills the weights of the chunk that starts at `first`. */
static bh_point_chunk weigh(bh_chain *chain, const bh_points *points, size_t offset, int first) {
    const struct bh_spreader *s = points->plan->spreader;
    bh_point_chunk chunk = chunk_of(points, offset, first, first + BH_MIN(s->chunk, points->inside - first));
    chunk.first_x = points->ranges[first / s->chunk].first;
    chunk.slabs = points->ranges[first / s->chunk].end - chunk.first_x;
    BH_LAUNCH(chain, "points_weigh",
              bh_flat_grid(chunk.count, 1, 12 * chunk.terms * bh_strips(chain, s->span)), points->corners,
              BH_STRUCT(chunk), s->weights, points->phases, s->series);
    return chunk;
}

/* A point takes 41 operations in each brick that it reaches. All of a chunk fit in one launch, wherever they
 * lie. */
static bh_grid over_bricks(const bh_chain *chain, bh_point_chunk chunk, int functions) {
    const int across = (chunk.taps + 2) / 4 + 1, rows = chunk.size / 4;
    const double strips = bh_strips(chain, chunk.size),
                 visits = across * across * bh_strips(chain, chunk.span) * chunk.count;
    return BH_GRID((int)strips, rows, chunk.slabs * functions,
                   16 + 41 * visits / (strips * rows * chunk.slabs));
}

static void spread(bh_chain *chain, const bh_points *points, cl_mem values, size_t offset, int functions) {
    const struct bh_spreader *s = points->plan->spreader;
    BH_LAUNCH(chain, "points_clear", BH_GRID(s->size, s->size, functions, bh_strips(chain, s->size)),
              s->grid);
    for (int first = 0; first < points->inside; first += s->chunk) {
        const bh_point_chunk chunk = weigh(chain, points, offset, first);
        BH_LAUNCH(chain, "points_spread", over_bricks(chain, chunk, functions), points->corners,
                  BH_STRUCT(chunk), s->weights, s->grid, values, points->bins);
    }
}

static void gather(bh_chain *chain, const bh_points *points, cl_mem values, size_t offset, int functions) {
    const struct bh_spreader *s = points->plan->spreader;
    for (int first = 0; first < points->inside; first += s->chunk) {
        const bh_point_chunk chunk = weigh(chain, points, offset, first);
        BH_LAUNCH(
            chain, "points_gather",
            bh_flat_grid(chunk.count, functions, 2 * pow(s->window.width + 2, 2) * bh_strips(chain, s->span)),
            points->corners, BH_STRUCT(chunk), s->weights, s->grid, values);
    }
    const bh_point_chunk outside = chunk_of(points, offset, points->inside, points->count);
    BH_LAUNCH(chain, "points_outside",
              bh_flat_grid(bh_divide_up(outside.count, chain->work->traits.shape.width), functions, 1),
              points->corners, BH_STRUCT(outside), values);
}

static void analyze_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_plan *plan = call->plan;
    const struct bh_spreader *s = plan->spreader;
    for (int first = 0, all = items.count * bh_plan_parts(plan), functions; first < all; first += functions) {
        functions = BH_MIN(s->pipeline->frame.sub_batch, all - first);
        spread(chain, call->data, at[BH_INPUT].buffer, values_from(call->data, at[BH_INPUT], first),
               functions);
        bh_pipeline_analyze(chain, s->pipeline, &s->pipeline->radial, functions, (bh_voxels){{s->grid, 0}, 1},
                            bh_plan_spectra(plan, at[BH_OUTPUT], bh_plan_reals(plan), first, functions));
    }
}

static void synthesize_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_points *points = call->data;
    const bh_plan *plan = call->plan;
    const struct bh_spreader *s = plan->spreader;
    for (int first = 0, all = items.count * bh_plan_parts(plan), functions; first < all && points->count > 0;
         first += functions) {
        functions = BH_MIN(s->pipeline->frame.sub_batch, all - first);
        bh_pipeline_synthesize(chain, s->pipeline, &s->pipeline->radial, functions,
                               bh_plan_spectra(plan, at[BH_INPUT], bh_plan_reals(plan), first, functions),
                               (bh_voxels){{s->grid, 0}, 1});
        gather(chain, points, at[BH_OUTPUT].buffer, values_from(points, at[BH_OUTPUT], first), functions);
    }
}

static int items_together(const bh_plan *plan) {
    return BH_MAX(plan->spreader->pipeline->frame.sub_batch / bh_plan_parts(plan), 1);
}

/* `values_role` says whether the values are the input or the output. */
static bh_call points_call(bh_points *points, size_t batch, bh_array values, int values_role,
                           bh_array coefficients) {
    if (!points)
        return (bh_call){0};
    bh_call call = {points->plan,
                    BH_PREPARE_POINTS,
                    batch,
                    .step = values_role == BH_INPUT ? analyze_step : synthesize_step,
                    .together = items_together,
                    .data = points};
    call.operands[values_role] =
        (bh_operand){"values", values, (size_t)points->count, bh_plan_parts(points->plan)};
    call.operands[BH_INPUT + BH_OUTPUT - values_role] =
        bh_coefficients_operand(points->plan, "coefficients", coefficients);
    return call;
}

static bh_call analyze_call(bh_points *points, size_t batch, bh_array values, bh_array coefficients) {
    return points_call(points, batch, values, BH_INPUT, coefficients);
}

static bh_call synthesize_call(bh_points *points, size_t batch, bh_array coefficients, bh_array values) {
    return points_call(points, batch, values, BH_OUTPUT, coefficients);
}

BH_DEFINE_FORMS(bh_analyze_points, bh_enqueue_analyze_points, bh_points, analyze_call, bh_call_host_analysis)
BH_DEFINE_FORMS(bh_synthesize_points, bh_enqueue_synthesize_points, bh_points, synthesize_call,
                bh_call_host_synthesis)

/* ---- What a plan holds for all its points ---- */

static cl_mem upload_series(bh_workspace *work, const struct bh_spreader *s) {
    const size_t stride = (size_t)work->traits.shape.width + s->span, count = stride * s->window.terms;
    double *series = bh_temporary_array(work, count, sizeof *series);
    for (int term = 0; series && term < s->window.terms; term++)
        for (int tap = 0; tap < s->window.width; tap++)
            series[term * stride + work->traits.shape.width + tap] = s->window.series[term][tap];
    return bh_hand_over_reals(work, series, count);
}

void bh_prepare_points(bh_plan *plan, bh_chain *dry_run) {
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
    const size_t cells = (size_t)s->size * s->size * s->size, weights = (size_t)s->chunk * 3 * s->span;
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
        .sub_batch = plan->basis->options.group,
        .function_bytes = cells * work->real_size,
        .spreading = &s->window,
    };
    const size_t bytes = (cells + weights) * work->real_size;
    if (cells * work->real_size > work->buffer_limit)
        bh_workspace_note(
            work, bh_workspace_admit(work, "the grid for scattered points", 0, cells * work->real_size));
    s->pipeline = bh_pipeline_create(work, &problem, plan->runs, bytes);
    s->grid = bh_scratch_buffer(work, s->pipeline ? s->pipeline->frame.sub_batch * cells : 0);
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
    bh_call_dry_run((bh_call){plan, .step = analyze_step, .data = &one}, dry_run);
    bh_call_dry_run((bh_call){plan, .step = synthesize_step, .data = &one}, dry_run);
    if (dry_run->status == BH_OK)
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
