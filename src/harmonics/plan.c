#include "harmonics/plan.h"

#include "harmonics/options.h"
#include "runtime/device.h"
#include "runtime/drivers.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"

#include <stdlib.h>

static bh_status attempt(bh_plan *plan, bh_preparer *prepare) {
    const bh_resource *mark = plan->work.resources;
    bh_chain dry_run = bh_chain_begin(&plan->work, 0, NULL);
    dry_run.dry_run = true;
    prepare(plan, &dry_run);
    if (bh_workspace_note(&plan->work, bh_chain_finish(&dry_run)))
        return BH_OK;
    const bh_status status = plan->work.status;
    bh_workspace_roll_back(&plan->work, mark);
    return status;
}

bh_status bh_plan_add(bh_plan *plan, uint64_t preparation, bh_preparer *prepare) {
    bh_staging_release(&plan->staging);
    plan->work.purpose = preparation;
    bh_status status = attempt(plan, prepare);
    if (bh_fft_fall_back(&plan->work, status))
        status = attempt(plan, prepare);
    plan->work.purpose = 0;
    return bh_name_the_device(&plan->work.device.info, status);
}

bh_status bh_plan_open_beside(bh_plan *plan, bh_workspace *work) {
    bh_staging_release(&plan->staging);
    return bh_workspace_open_beside(&plan->work, work);
}

bh_status bh_plan_create_beside(const bh_plan *plan, const bh_workspace *work, bh_options options,
                                bh_plan **helper) {
    options.shape = work->traits.shape.kind;
    options.work_group = work->traits.shape.kind == BH_SHAPE_GPU ? work->traits.shape.work_group : 0;
    options.staged = work->traits.is_staged;
    options.fft = BH_FFT_BUILTIN;
    options.legendre = BH_LEGENDRE_DENSE;
    options.no_tuning = 1;
    options.group = plan->basis->options.group;
    options.memory_limit = BH_MAX(work->memory_limit - work->bytes, 1);
    options.buffer_limit = work->buffer_limit;
    return bh_plan_create(&(bh_context){work->device}, &options, helper);
}

static void prepare_for_purpose(bh_plan *plan, bh_chain *dry_run) {
    for (const bh_preparation *own = bh_preparations; own->flag; own++)
        if (own->flag == plan->work.purpose)
            own->prepare(plan, dry_run);
}

bh_status bh_plan_prepare(bh_plan *plan, uint64_t preparations) {
    if (!plan)
        return BH_NULL_ARGUMENT("plan");
    BH_TRY(bh_check_process());
    BH_TRY(bh_check_preparations(preparations));
    for (const bh_preparation *own = bh_preparations; own->flag; own++)
        preparations |= preparations & own->flag ? own->needs : 0;
    for (const bh_preparation *own = bh_preparations; own->flag; own++)
        if (preparations & ~plan->prepared & own->flag) {
            BH_TRY(bh_plan_add(plan, own->flag, prepare_for_purpose));
            plan->prepared |= own->flag;
        }
    if (preparations & ~plan->prepared)
        return BH_FAIL(BH_ERROR_UNSUPPORTED,
                       "this build lacks that operation: build it with BALLHARM_LAST_PART=cryo");
    return BH_OK;
}

static bh_status set_up(bh_plan *plan, const bh_context *context, const bh_options *options) {
    BH_TRY(bh_basis_create(options, &plan->basis));
    BH_TRY(bh_workspace_open(&context->device, &plan->basis->options, &plan->work));
    plan->runs = bh_run_tables_create(&plan->work, &plan->basis->runs);
    BH_TRY(plan->work.status);
    /* The transform goes first as the likeliest not to fit, so that a refusal is quick and names its needs.
     */
    BH_TRY(bh_plan_prepare(plan, plan->basis->options.prepare & BH_PREPARE_TRANSFORM));
    return bh_plan_prepare(plan, plan->basis->options.prepare);
}

bh_status bh_plan_create(bh_context *context, const bh_options *options, bh_plan **plan) {
    if (plan)
        *plan = NULL;
    if (!context || !options || !plan)
        return BH_NULL_ARGUMENT("context, options and plan");
    bh_plan *made = calloc(1, sizeof *made);
    if (!made)
        return BH_OUT_OF_MEMORY();
    made->references = 1;
    const bh_status status = set_up(made, context, options);
    if (status == BH_OK)
        *plan = made;
    else
        bh_plan_destroy(made);
    return bh_name_the_device(&context->device.info, status);
}

void bh_plan_retain(bh_plan *plan, uint64_t preparations) {
    for (int i = 0; i < BH_PREPARATION_COUNT; i++)
        plan->users[i] += preparations >> i & 1;
    plan->references++;
}

void bh_plan_release(bh_plan *plan, uint64_t preparations) {
    for (int i = 0; i < BH_PREPARATION_COUNT; i++)
        plan->users[i] -= preparations >> i & 1;
    if (--plan->references > 0)
        return;
    bh_staging_release(&plan->staging);
    bh_workspace_close(&plan->work);
    bh_basis_destroy(plan->basis);
    free(plan);
}

void bh_plan_destroy(bh_plan *plan) {
    if (!plan)
        return;
    uint64_t unused = 0;
    for (int i = 0; i < BH_PREPARATION_COUNT; i++)
        unused |= (uint64_t)(plan->users[i] == 0) << i;
    bh_staging_release(&plan->staging);
    bh_workspace_release(&plan->work, unused);
    plan->prepared &= ~unused;
    bh_plan_release(plan, 0);
}

bh_status bh_plan_set_values(bh_plan *plan, bh_field values) {
    if (!plan)
        return BH_NULL_ARGUMENT("plan");
    BH_TRY(bh_check_field("values", values));
    plan->basis->options.values = values;
    return BH_OK;
}

const bh_basis *bh_plan_basis(const bh_plan *plan) {
    return plan ? plan->basis : NULL;
}

const char *bh_plan_notice(const bh_plan *plan) {
    return plan ? plan->work.traits.notice : NULL;
}

bh_status bh_plan_describe(const bh_plan *plan, bh_plan_info *info) {
    if (!plan || !info)
        return BH_NULL_ARGUMENT("plan and info");
    BH_TRY(BH_CHECK_STRUCT(bh_plan_info, eps, info));
    bh_plan_info all = {
        .eps = plan->basis->options.eps,
        .device_bytes = plan->work.bytes + bh_staging_bytes(&plan->staging),
        .largest_buffer = plan->work.largest,
        .shape = plan->work.traits.shape.kind,
        .fft = plan->work.traits.fft,
        .legendre = plan->work.traits.legendre,
        .staged = plan->work.traits.is_staged,
        .tuned = plan->work.traits.is_tuned,
        .work_group = plan->work.traits.shape.work_group,
    };
    for (int buffer = 0; buffer < BH_STAGING_BUFFERS; buffer++)
        all.largest_buffer = BH_MAX(all.largest_buffer, plan->staging.buffer_bytes[buffer]);
    if (plan->prepared & BH_PREPARE_TRANSFORM) {
        const bh_frame *frame = &plan->pipeline->frame;
        all.fft_length = frame->geometry.length;
        all.window_width = frame->geometry.window.width;
        all.rings = all.shells = frame->geometry.radii.count;
        all.ring_points = frame->geometry.ring_points;
        all.latitudes = frame->geometry.latitude_count;
        all.slabs = bh_slab_count(frame, 1);
        all.blocks = bh_block_count(frame);
        all.fft = frame->geometry.engine;
        all.group = frame->sub_batch;
        all.legendre_levels = plan->pipeline->legendre.butterfly.levels;
        all.legendre_bytes = plan->pipeline->legendre.bytes;
    }
    bh_write_struct(info, &all, sizeof all);
    return BH_OK;
}
