/* Rotating and shifting whole volumes, corners included, by upsampling and a short window. See
 * kernels/cryo/move.cl. */
#include "kernels/cryo/move.h"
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

/* Of the Kaiser windows of the sinc, and on the fine grid. Together they leave errors of 8e-4 at 0.7 of
 * Nyquist, which a scan found to be the least. */
#define SINC_SHARPNESS 7.0
#define WINDOW_SHARPNESS 10.1

/* Of the fine grid at a time. The next few repeat BH_MOVE_TAPS - 1 of them. */
enum { LEAST_SLABS = 8, ENOUGH_SLABS = 24 };

typedef struct {
    int sub_batch;
    bh_volumes volumes;
    bh_fine_slabs most;
    cl_mem filter, window, maps, slabs, rows, fine;
    double *on_host; /* the maps, on their way */
} mover;

static mover *mover_of(const bh_plan *plan) {
    return bh_attached(&plan->work, "mover");
}

typedef struct {
    size_t count;
    const double *matrices, *shifts;
} moves;

/* The taps fall to 0 at both ends, and sum to 1. */
static void window_at(double phase, double taps[BH_MOVE_TAPS]) {
    double sum = 0;
    for (int i = 0; i < BH_MOVE_TAPS; i++) {
        const double t = (phase + 1 - i) / 2;
        sum += taps[i] = gsl_sf_bessel_I0(WINDOW_SHARPNESS * sqrt(1 - t * t)) - 1;
    }
    for (int i = 0; i < BH_MOVE_TAPS; i++)
        taps[i] /= sum;
}

static cl_mem upload_window(bh_workspace *work) {
    double(*table)[BH_MOVE_TAPS] = bh_temporary_array(work, BH_MOVE_PHASES, sizeof *table);
    for (int phase = 0; table && phase < BH_MOVE_PHASES; phase++)
        window_at((double)phase / BH_MOVE_PHASES, table[phase]);
    return bh_hand_over_reals(work, (double *)table, (size_t)BH_MOVE_PHASES * BH_MOVE_TAPS);
}

/* The filter that the window blurs into a windowed sinc, so that whole shifts copy the voxels. Each of Gauss
 * and Seidel's sweeps gains more than half a digit. */
static cl_mem upload_filter(bh_workspace *work) {
    enum { REACH = 2 * BH_MOVE_REACH, SWEEPS = 40 };
    double sinc[REACH + 1] = {1}, table[2 * BH_MOVE_CENTRE + 1] = {0}, *filter = table + BH_MOVE_CENTRE;
    double blur[BH_MOVE_TAPS], sum = 0;
    for (int j = 1; j < REACH; j += 2)
        sum += sinc[j] =
            bh_sign_of(j / 2) * gsl_sf_bessel_I0(SINC_SHARPNESS * sqrt(1 - pow((double)j / REACH, 2))) / j;
    for (int j = 1; j < REACH; j += 2)
        sinc[j] /= 2 * sum;
    window_at(0, blur);
    for (int sweep = 0; sweep < SWEEPS; sweep++)
        for (int j = 0; j <= REACH; j++)
            filter[-j] = filter[j] = (sinc[j] - blur[0] * (filter[j - 1] + filter[j + 1])) / blur[1];
    return bh_upload_reals(work, table, BH_LENGTH(table));
}

/* The columns of the map from a voxel of the result to where its window starts on the fine grid. */
static void fill_map(const bh_options *options, const moves *all, size_t index, double columns[4][4]) {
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
    memset(columns, 0, 4 * sizeof *columns);
    for (int axis = 0; axis < 3; axis++) {
        for (int column = 0; column < 3; column++)
            columns[column][axis] = 2 * matrix.at[3 * axis + column];
        columns[3][axis] = 2 * (middle - back[axis] + BH_MOVE_MARGIN) - 1;
    }
}

static void upsample(bh_chain *chain, const mover *m, cl_mem from, cl_mem to, bh_upsampling_sizes sizes,
                     int sheets) {
    BH_POSE_LAUNCH(chain, "move_upsample",
                   bh_flat_grid((size_t)sizes.strips * bh_divide_up(sizes.count, BH_MOVE_ROWS), sheets,
                                2 * BH_MOVE_ROWS * BH_MOVE_CENTRE),
                   from, to, m->filter, BH_STRUCT(sizes));
}

static void launch(bh_chain *chain, const mover *m, int items, bh_span from, bh_span to) {
    enum { ROW_OPERATIONS = 6 * BH_MOVE_REACH + 4, VOXEL_OPERATIONS = 250 };
    const bh_volumes *v = &m->volumes;
    const int width = chain->work->traits.shape.width, strips = v->stride / width,
              zeros = BH_MOVE_ZEROS / width;
    const int side = m->most.side, fine_strips = m->most.pitch / (2 * width);
    bh_volumes_load(chain, v, from, items, false);
    for (bh_fine_slabs own = m->most; own.first + BH_MOVE_TAPS <= side;
         own.first += own.count - BH_MOVE_TAPS + 1) {
        own.count = BH_MIN(own.count, side - own.first);
        upsample(chain, m, v->clean, m->slabs,
                 (bh_upsampling_sizes){v->size, v->size * strips, own.first, own.count, v->size * strips},
                 items);
        upsample(chain, m, m->slabs, m->rows,
                 (bh_upsampling_sizes){v->size, strips, 0, side, strips + 2 * zeros, zeros},
                 items * own.count);
        BH_POSE_LAUNCH(chain, "move_upsample_rows",
                       BH_GRID(side, items * own.count, 1, ROW_OPERATIONS * fine_strips), m->rows, v->stride,
                       m->fine, fine_strips, m->filter);
        BH_POSE_LAUNCH(chain, "move_gather", BH_GRID(v->size, v->size, items, VOXEL_OPERATIONS * strips),
                       m->fine, BH_STRUCT(own), v->levels, m->maps, m->window, to.buffer, to.offset);
    }
}

static void move_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const mover *m = mover_of(call->plan);
    const moves *all = call->data;
    for (size_t i = 0; i < (size_t)items.count; i++)
        fill_map(&call->plan->basis->options, all, all->count > 1 ? items.first + i : 0,
                 (double(*)[4])m->on_host + 4 * i);
    bh_chain_write(chain, (bh_span){m->maps, 0}, m->on_host, 16 * (size_t)items.count);
    launch(chain, m, items.count, at[BH_INPUT], at[BH_OUTPUT]);
}

/* A pass takes several whole fine grids, or some slabs of one. */
static void create_scratch(const bh_plan *plan, bh_workspace *work, mover *m) {
    const bh_options *options = &plan->basis->options;
    const int cells = options->size + 2 * BH_MOVE_MARGIN, side = 2 * cells;
    m->most = (bh_fine_slabs){.side = side, .pitch = 2 * bh_round_up(cells, work->traits.shape.width)};
    /* The reals of one slab in each buffer. */
    const size_t clean = bh_clean_reals(options->size), slab = clean / options->size,
                 rows = side * (slab / options->size + 2 * (size_t)BH_MOVE_ZEROS),
                 fine = (size_t)side * m->most.pitch;
    const uint64_t real = work->real_size, all = (slab + rows + fine) * real,
                   largest = BH_MAX(rows + BH_MOVE_ZEROS, fine) * real;
    const uint64_t least = clean * real + LEAST_SLABS * all;
    if (!bh_workspace_note(work, bh_workspace_admit(work, "moving a volume", least,
                                                    BH_MAX(clean * real, LEAST_SLABS * largest))))
        return;
    const uint64_t in_a_pass = work->traits.pass_bytes / (fine * real),
                   spare = (work->memory_limit - work->bytes - least) / 4;
    m->most.count = (int)BH_MIN(BH_MIN(BH_MAX(in_a_pass, ENOUGH_SLABS), (uint64_t)side),
                                BH_MIN(LEAST_SLABS + spare / all, work->buffer_limit / largest));
    const int wanted = BH_MIN(bh_pose_sub_batch(work, options),
                              options->group > 0 ? BH_MOST_JOBS / side : (int)(in_a_pass / side));
    const uint64_t buffer = BH_MAX(clean * real, m->most.count * largest);
    m->sub_batch =
        bh_choose_sub_batch(work, options->size, BH_MAX(wanted, 1),
                            (bh_sub_batch_bytes){buffer, buffer, 2 * clean * real + m->most.count * all},
                            2 * bh_plan_staged_bytes(plan));
    const size_t slabs = (size_t)m->sub_batch * m->most.count;
    m->slabs = bh_scratch_buffer(work, slabs * slab);
    m->rows = bh_scratch_buffer(work, slabs * rows + BH_MOVE_ZEROS);
    m->fine = bh_scratch_buffer(work, slabs * fine);
}

void bh_prepare_move(bh_plan *plan, bh_chain *dry_run) {
    bh_workspace *work = &plan->work;
    mover *m = bh_attach(work, "mover", sizeof *m);
    if (!m)
        return;
    create_scratch(plan, work, m);
    m->volumes = bh_volumes_create(work, &plan->basis->options, m->sub_batch);
    m->filter = upload_filter(work);
    m->window = upload_window(work);
    m->maps = bh_scratch_buffer(work, 16 * (size_t)m->sub_batch);
    m->on_host = bh_kept_array(work, 16 * (size_t)m->sub_batch, sizeof *m->on_host);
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
