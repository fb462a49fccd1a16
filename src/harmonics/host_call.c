#include "harmonics/host_call.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

/* Where arrays are used in place, a chunk has about this many bytes, unless one sub-batch has more. */
enum { CHUNK_BYTES = 16 << 20 };
_Static_assert((int)BH_OPERANDS == (int)BH_BUFFERS_AT_ONCE, "each operand has a staging buffer");

void *bh_host_item(const bh_call *call, int role, size_t item) {
    return (char *)call->operands[role].array.host +
           (role == BH_SHARED ? 0 : bh_call_bytes(call, role, item));
}

static bool is_in_place(const bh_call *call) {
    return call->in_place && call->operands[BH_INPUT].array.host == call->operands[BH_OUTPUT].array.host;
}

/* ---- A CPU works on the caller's arrays where they are ---- */

static cl_mem wrap(bh_chain *chain, const bh_call *call, int role, size_t first, size_t count, bool written) {
    if (chain->status != BH_OK || bh_call_bytes(call, role, count) == 0)
        return NULL;
    cl_int code = CL_SUCCESS;
    cl_mem buffer = clCreateBuffer(chain->work->device.context,
                                   CL_MEM_USE_HOST_PTR | (written ? CL_MEM_READ_WRITE : CL_MEM_READ_ONLY),
                                   bh_call_bytes(call, role, count), bh_host_item(call, role, first), &code);
    chain->status = bh_opencl_status(code, "staging an array");
    return buffer;
}

static bh_status run_where_it_is(const bh_call *call, size_t first, size_t count) {
    const bool same = is_in_place(call);
    bh_chain chain = bh_chain_begin(&call->plan->work, 0, NULL);
    cl_mem input = wrap(&chain, call, BH_INPUT, first, count, same);
    cl_mem output = same ? NULL : wrap(&chain, call, BH_OUTPUT, first, count, !call->two_inputs);
    cl_mem shared = wrap(&chain, call, BH_SHARED, first, count, false);
    const bh_span at[BH_OPERANDS] = {{input, 0}, {same ? input : output, 0}, {shared, 0}};
    bh_call_run(&chain, call, first, count, at);
    if (at[BH_OUTPUT].buffer && !call->two_inputs)
        bh_chain_publish(&chain, at[BH_OUTPUT].buffer, bh_call_bytes(call, BH_OUTPUT, count));
    const bh_status status = bh_chain_finish(&chain);
    cl_mem wrapped[] = {input, output, shared};
    for (size_t i = 0; i < BH_LENGTH(wrapped); i++)
        if (wrapped[i])
            clReleaseMemObject(wrapped[i]);
    return status;
}

/* ---- Any other device gets copies ---- */

/* Chunks alternate between two sets of staging buffers, so that copies overlap the kernels. With little
 * memory there is one set. */
typedef struct {
    const bh_call *call;
    bh_chain chain;
    size_t chunk, sets;
    size_t current; /* the chunk that is being enqueued */
} staging_ring;

/* A set has a buffer for the larger operand and one for the smaller, so that both directions of a transform
 * use the same two. */
static int buffer_of(const staging_ring *c, int role, size_t chunk) {
    const bool input_is_larger = bh_call_bytes(c->call, BH_INPUT, 1) >= bh_call_bytes(c->call, BH_OUTPUT, 1);
    const bool is_input = role == BH_INPUT || is_in_place(c->call);
    return role == BH_SHARED ? BH_STAGING_BUFFERS - 1
                             : 2 * (int)(chunk % c->sets) + (is_input != input_is_larger);
}

static size_t items_in(const staging_ring *c, size_t chunk) {
    return BH_MIN(c->chunk, c->call->batch - chunk * c->chunk);
}

static void upload(staging_ring *c, int role, size_t chunk) {
    bh_staging_upload(&c->chain, &c->call->plan->staging, buffer_of(c, role, chunk),
                      bh_host_item(c->call, role, chunk * c->chunk),
                      bh_call_bytes(c->call, role, items_in(c, chunk)));
}

static void enqueue(bh_chain *chain, const bh_span *at, void *data) {
    const staging_ring *c = data;
    bh_call_run(chain, c->call, c->current * c->chunk, items_in(c, c->current), at);
}

static void compute(staging_ring *c, size_t chunk) {
    int buffers[BH_OPERANDS];
    for (int role = 0; role < BH_OPERANDS; role++)
        buffers[role] = bh_item_reals(c->call, role) > 0 ? buffer_of(c, role, chunk) : BH_NO_BUFFER;
    c->current = chunk;
    bh_staging_run(&c->chain, &c->call->plan->staging, buffers, enqueue, c);
}

static void download(staging_ring *c, size_t chunk) {
    bh_staging_download(&c->chain, &c->call->plan->staging, buffer_of(c, BH_OUTPUT, chunk),
                        bh_host_item(c->call, BH_OUTPUT, chunk * c->chunk),
                        bh_call_bytes(c->call, BH_OUTPUT, items_in(c, chunk)));
}

/* With two sets, the chunk before comes back and the one after goes up while this one is computed. */
static bh_status run_staged(const bh_call *call, size_t chunk, size_t sets) {
    staging_ring c = {call, bh_chain_begin(&call->plan->work, 0, NULL), chunk, sets};
    size_t bytes[BH_STAGING_BUFFERS] = {0};
    for (size_t set = 0; set < sets; set++)
        for (int role = 0; role < BH_OPERANDS; role++)
            bytes[buffer_of(&c, role, set)] = bh_call_bytes(call, role, chunk);
    BH_TRY(bh_staging_reserve(&call->plan->staging, &call->plan->work, bytes));
    const size_t chunks = (call->batch + chunk - 1) / chunk, lag = sets - 1;
    upload(&c, BH_SHARED, 0);
    for (size_t next = 0; next < chunks + lag && c.chain.status == BH_OK; next++) {
        if (next < chunks) {
            upload(&c, BH_INPUT, next);
            if (call->two_inputs)
                upload(&c, BH_SECOND_INPUT, next);
            compute(&c, next);
        }
        if (next >= lag && !call->two_inputs)
            download(&c, next - lag);
    }
    bh_staging_finish(&c.chain, &call->plan->staging);
    return bh_chain_finish(&c.chain);
}

/* ---- The chunks ---- */

/* Whole sub-batches if there is room for one, within `bytes` and the limit on a buffer. Staging takes one at
 * a time, which fills the device. */
static size_t chunk_for(const bh_call *call, uint64_t bytes) {
    const size_t in = bh_call_bytes(call, BH_INPUT, 1), out = bh_call_bytes(call, BH_OUTPUT, 1);
    const size_t sub_batch = bh_call_together(call), each = BH_MAX(in + out, 1);
    const size_t fit = BH_MIN(bytes / each, call->plan->work.buffer_limit / BH_MAX(BH_MAX(in, out), 1));
    const size_t most =
        BH_MIN(fit, call->plan->work.traits.is_staged ? sub_batch : BH_MAX(CHUNK_BYTES / each, sub_batch));
    return BH_MIN(sub_batch > 1 && most > sub_batch ? most / sub_batch * sub_batch : most, call->batch);
}

bh_status bh_call_host(bh_call call) {
    BH_TRY(bh_call_check_on_host(&call));
    BH_TRY(bh_plan_prepare(call.plan, call.preparation));
    const bh_workspace *work = &call.plan->work;
    const size_t in = bh_call_bytes(&call, BH_INPUT, 1), out = bh_call_bytes(&call, BH_OUTPUT, 1),
                 shared = bh_call_bytes(&call, BH_SHARED, 1);
    BH_TRY(bh_workspace_admit(work, "staging one item", in + out + shared, BH_MAX(BH_MAX(in, out), shared)));
    const uint64_t spare = BH_MAX(work->memory_limit - work->bytes - shared, 1);
    const size_t chunk = chunk_for(&call, spare), halved = chunk_for(&call, spare / 2);
    if (call.batch > 0 && work->traits.is_staged)
        return chunk < call.batch && halved > 0 ? run_staged(&call, halved, 2) : run_staged(&call, chunk, 1);
    for (size_t first = 0; first < call.batch; first += chunk)
        BH_TRY(run_where_it_is(&call, first, BH_MIN(chunk, call.batch - first)));
    return BH_OK;
}

bh_status bh_call_and_wait(bh_call call, cl_uint wait_count, const cl_event *wait_list) {
    return call.operands[BH_INPUT].array.is_on_host ? bh_call_host(call)
                                                    : bh_call_buffers(call, wait_count, wait_list);
}
