#include "host_call.h"

#include "base/error.h"
#include "base/numbers.h"

/* Where arrays are used in place, a piece has about this many bytes, unless one group has more. */
enum { PIECE_BYTES = 16 << 20 };
_Static_assert((int)BH_OPERANDS == (int)BH_ROOMS_AT_ONCE, "each operand has a room");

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

/* Pieces take turns in one or two sets of rooms. */
typedef struct {
    const bh_call *call;
    bh_chain chain;
    size_t piece, sets;
    size_t current; /* the piece that is being enqueued */
} conveyor;

/* A set has a room for the larger operand and one for the smaller, so that both directions of a transform use
 * the same two. */
static int room_of(const conveyor *c, int role, size_t piece) {
    const bool input_is_larger = bh_call_bytes(c->call, BH_INPUT, 1) >= bh_call_bytes(c->call, BH_OUTPUT, 1);
    const bool is_input = role == BH_INPUT || is_in_place(c->call);
    return role == BH_SHARED ? BH_STAGING_ROOMS - 1
                             : 2 * (int)(piece % c->sets) + (is_input != input_is_larger);
}

static size_t items_in(const conveyor *c, size_t piece) {
    return BH_MIN(c->piece, c->call->batch - piece * c->piece);
}

static void upload(conveyor *c, int role, size_t piece) {
    bh_staging_upload(&c->chain, &c->call->plan->staging, room_of(c, role, piece),
                      bh_host_item(c->call, role, piece * c->piece),
                      bh_call_bytes(c->call, role, items_in(c, piece)));
}

static void enqueue(bh_chain *chain, const bh_span *at, void *data) {
    const conveyor *c = data;
    bh_call_run(chain, c->call, c->current * c->piece, items_in(c, c->current), at);
}

static void compute(conveyor *c, size_t piece) {
    int rooms[BH_OPERANDS];
    for (int role = 0; role < BH_OPERANDS; role++)
        rooms[role] = bh_item_reals(c->call, role) > 0 ? room_of(c, role, piece) : BH_NO_ROOM;
    c->current = piece;
    bh_staging_run(&c->chain, &c->call->plan->staging, rooms, enqueue, c);
}

static void download(conveyor *c, size_t piece) {
    bh_staging_download(&c->chain, &c->call->plan->staging, room_of(c, BH_OUTPUT, piece),
                        bh_host_item(c->call, BH_OUTPUT, piece * c->piece),
                        bh_call_bytes(c->call, BH_OUTPUT, items_in(c, piece)));
}

/* With two sets, the piece before comes back and the one after goes up while this one is computed. */
static bh_status run_staged(const bh_call *call, size_t piece, size_t sets) {
    conveyor c = {call, bh_chain_begin(&call->plan->work, 0, NULL), piece, sets};
    size_t bytes[BH_STAGING_ROOMS] = {0};
    for (size_t set = 0; set < sets; set++)
        for (int role = 0; role < BH_OPERANDS; role++)
            bytes[room_of(&c, role, set)] = bh_call_bytes(call, role, piece);
    BH_TRY(bh_staging_reserve(&call->plan->staging, &call->plan->work, bytes));
    const size_t pieces = (call->batch + piece - 1) / piece, lag = sets - 1;
    upload(&c, BH_SHARED, 0);
    for (size_t next = 0; next < pieces + lag && c.chain.status == BH_OK; next++) {
        if (next < pieces) {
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

/* ---- The pieces ---- */

/* Whole groups if there is room for one, within `bytes` and the limit on a buffer. Staging takes one at a
 * time, which fills the device. */
static size_t piece_for(const bh_call *call, uint64_t bytes) {
    const size_t in = bh_call_bytes(call, BH_INPUT, 1), out = bh_call_bytes(call, BH_OUTPUT, 1);
    const size_t group = bh_call_together(call), each = BH_MAX(in + out, 1);
    const size_t fit = BH_MIN(bytes / each, call->plan->work.buffer_limit / BH_MAX(BH_MAX(in, out), 1));
    const size_t most =
        BH_MIN(fit, call->plan->work.traits.is_staged ? group : BH_MAX(PIECE_BYTES / each, group));
    return BH_MIN(group > 1 && most > group ? most / group * group : most, call->batch);
}

bh_status bh_call_host(bh_call call) {
    BH_TRY(bh_call_check_on_host(&call));
    BH_TRY(bh_plan_prepare(call.plan, call.group));
    const bh_workspace *work = &call.plan->work;
    const size_t in = bh_call_bytes(&call, BH_INPUT, 1), out = bh_call_bytes(&call, BH_OUTPUT, 1),
                 shared = bh_call_bytes(&call, BH_SHARED, 1);
    BH_TRY(bh_workspace_admit(work, "staging one item", in + out + shared, BH_MAX(BH_MAX(in, out), shared)));
    const uint64_t room = BH_MAX(work->memory_limit - work->bytes - shared, 1);
    const size_t piece = piece_for(&call, room), halved = piece_for(&call, room / 2);
    if (call.batch > 0 && work->traits.is_staged)
        return piece < call.batch && halved > 0 ? run_staged(&call, halved, 2) : run_staged(&call, piece, 1);
    for (size_t first = 0; first < call.batch; first += piece)
        BH_TRY(run_where_it_is(&call, first, BH_MIN(piece, call.batch - first)));
    return BH_OK;
}
