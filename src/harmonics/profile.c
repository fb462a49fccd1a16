/* Profiles of the transforms. Times are recorded only meanwhile, on a queue made for the purpose. */
#include "harmonics/stages/traffic.h"
#include "harmonics/transform.h"
#include "runtime/error.h"
#include "runtime/structs.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    bh_plan *plan;
    size_t batch;
    char *volumes, *coefficients;
    cl_command_queue usual;
    bh_meter meter;
} profiler;

static bh_status begin(profiler *s) {
    bh_plan *plan = s->plan;
    bh_workspace *work = &plan->work;
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_TRANSFORM));
    const size_t volume = bh_basis_voxels(plan->basis) * bh_plan_parts(plan) * work->real_size;
    s->volumes = calloc(s->batch, volume + bh_plan_reals(plan) * work->real_size);
    if (!s->volumes)
        return BH_OUT_OF_MEMORY();
    s->coefficients = s->volumes + s->batch * volume;
    memset(s->volumes, 0x3f, s->batch * volume); /* an ordinary number in either precision */
    bh_chain earlier = bh_chain_begin(work, 0, NULL);
    BH_TRY(bh_chain_finish(&earlier));
    cl_command_queue timed = NULL;
    BH_TRY(bh_device_new_queue(&work->device, true, &timed));
    s->usual = work->device.queue;
    work->device.queue = timed;
    return BH_OK;
}

static void end(profiler *s) {
    bh_workspace *work = &s->plan->work;
    if (s->usual) {
        clReleaseCommandQueue(work->device.queue);
        work->device.queue = s->usual;
    }
    free(s->volumes);
}

static bh_call call_for(const profiler *s, bh_direction direction) {
    const bh_array volumes = BH_ON_HOST(s->volumes), coefficients = BH_ON_HOST(s->coefficients);
    return direction == BH_FORWARD ? bh_analyze_call(s->plan, s->batch, volumes, coefficients)
                                   : bh_synthesize_call(s->plan, s->batch, coefficients, volumes);
}

/* ---- By stage ---- */

/* Staging is charged to no stage. */
static void profiled_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_call *inner = call->data;
    inner->step(chain, inner, items, at);
    chain->timing = NULL;
}

static bh_status time_stages(bh_call inner, bh_stage_profile *profile) {
    bh_call outer = inner;
    outer.step = profiled_step;
    outer.data = &inner;
    bh_pipeline_start_profile(inner.plan->pipeline, bh_plan_parts(inner.plan), profile);
    const bh_status status = bh_call_host(outer);
    inner.plan->pipeline->profile = NULL;
    return status;
}

bh_status bh_profile(bh_plan *plan, bh_stage_profile analysis[BH_STAGE_COUNT],
                     bh_stage_profile synthesis[BH_STAGE_COUNT]) {
    if (!plan || !analysis || !synthesis)
        return BH_NULL_ARGUMENT("plan, analysis and synthesis");
    profiler s = {plan, 1};
    bh_status status = begin(&s);
    if (status == BH_OK)
        status = time_stages(call_for(&s, BH_FORWARD), analysis);
    if (status == BH_OK)
        status = time_stages(call_for(&s, BH_ADJOINT), synthesis);
    end(&s);
    return status;
}

/* ---- A whole batch ---- */

typedef struct {
    bh_step *step;
    bh_direction direction;
    double bytes;
} tally;

static void counted_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    tally *own = call->data;
    const bh_pipeline *pipeline = call->plan->pipeline;
    own->step(chain, call, items, at);
    for (int left = items.count * bh_plan_parts(call->plan); left > 0; left -= pipeline->frame.sub_batch)
        own->bytes += bh_pipeline_traffic(chain->work, pipeline, BH_MIN(left, pipeline->frame.sub_batch),
                                          own->direction);
}

static bh_status measure(profiler *s, bh_direction direction, bh_batch_profile *profile) {
    bh_call call = call_for(s, direction);
    tally own = {call.step, direction};
    call.step = counted_step;
    call.data = &own;
    s->plan->work.meter = &s->meter;
    bh_status status = bh_call_host(call);
    s->plan->work.meter = NULL;
    bh_batch_profile all = {.bytes_moved = own.bytes};
    if (status == BH_OK)
        status = bh_meter_read(&s->meter, &all);
    bh_meter_clear(&s->meter);
    bh_write_struct(profile, &all, sizeof all);
    return status;
}

bh_status bh_profile_batch(bh_plan *plan, size_t batch, bh_batch_profile *analysis,
                           bh_batch_profile *synthesis) {
    if (!plan || !analysis || !synthesis)
        return BH_NULL_ARGUMENT("plan, analysis and synthesis");
    BH_TRY(BH_CHECK_STRUCT(bh_batch_profile, launches, analysis));
    BH_TRY(BH_CHECK_STRUCT(bh_batch_profile, launches, synthesis));
    if (batch < 1 || batch > BH_MAX_BATCH)
        return BH_BAD_ARGUMENT("the batch is %zu: it must be from 1 to %d", batch, BH_MAX_BATCH);
    profiler s = {plan, batch};
    bh_status status = begin(&s);
    /* The first call touches fresh memory. */
    if (status == BH_OK)
        status = bh_call_host(call_for(&s, BH_FORWARD));
    if (status == BH_OK)
        status = measure(&s, BH_FORWARD, analysis);
    if (status == BH_OK)
        status = measure(&s, BH_ADJOINT, synthesis);
    end(&s);
    return status;
}
