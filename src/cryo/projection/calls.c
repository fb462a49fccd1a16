#include "cryo/projection/calls.h"

#include "cryo/arguments.h"
#include "harmonics/plan_check.h"
#include "runtime/error.h"

#include <string.h>

void bh_plan_slicer(bh_plan *plan, const char *what, const int box[3], bh_slicer *slicer) {
    bh_workspace *work = &plan->work;
    const bh_options *options = &plan->basis->options;
    const uint64_t share = BH_MIN((work->memory_limit - work->bytes) / 3,
                                  BH_MIN(work->buffer_limit, bh_most_spectrum_bytes(work)));
    const bh_slice_grid grid = bh_slice_grid_for(work, options->size, box, options->eps, share);
    const uint64_t cells = bh_spectrum_reals(&grid.fft) * work->real_size,
                   all = cells + bh_slicer_bytes(work, &grid);
    if (cells > bh_most_spectrum_bytes(work))
        bh_workspace_note(work, BH_FAIL(BH_ERROR_UNSUPPORTED,
                                        "%s needs a grid of %.0f MiB, and one holds at most %.0f MiB: use a "
                                        "smaller size or a larger eps",
                                        what, (double)cells / BH_MIB,
                                        (double)bh_most_spectrum_bytes(work) / BH_MIB));
    if (bh_workspace_note(work, bh_workspace_admit(work, what, all, cells)) &&
        bh_workspace_note(work, bh_check_address_space(work, all)))
        bh_slicer_create(work, &grid, slicer);
}

static int images_together(const bh_plan *plan) {
    return bh_projection_of(plan)->imager.chunk;
}

bh_call bh_images_call(bh_image_arguments *arguments, int images_role, bh_step *step) {
    if (!arguments->views)
        return (bh_call){0};
    bh_plan *plan = arguments->views->plan;
    const size_t count = arguments->views->tables.count, size = plan->basis->options.size;
    bh_call call = {plan,
                    BH_PREPARE_PROJECT,
                    count,
                    .two_inputs = images_role != BH_OUTPUT,
                    .step = step,
                    .together = images_together,
                    .data = arguments};
    call.operands[images_role] = (bh_operand){"images", arguments->images, size * size, 1};
    const int other_role = images_role == BH_INPUT ? BH_SECOND_INPUT : BH_INPUT;
    if (arguments->transfer_count > 0)
        call.operands[arguments->transfer_count > 1 ? other_role : BH_SHARED] =
            (bh_operand){"transfer", arguments->transfer, size * size, 1};
    if (arguments->transfer_count > 1 && arguments->transfer_count != count)
        call.check =
            BH_BAD_ARGUMENT("there are %zu transfer arrays for %zu images: give none, one, or one for each",
                            arguments->transfer_count, count);
    return call;
}

bh_image_chunk bh_chunk_of(const bh_call *call, bh_items items, const bh_span *at) {
    const bh_image_arguments *arguments = call->data;
    bh_image_chunk chunk = {&arguments->views->tables, (int)items.first, items.count, at[BH_INPUT]};
    for (int role = 0; role < BH_OPERANDS; role++) {
        const char *name = call->operands[role].name;
        if (name && strcmp(name, "images") == 0) {
            chunk.images = at[role];
        } else if (name) {
            chunk.transfer = at[role];
            chunk.transfer_step = role == BH_SHARED ? 0 : bh_item_reals(call, role);
        }
    }
    return chunk;
}

bh_call bh_step_call(bh_plan *plan, bh_step *step, void *data) {
    return (bh_call){plan, BH_PREPARE_PROJECT, 1, .step = step, .at_once = 1, .data = data};
}

bh_call bh_array_call(bh_plan *plan, const char *name, bh_array array, size_t reals, int role, bh_step *step,
                      void *data) {
    bh_call call = bh_step_call(plan, step, data);
    call.operands[role] = (bh_operand){name, array, reals, 1};
    return call;
}

static bh_status check_values(const bh_call *call, int role) {
    const bh_operand *operand = &call->operands[role];
    const size_t items = role == BH_SHARED ? BH_MIN(call->batch, 1) : call->batch;
    for (size_t item = 0; operand->name && item < items; item++) {
        if (bh_item_is_finite(call, role, item))
            continue;
        if (call->together == NULL || role == BH_SHARED)
            return BH_BAD_ARGUMENT("there is a value that is not finite in the %s", operand->name);
        return BH_BAD_ARGUMENT("%simage %zu has a value that is not finite",
                               strcmp(operand->name, "images") == 0 ? "" : "the transfer array of ", item);
    }
    return BH_OK;
}

static bh_status check_call(const bh_call *call, bool is_on_host) {
    if (!call->plan)
        return BH_BAD_ARGUMENT("the views or the projector must not be NULL");
    BH_TRY(bh_check_real_values(&call->plan->basis->options, "projection"));
    BH_TRY(is_on_host ? bh_call_check_on_host(call) : bh_call_check_on_device(call));
    for (int role = 0; is_on_host && role < BH_OPERANDS; role++)
        if (role != BH_OUTPUT || call->two_inputs)
            BH_TRY(check_values(call, role));
    return BH_OK;
}

bh_status bh_run_calls(const bh_call *calls, int count, bh_call_form form) {
    if (form.done)
        *form.done = NULL;
    for (int i = 0; i < count; i++)
        BH_TRY(check_call(calls + i, form.is_on_host));
    for (int i = 0; i < count; i++)
        BH_TRY(form.is_on_host ? bh_call_host(calls[i])
                               : bh_call_enqueue(calls[i], i ? 0 : form.wait_count, form.wait_list,
                                                 i == count - 1 ? form.done : NULL));
    return BH_OK;
}

void bh_images_dry_run(bh_plan *plan, bh_step *step, bh_chain *dry_run) {
    cl_mem any = bh_stand_in(plan).buffer;
    bh_views one = {plan, .tables = {1, 0, any, any}, any};
    bh_call_dry_run((bh_call){plan, .step = step, .at_once = 1, .data = &(bh_image_arguments){&one}},
                    dry_run);
}
