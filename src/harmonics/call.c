#include "harmonics/call.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

bh_operand bh_volumes_operand(const bh_plan *plan, bh_array array) {
    return (bh_operand){"volumes", array, plan ? bh_basis_voxels(plan->basis) : 0,
                        plan ? bh_plan_parts(plan) : 0};
}

bh_operand bh_coefficients_operand(const bh_plan *plan, const char *name, bh_array array) {
    return (bh_operand){name, array, bh_basis_count(bh_plan_basis(plan)),
                        plan ? bh_format_reals(bh_plan_format(plan)) : 0};
}

bh_call bh_map_call(bh_plan *plan, uint64_t preparation, size_t batch, bh_array coefficients, bh_array result,
                    bh_step *step) {
    return (bh_call){plan,
                     preparation,
                     batch,
                     {bh_coefficients_operand(plan, "coefficients", coefficients),
                      bh_coefficients_operand(plan, "result", result)},
                     .in_place = true,
                     .step = step};
}

static size_t reals_of(const bh_call *call, int role, size_t items) {
    return bh_item_reals(call, role) * (role == BH_SHARED ? 1 : items);
}

size_t bh_call_bytes(const bh_call *call, int role, size_t items) {
    return reals_of(call, role, items) * call->plan->work.real_size;
}

/* Where an operand lies, for telling whether two overlap. */
typedef struct {
    cl_mem within; /* NULL for host memory */
    uintptr_t start;
} place;

static bh_status locate_on_host(const bh_call *call, int role, place *found) {
    const bh_operand *operand = &call->operands[role];
    if (!operand->array.host)
        return BH_BAD_ARGUMENT("%s must not be NULL", operand->name);
    *found = (place){NULL, (uintptr_t)operand->array.host};
    if (found->start % call->plan->work.real_size != 0)
        return BH_BAD_ARGUMENT("%s is not aligned for its floating-point type", operand->name);
    return BH_OK;
}

static bh_status ask(cl_mem buffer, cl_mem_info what, size_t size, void *value) {
    return bh_opencl_status(clGetMemObjectInfo(buffer, what, size, value, NULL), "querying a buffer");
}

static bh_status locate_on_device(const bh_call *call, int role, place *found) {
    const bh_operand *operand = &call->operands[role];
    cl_mem buffer = operand->array.buffer, parent = NULL;
    if (!buffer)
        return BH_BAD_ARGUMENT("the %s buffer must not be NULL", operand->name);
    cl_context context = NULL;
    cl_mem_flags flags = 0;
    cl_mem_object_type type = 0;
    size_t size = 0, origin = 0;
    BH_TRY(ask(buffer, CL_MEM_CONTEXT, sizeof(cl_context), &context));
    BH_TRY(ask(buffer, CL_MEM_TYPE, sizeof type, &type));
    BH_TRY(ask(buffer, CL_MEM_FLAGS, sizeof flags, &flags));
    BH_TRY(ask(buffer, CL_MEM_SIZE, sizeof size, &size));
    BH_TRY(ask(buffer, CL_MEM_OFFSET, sizeof origin, &origin));
    BH_TRY(ask(buffer, CL_MEM_ASSOCIATED_MEMOBJECT, sizeof(cl_mem), &parent));
    if (context != call->plan->work.device.context || type != CL_MEM_OBJECT_BUFFER)
        return BH_BAD_ARGUMENT("%s must be a buffer of the plan's OpenCL context, not of another context",
                               operand->name);
    /* Several operations read their output back as they build it. */
    if (flags & (CL_MEM_WRITE_ONLY | (role == BH_OUTPUT && !call->two_inputs ? CL_MEM_READ_ONLY : 0)))
        return BH_BAD_ARGUMENT("the %s buffer is %s-only: create it with CL_MEM_READ_WRITE", operand->name,
                               flags & CL_MEM_WRITE_ONLY ? "write" : "read");
    const size_t element = operand->reals * call->plan->work.real_size, offset = operand->array.offset;
    if (offset > size / element || bh_call_bytes(call, role, call->batch) > size - offset * element)
        return BH_BAD_ARGUMENT(
            "the %s buffer is too small: it has %zu bytes, and the call needs %zu after an offset "
            "of %zu elements of %zu bytes",
            operand->name, size, bh_call_bytes(call, role, call->batch), offset, element);
    *found = (place){parent ? parent : buffer, origin + offset * element};
    return BH_OK;
}

static bh_status check_overlap(const bh_call *call, int role, const place places[BH_OPERANDS]) {
    const place in = places[role], out = places[BH_OUTPUT];
    if (call->two_inputs || !call->operands[role].name || !call->operands[BH_OUTPUT].name ||
        in.within != out.within || in.start >= out.start + bh_call_bytes(call, BH_OUTPUT, call->batch) ||
        out.start >= in.start + bh_call_bytes(call, role, call->batch))
        return BH_OK;
    const bool may_coincide = call->in_place && role == BH_INPUT;
    if (may_coincide && in.start == out.start)
        return BH_OK;
    return BH_BAD_ARGUMENT("%s and %s overlap: give separate arrays%s", call->operands[role].name,
                           call->operands[BH_OUTPUT].name, may_coincide ? ", or the very same one" : "");
}

static bh_status check(const bh_call *call, bh_status (*locate)(const bh_call *, int, place *)) {
    if (!call->plan)
        return BH_BAD_ARGUMENT("the plan, or the set of points or shells, must not be NULL");
    BH_TRY(call->check);
    BH_TRY(bh_check_process());
    if (call->batch > BH_MAX_BATCH)
        return BH_BAD_ARGUMENT("the batch has %zu items, and one call takes at most %d", call->batch,
                               BH_MAX_BATCH);
    place places[BH_OPERANDS] = {{0}};
    for (int role = 0; role < BH_OPERANDS && call->batch > 0; role++) {
        if (bh_call_bytes(call, role, 1) > SIZE_MAX / 2 / call->batch)
            return BH_BAD_ARGUMENT("a batch of %zu is larger than any memory", call->batch);
        if (bh_item_reals(call, role) > 0)
            BH_TRY(locate(call, role, &places[role]));
    }
    BH_TRY(check_overlap(call, BH_INPUT, places));
    return check_overlap(call, BH_SHARED, places);
}

bh_status bh_call_check_on_host(const bh_call *call) {
    return check(call, locate_on_host);
}

bh_status bh_call_check_on_device(const bh_call *call) {
    return check(call, locate_on_device);
}

/* A few million reals fill any device, and keep a launch short. */
size_t bh_call_together(const bh_call *call) {
    if (call->at_once > 0)
        return (size_t)call->at_once;
    if (call->together)
        return (size_t)call->together(call->plan);
    const size_t reals = BH_MAX(bh_item_reals(call, BH_INPUT) + bh_item_reals(call, BH_OUTPUT), 1);
    const size_t countable = BH_MOST_JOBS / ((size_t)call->plan->basis->runs.max_l + 1);
    const int asked = call->plan->basis->options.group;
    const size_t most = asked > 0 ? BH_MIN((size_t)asked / bh_plan_parts(call->plan), countable) : countable;
    return BH_MAX(BH_MIN(((size_t)1 << 23) / reals, most), 1);
}

void bh_call_run(bh_chain *chain, const bh_call *call, size_t first, size_t count, const bh_span *at) {
    const size_t together = bh_call_together(call);
    for (size_t i = 0; i < count && chain->status == BH_OK; i += together) {
        bh_span item[BH_OPERANDS] = {at[BH_INPUT], at[BH_OUTPUT], at[BH_SHARED]};
        item[BH_INPUT].offset += reals_of(call, BH_INPUT, i);
        item[BH_OUTPUT].offset += reals_of(call, BH_OUTPUT, i);
        call->step(chain, call, (bh_items){first + i, (int)BH_MIN(together, count - i)}, item);
    }
}

void bh_call_dry_run(bh_call call, bh_chain *dry_run) {
    const bh_span any = bh_stand_in(call.plan), at[BH_OPERANDS] = {any, any, any};
    if (call.plan->work.status == BH_OK)
        bh_call_run(dry_run, &call, 0, 1, at);
}

static bh_status run_on_buffers(const bh_call *call, cl_uint wait_count, const cl_event *wait_list,
                                bh_chain *chain) {
    if (wait_count > 0 && !wait_list)
        return BH_BAD_ARGUMENT("wait_count is %u, but wait_list is NULL", wait_count);
    bh_span at[BH_OPERANDS];
    for (int role = 0; role < BH_OPERANDS; role++) {
        const bh_operand *operand = &call->operands[role];
        at[role] = (bh_span){operand->array.buffer, operand->array.offset * operand->reals};
    }
    *chain = bh_chain_begin(&call->plan->work, wait_count, wait_list);
    bh_call_run(chain, call, 0, call->batch, at);
    return BH_OK;
}

bh_status bh_call_enqueue(bh_call call, cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    static const char *const names[] = {"TRANSFORM", "COEFFICIENTS", "EXPAND", "ROTATE",  "ALIGN",
                                        "POINTS",    "MOVE",         "SHELLS", "PROJECT", "RECONSTRUCT"};
    if (done)
        *done = NULL;
    BH_TRY(check(&call, locate_on_device));
    if (!(call.plan->prepared & call.preparation))
        return BH_FAIL(BH_ERROR_NOT_PREPARED,
                       "an enqueue call never allocates or compiles: first call "
                       "bh_plan_prepare(plan, BH_PREPARE_%s)",
                       names[__builtin_ctzll(call.preparation)]);
    bh_chain chain;
    BH_TRY(run_on_buffers(&call, wait_count, wait_list, &chain));
    return bh_chain_submit(&chain, done);
}

bh_status bh_call_buffers(bh_call call, cl_uint wait_count, const cl_event *wait_list) {
    BH_TRY(check(&call, locate_on_device));
    BH_TRY(bh_plan_prepare(call.plan, call.preparation));
    bh_chain chain;
    BH_TRY(run_on_buffers(&call, wait_count, wait_list, &chain));
    return bh_chain_finish(&chain);
}
