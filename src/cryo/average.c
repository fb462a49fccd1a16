/* Adding particles to the sums of an average. See kernels/cryo/average.cl. */
#include "cryo/arguments.h"
#include "cryo/spectra.h"
#include "harmonics/host_call.h"
#include "harmonics/options.h"
#include "harmonics/plan_check.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"
#include "runtime/sub_batch.h"

#include <ballharm/average.h>

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* What lasts for one call. */
typedef struct {
    bh_sum_options options;
    bool adds; /* or else it only measures */
    bh_workspace work;
    int sub_batch;
    bh_volumes volumes;
    bh_fourier whole, halves;
    cl_mem tables, squares, poses, symmetry, sums, added, powers, deviations;
} summing;

static size_t sum_reals(int size) {
    return 3 * (size_t)size * size * (size / 2 + 1);
}

/* The volumes' box over the average's, in length. */
static double box_ratio(const summing *s) {
    return s->whole.size / (s->options.size * s->options.scale);
}

static bh_status read_options(const bh_plan *plan, const bh_sum_options *given, bh_sum_options *options) {
    static const double identity[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    BH_TRY(BH_READ_OPTIONS(sum_options, symmetry, given, options));
    options->size = options->size ? options->size : plan->basis->options.size;
    options->scale = options->scale != 0 ? options->scale : 1;
    if (BH_MIN(options->size, plan->basis->options.size) < 4 || options->size > BH_MAX_SIZE)
        return BH_BAD_ARGUMENT("averaging needs sizes from 4 to %d", BH_MAX_SIZE);
    if (!(options->scale >= 1.0 / BH_MAX_SIZE && options->scale <= BH_MAX_SIZE))
        return BH_BAD_ARGUMENT("scale is %g: it must be from 1 / %d to %d", options->scale, BH_MAX_SIZE,
                               BH_MAX_SIZE);
    if (!(options->typical_deviation >= 0 && isfinite(options->typical_deviation)))
        return BH_BAD_ARGUMENT("the typical deviation is %g: it must be finite, and not negative",
                               options->typical_deviation);
    if (options->symmetry_count == 0) {
        options->symmetry_count = 1;
        options->symmetry = identity;
    }
    if (options->symmetry_count > BH_MAX_SYMMETRY || !options->symmetry)
        return BH_BAD_ARGUMENT("the symmetry must be an array of at most %d matrices", BH_MAX_SYMMETRY);
    for (size_t i = 0; i < options->symmetry_count; i++)
        BH_TRY(bh_check_pose(i, options->symmetry + 9 * i, (double[3]){0}));
    return bh_check_wedge("the wedge", options->wedge);
}

static bh_rotation in_memory_order(const bh_plan *plan, const double matrix[9], double shift[3]) {
    bh_rotation ordered = bh_rotation_of(matrix);
    bh_order_axes(plan->basis->options.axes == BH_AXES_ZYX, &ordered, shift);
    return ordered;
}

static cl_mem upload_poses(summing *s, const bh_plan *plan, size_t batch, const bh_pose *poses) {
    double(*rows)[4][4] = bh_temporary_array(&s->work, batch, sizeof *rows);
    const double side = s->options.size * s->options.scale;
    const int middle = s->whole.size / 2;
    for (size_t i = 0; rows && i < batch; i++) {
        double shift[3], back[3];
        memcpy(shift, poses[i].shift, sizeof shift);
        const bh_rotation inverse = bh_rotation_inverse(in_memory_order(plan, poses[i].matrix, shift));
        bh_rotation_apply(inverse, shift, back);
        for (int axis = 0; axis < 3; axis++) {
            for (int column = 0; column < 3; column++)
                rows[i][axis][column] = box_ratio(s) * inverse.at[3 * axis + column];
            rows[i][axis][3] = shift[axis] / side;
            rows[i][3][axis] = middle - back[axis];
        }
        rows[i][3][3] = side / 2;
    }
    return bh_hand_over_reals(&s->work, (double *)rows, 16 * batch);
}

static cl_mem upload_symmetry(summing *s, const bh_plan *plan) {
    double(*rows)[3][4] = bh_temporary_array(&s->work, s->options.symmetry_count, sizeof *rows);
    for (size_t i = 0; rows && i < s->options.symmetry_count; i++) {
        const bh_rotation matrix = in_memory_order(plan, s->options.symmetry + 9 * i, (double[3]){0});
        for (int entry = 0; entry < 9; entry++)
            rows[i][entry / 3][entry % 3] = matrix.at[entry];
    }
    return bh_hand_over_reals(&s->work, (double *)rows, 12 * s->options.symmetry_count);
}

static bool measures(const bh_sum_options *options) {
    return options->typical_deviation > 0 || options->deviations;
}

static bh_status set_up(summing *s, bh_plan *plan, size_t batch, const bh_pose *poses) {
    bh_workspace *work = &s->work;
    const int size = plan->basis->options.size, reach = (size - 1) / 2;
    BH_TRY(bh_plan_open_beside(plan, work));
    s->whole = bh_fourier_sizes(work, size, reach, false);
    s->halves = bh_fourier_sizes(work, size, reach + 0.5, true);
    const size_t sums = sum_reals(s->options.size), side = 2 * (size_t)reach + 3,
                 table = bh_spectrum_reals(&s->halves);
    const uint64_t real = work->real_size, largest = BH_MAX(table, bh_clean_reals(size)) * real;
    const uint64_t each =
        (table + 2 * (bh_fourier_reals(&s->halves) + bh_fourier_reals(&s->whole) + bh_clean_reals(size))) *
        real;
    BH_TRY(bh_workspace_admit(work, "averaging", each + sums * real, BH_MAX(largest, sums * real)));
    const int most = bh_choose_sub_batch(work, size, BH_MIN(plan->basis->options.group, BH_MOST_JOBS / size),
                                         (bh_sub_batch_bytes){largest, largest, each},
                                         sums * real + 2 * bh_plan_staged_bytes(plan));
    s->sub_batch = (int)BH_MIN((size_t)most, batch);
    BH_TRY(bh_check_address_space(work, s->sub_batch * each + sums * real));
    s->volumes = bh_volumes_create(work, &plan->basis->options, s->sub_batch);
    bh_fourier_create(work, &s->whole, s->sub_batch);
    bh_fourier_create(work, &s->halves, s->sub_batch);
    s->tables = bh_scratch_buffer(work, s->sub_batch * table);
    s->squares = bh_scratch_buffer(work, s->sub_batch * side * side * side);
    s->poses = upload_poses(s, plan, batch, poses);
    s->symmetry = upload_symmetry(s, plan);
    s->sums = bh_scratch_buffer(work, sums);
    s->added = bh_scratch_buffer(work, batch);
    if (measures(&s->options)) {
        s->powers = bh_scratch_buffer(work, s->sub_batch * side * 2 * work->traits.shape.width);
        s->deviations = bh_scratch_buffer(work, batch);
    }
    return work->status;
}

/* In voxels. Dose makes the weights of tilts fall steeply, and a sharp edge would spread their low
 * frequencies over the high ones. Empirical, from simulated series. */
static double edge_of(const summing *s) {
    return s->options.faded ? fmax(fmin(s->whole.size / 10.0, 6), 2) : 2;
}

static void normalise(bh_chain *chain, const summing *s, bh_spectrum_layout layout, bh_items items) {
    const int side = 2 * layout.reach + 1;
    BH_POSE_LAUNCH(chain, "average_power",
                   BH_GRID(side, items.count, 1, 20 * side * bh_strips(chain, layout.depth)),
                   s->whole.spectra, BH_STRUCT(layout), s->squares, s->powers);
    BH_POSE_LAUNCH(chain, "average_normalise", BH_GRID(items.count, 1, 1, 4 * side + 200), s->powers, side,
                   pow(layout.size, 1.5), s->options.typical_deviation, items.first, s->volumes.levels,
                   s->deviations);
}

static void add_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const summing *s = call->data;
    const bh_volumes *v = &s->volumes;
    const bh_basis *basis = call->plan->basis;
    const int side = 2 * s->whole.reach + 1, width = chain->work->traits.shape.width, size = s->options.size;
    const bh_weights weights =
        bh_weights_for(&s->whole, basis->options.axes, s->options.wedge, bh_weights_at(at),
                       at[BH_SECOND_INPUT].buffer ? bh_basis_voxels(basis) : 0);
    bh_volumes_load(chain, v, at[BH_INPUT], items.count, false);
    bh_fourier_forward(chain, &s->whole, v->clean, items.count, s->whole.spectra);
    BH_POSE_LAUNCH(chain, "average_weigh",
                   BH_GRID(side, side, items.count, BH_WEIGHT_OPERATIONS * bh_strips(chain, s->whole.depth)),
                   s->whole.spectra, BH_WEIGHTS(weights), s->options.premultiplied, s->squares);
    if (measures(&s->options))
        normalise(chain, s, weights.layout, items);
    if (!s->adds)
        return;
    bh_fourier_back(chain, &s->whole, v->clean, items.count);
    BH_POSE_LAUNCH(chain, "average_mask",
                   BH_GRID(v->size, v->size, items.count, 40 * bh_strips(chain, v->stride)), v->clean,
                   v->stride / width, s->poses, items.first, edge_of(s), s->options.faded);
    bh_fourier_tabulate(chain, &s->halves, v->clean, items.count, s->tables);
    BH_POSE_LAUNCH(chain, "average_add",
                   BH_GRID(bh_divide_up((size + 1) / 2, width), size, size,
                           (double)items.count * (double)s->options.symmetry_count * BH_SAMPLE_OPERATIONS),
                   s->tables, s->squares, v->levels, s->poses, s->symmetry,
                   BH_FIELDS(bh_average_sizes, items.first, s->halves.reach, s->whole.reach,
                             (int)s->options.symmetry_count, items.count),
                   pow(box_ratio(s), 3), (int)measures(&s->options), s->sums, s->added);
}

/* `raw` has the sums, and then a flag for each item. */
static bh_status check_range(const bh_workspace *work, const void *raw, size_t count, size_t batch) {
    const double least = work->real_size == sizeof(float) ? FLT_MIN / FLT_EPSILON : DBL_MIN / DBL_EPSILON;
    bool finite = true, weighty = false, any_added = false;
    for (size_t i = 0; i < count; i++) {
        finite &= isfinite(bh_real_at(work, raw, i)) != 0;
        weighty |= i % 3 == 2 && bh_real_at(work, raw, i) > least;
    }
    for (size_t i = 0; i < batch; i++)
        any_added |= bh_real_at(work, raw, count + i) != 0;
    if (finite && (weighty || !any_added))
        return BH_OK;
    return BH_FAIL(BH_ERROR_RANGE,
                   "the sums are too %s for the plan's precision: scale the weights to about 1",
                   finite ? "small" : "large");
}

static bh_status collect(summing *s, bh_plan *plan, size_t batch, double *sums, int *added) {
    const size_t count = sum_reals(s->options.size), real_size = s->work.real_size;
    char *raw = calloc(count + 2 * batch, real_size);
    if (!raw)
        return BH_OUT_OF_MEMORY();
    bh_chain chain = bh_chain_begin(&plan->work, 0, NULL);
    bh_chain_read(&chain, (bh_span){s->sums, 0}, raw, count);
    bh_chain_read(&chain, (bh_span){s->added, 0}, raw + count * real_size, batch);
    if (s->options.deviations)
        bh_chain_read(&chain, (bh_span){s->deviations, 0}, raw + (count + batch) * real_size, batch);
    bh_status status = bh_chain_finish(&chain);
    if (status == BH_OK)
        status = check_range(&s->work, raw, count, batch);
    for (size_t i = 0; status == BH_OK && sums && i < count; i++)
        sums[i] += bh_real_at(&s->work, raw, i);
    for (size_t i = 0; status == BH_OK && added && i < batch; i++)
        added[i] = bh_real_at(&s->work, raw, count + i) != 0;
    if (status == BH_OK && s->options.deviations)
        bh_widen_reals(&s->work, raw + (count + batch) * real_size, batch, s->options.deviations);
    free(raw);
    return status;
}

bh_status bh_sum_particles(bh_plan *plan, size_t batch, const void *volumes, size_t weight_count,
                           const void *weights, const bh_pose *poses, const bh_sum_options *options,
                           double *sums, int *added) {
    if (!plan || (!poses && batch > 0))
        return BH_NULL_ARGUMENT("plan, poses and sums");
    summing s = {.adds = sums != NULL};
    BH_TRY(bh_check_real_values(&plan->basis->options, "averaging"));
    BH_TRY(read_options(plan, options, &s.options));
    if (!sums && !s.options.deviations)
        return BH_NULL_ARGUMENT("plan, poses and sums");
    bh_call call;
    BH_TRY(bh_weighted_call(plan, batch, BH_ON_HOST(volumes), weight_count, BH_ON_HOST(weights), &call));
    call.step = add_step;
    call.data = &s;
    BH_TRY(bh_call_check_on_host(&call));
    for (size_t i = 0; i < batch; i++)
        BH_TRY(bh_check_pose(i, poses[i].matrix, poses[i].shift));
    if (batch == 0)
        return BH_OK;
    call.check = set_up(&s, plan, batch, poses);
    call.at_once = s.sub_batch;
    bh_status status = bh_call_host(call);
    if (status == BH_OK)
        status = collect(&s, plan, batch, sums, added);
    bh_workspace_close(&s.work);
    return status;
}
