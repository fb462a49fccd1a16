/* Rotating and shifting whole volumes, corners included, by a windowed sinc. See kernels/cryo/volumes.cl. */
#include "cryo/arguments.h"
#include "cryo/volumes.h"
#include "harmonics/host_call.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/sub_batch.h"
#include "so3/refine.h"

#include <gsl/gsl_sf_bessel.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Of the Kaiser window. It leaves ripples of 6e-4 up to 0.74 of Nyquist. */
#define SHARPNESS 6.5

typedef struct {
    int sub_batch;
    bh_volumes volumes;
    cl_mem sinc, maps;
    double *on_host; /* the maps, on their way */
} mover;

static mover *mover_of(const bh_plan *plan) {
    return bh_attached(&plan->work, "mover");
}

typedef struct {
    size_t count;
    const double *matrices, *shifts;
} moves;

/* Each phase's taps sum to 1. */
static cl_mem upload_sinc(bh_workspace *work) {
    const size_t count = (2 * (size_t)BH_MOVE_PHASES + 1) * BH_MOVE_TAPS;
    double *table = bh_temporary_array(work, count, sizeof *table);
    for (size_t phase = 0; table && phase < BH_MOVE_PHASES; phase++) {
        double *taps = table + (2 * phase + 1) * BH_MOVE_TAPS, sum = 0;
        for (int i = 0; i < BH_MOVE_TAPS; i++) {
            const double x = i + 1 - BH_MOVE_TAPS / 2.0 - (double)phase / BH_MOVE_PHASES,
                         t = 2 * x / BH_MOVE_TAPS;
            taps[i] =
                phase == 0 ? x == 0 : sin(BH_PI * x) / x * gsl_sf_bessel_I0(SHARPNESS * sqrt(1 - t * t));
            sum += taps[i];
        }
        for (int i = 0; i < BH_MOVE_TAPS; i++)
            taps[i] /= sum;
    }
    return bh_hand_over_reals(work, table, count);
}

/* The rows of the map from a voxel of the result to its place in the volume. */
static void fill_map(const bh_options *options, const moves *all, size_t index, double rows[3][4]) {
    bh_rotation matrix = bh_rotation_of(all->matrices + 9 * index);
    double centre[3] = {0}, back[3];
    if (all->shifts)
        memcpy(centre, all->shifts + 3 * index, sizeof centre);
    bh_order_axes(options->axes == BH_AXES_ZYX, &matrix, centre);
    matrix = bh_rotation_inverse(matrix);
    const int middle = options->size / 2;
    for (int axis = 0; axis < 3; axis++)
        centre[axis] += middle;
    bh_rotation_apply(matrix, centre, back);
    for (size_t axis = 0; axis < 3; axis++) {
        memcpy(rows[axis], matrix.at + 3 * axis, 3 * sizeof(double));
        rows[axis][3] = middle - back[axis];
    }
}

static void launch(bh_chain *chain, const mover *m, int items, bh_span from, bh_span to) {
    const bh_volumes *v = &m->volumes;
    bh_volumes_load(chain, v, from, items, false);
    BH_POSE_LAUNCH(chain, "volume_move",
                   BH_GRID(bh_divide_up(v->size, chain->work->traits.shape.width), v->size, items * v->size,
                           2.0 * (BH_MOVE_TAPS + 2) * BH_MOVE_TAPS * BH_MOVE_TAPS),
                   v->clean, v->stride, v->levels, m->maps, m->sinc, to.buffer, to.offset);
}

static void move_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const mover *m = mover_of(call->plan);
    const moves *all = call->data;
    for (size_t i = 0; i < (size_t)items.count; i++)
        fill_map(&call->plan->basis->options, all, all->count > 1 ? items.first + i : 0,
                 (double(*)[4])m->on_host + 3 * i);
    bh_chain_write(chain, (bh_span){m->maps, 0}, m->on_host, 12 * (size_t)items.count);
    launch(chain, m, items.count, at[BH_INPUT], at[BH_OUTPUT]);
}

void bh_prepare_move(bh_plan *plan, bh_chain *dry_run) {
    bh_workspace *work = &plan->work;
    const bh_options *options = &plan->basis->options;
    mover *m = bh_attach(work, "mover", sizeof *m);
    if (!m)
        return;
    const uint64_t each = bh_clean_reals(options->size) * work->real_size;
    bh_workspace_note(work, bh_workspace_admit(work, "moving a volume", each, each));
    m->sub_batch =
        bh_choose_sub_batch(work, options->size, bh_pose_sub_batch(work, options),
                            (bh_sub_batch_bytes){each, each, 2 * each}, 2 * bh_plan_staged_bytes(plan));
    m->volumes = bh_volumes_create(work, options, m->sub_batch);
    m->sinc = upload_sinc(work);
    m->maps = bh_scratch_buffer(work, 12 * (size_t)m->sub_batch);
    m->on_host = bh_kept_array(work, 12 * (size_t)m->sub_batch, sizeof *m->on_host);
    if (work->status == BH_OK)
        launch(dry_run, m, 1, (bh_span){m->volumes.clean, 0}, bh_stand_in(plan));
}

static int moved_together(const bh_plan *plan) {
    return mover_of(plan)->sub_batch;
}

static bh_status check_moves(const bh_plan *plan, size_t batch, const moves *all) {
    BH_TRY(bh_check_real_values(&plan->basis->options, "moving"));
    if (all->count != 1 && all->count != batch)
        return BH_BAD_ARGUMENT("there are %zu poses for a batch of %zu: give one, or one for each",
                               all->count, batch);
    if (!all->matrices && all->count > 0)
        return BH_BAD_ARGUMENT("matrices must not be NULL");
    for (size_t i = 0; batch <= BH_MAX_BATCH && i < all->count; i++)
        BH_TRY(bh_check_pose(i, all->matrices + 9 * i, all->shifts ? all->shifts + 3 * i : (double[3]){0}));
    return BH_OK;
}

static bh_call move_call(bh_plan *plan, size_t batch, bh_array volumes, bh_array result, moves *all) {
    bh_call call = {plan,
                    BH_PREPARE_MOVE,
                    batch,
                    {bh_volumes_operand(plan, volumes), bh_volumes_operand(plan, result)},
                    .in_place = true,
                    .check = plan ? check_moves(plan, batch, all) : BH_OK,
                    .step = move_step,
                    .together = moved_together,
                    .data = all};
    call.operands[BH_OUTPUT].name = "result";
    return call;
}

bh_status bh_move(bh_plan *plan, size_t batch, const void *volumes, void *result, size_t pose_count,
                  const double *matrices, const double *shifts) {
    moves all = {pose_count, matrices, shifts};
    return bh_call_host(move_call(plan, batch, BH_ON_HOST(volumes), BH_ON_HOST(result), &all));
}

bh_status bh_move_buffers(bh_plan *plan, size_t batch, cl_mem volumes, size_t volumes_offset, cl_mem result,
                          size_t result_offset, size_t pose_count, const double *matrices,
                          const double *shifts, cl_uint wait_count, const cl_event *wait_list) {
    moves all = {pose_count, matrices, shifts};
    return bh_call_buffers(move_call(plan, batch, BH_ON_DEVICE(volumes, volumes_offset),
                                     BH_ON_DEVICE(result, result_offset), &all),
                           wait_count, wait_list);
}
