/* The correlation of coefficients on a grid of rotations, for the caller. */
#include "harmonics/host_call.h"
#include "runtime/error.h"
#include "runtime/structs.h"
#include "runtime/sub_batch.h"
#include "so3/refine.h"
#include "so3/surface.h"

#include <ballharm/correlate.h>

enum { DEFAULT_L = 31 };

/* What lasts for one call. */
typedef struct {
    bh_correlate_options options;
    bh_surface_tables tables;
    bh_cross cross;
    bh_surface_buffers surfaces;
} correlator;

static bh_status read_options(const bh_basis *basis, const bh_correlate_options *given,
                              bh_correlate_options *options) {
    BH_TRY(BH_READ_OPTIONS(correlate_options, steps, given, options));
    if (options->max_l < 0 || options->max_l > BH_MAX_CORRELATE_L)
        return BH_BAD_ARGUMENT("the correlation's max_l is %d: it must be from 1 to %d", options->max_l,
                               BH_MAX_CORRELATE_L);
    if (options->steps < 0 || options->steps > BH_MAX_GRID_STEPS || options->steps % 4)
        return BH_BAD_ARGUMENT("steps is %d: it must be a multiple of 4, up to %d", options->steps,
                               BH_MAX_GRID_STEPS);
    options->max_l = BH_MIN(options->max_l ? options->max_l : DEFAULT_L, basis->runs.max_l);
    options->steps = options->steps ? options->steps : bh_round_up(5 * options->max_l / 2 + 1, 16);
    return BH_OK;
}

bh_status bh_correlate_resolve(const bh_basis *basis, bh_correlate_options *options) {
    bh_correlate_options resolved;
    if (!basis || !options)
        return BH_NULL_ARGUMENT("basis and options");
    BH_TRY(read_options(basis, options, &resolved));
    bh_write_struct(options, &resolved, sizeof resolved);
    return BH_OK;
}

/* Returns the items of a sub-batch. */
static int set_up(correlator *c, bh_plan *plan, size_t batch) {
    bh_workspace *work = &plan->work;
    const int max_l = c->options.max_l;
    const bh_surface_tables layout = bh_surface_layout(work, max_l, c->options.steps);
    const uint64_t real = work->real_size, wigner = bh_wigner_table_reals(&layout) * real,
                   surface = bh_surface_reals(&layout) * real, slot = 2 * bh_slot_reals(plan, max_l) * real,
                   each = 2 * slot + bh_cross_reals(max_l) * real + 3 * surface,
                   largest = BH_MAX(2 * slot, surface);
    bh_staging_release(&plan->staging);
    if (!bh_workspace_note(
            work, bh_workspace_admit(work, "this correlation", wigner + each, BH_MAX(wigner, largest))))
        return 1;
    c->tables = bh_surface_tables_create(work, max_l, c->options.steps);
    const int most =
        bh_choose_sub_batch(work, plan->basis->options.size, bh_pose_sub_batch(work, &plan->basis->options),
                            (bh_sub_batch_bytes){each, largest, each}, each + bh_plan_staged_bytes(plan));
    const int items = (int)BH_MIN((size_t)most, batch);
    c->cross = bh_cross_create(plan, max_l, items + 1, items, true);
    c->surfaces = bh_surface_buffers_create(work, &c->tables, items);
    return items;
}

static void correlate_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const correlator *c = call->data;
    const int max_l = c->options.max_l, steps = c->options.steps;
    const bh_surface_sizes sizes = bh_surface_sizes_for(&c->tables, max_l, 1);
    bh_cross_load(chain, &c->cross, max_l, at[BH_INPUT], 0, items.count);
    bh_cross_load(chain, &c->cross, max_l, at[BH_SHARED], items.count, 1);
    bh_cross_multiply(chain, &c->cross, max_l, 0, items.count, items.count);
    bh_surface_sum(chain, &c->tables, sizes, &c->cross, items.count, c->surfaces);
    BH_POSE_LAUNCH(chain, "surface_store",
                   BH_GRID(steps / 2, steps, items.count, 20 * bh_strips(chain, steps)), c->surfaces.values,
                   at[BH_OUTPUT].buffer, at[BH_OUTPUT].offset, BH_STRUCT(sizes));
}

static bh_status correlate(bh_plan *plan, size_t batch, bh_array moving, bh_array reference,
                           const bh_correlate_options *options, bh_array values, cl_uint wait_count,
                           const cl_event *wait_list) {
    if (!plan)
        return BH_NULL_ARGUMENT("plan");
    correlator c = {0};
    BH_TRY(read_options(plan->basis, options, &c.options));
    const size_t steps = (size_t)c.options.steps;
    bh_call call = {plan, 0, batch, .step = correlate_step, .data = &c};
    call.operands[BH_INPUT] = bh_coefficients_operand(plan, "moving", moving);
    call.operands[BH_OUTPUT] = (bh_operand){"values", values, steps * steps * steps / 2, 1};
    call.operands[BH_SHARED] = bh_coefficients_operand(plan, "reference", reference);
    BH_TRY(moving.is_on_host ? bh_call_check_on_host(&call) : bh_call_check_on_device(&call));
    const bh_resource *mark = plan->work.resources;
    call.at_once = batch > 0 ? set_up(&c, plan, batch) : 1;
    call.check = plan->work.status;
    const bh_status status = bh_call_and_wait(call, wait_count, wait_list);
    bh_workspace_roll_back(&plan->work, mark);
    return status;
}

bh_status bh_correlate(bh_plan *plan, size_t batch, const void *moving, const void *reference,
                       const bh_correlate_options *options, void *values) {
    return correlate(plan, batch, BH_ON_HOST(moving), BH_ON_HOST(reference), options, BH_ON_HOST(values), 0,
                     NULL);
}

bh_status bh_correlate_buffers(bh_plan *plan, size_t batch, cl_mem moving, size_t moving_offset,
                               cl_mem reference, size_t reference_offset, const bh_correlate_options *options,
                               cl_mem values, size_t values_offset, cl_uint wait_count,
                               const cl_event *wait_list) {
    return correlate(plan, batch, BH_ON_DEVICE(moving, moving_offset),
                     BH_ON_DEVICE(reference, reference_offset), options, BH_ON_DEVICE(values, values_offset),
                     wait_count, wait_list);
}
