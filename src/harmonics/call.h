/* One description of an operation serves its host-memory call and its enqueue call. This file checks the
 * arrays, and runs the operation's step on the items of the batch. */
#pragma once

#include "harmonics/plan.h"

/* A caller's array: in host memory, or in a buffer at an offset in elements. */
typedef struct {
    const void *host;
    cl_mem buffer;
    size_t offset;
    bool is_on_host;
} bh_array;

#define BH_ON_HOST(pointer) ((bh_array){.host = (pointer), .is_on_host = true})
#define BH_ON_DEVICE(memory, elements) ((bh_array){.buffer = (memory), .offset = (elements)})

typedef struct {
    const char *name; /* NULL if the operation has no such operand */
    bh_array array;
    size_t count; /* elements in one item */
    int reals;    /* in one element */
} bh_operand;

/* These accept a NULL plan, which the call then refuses. */
bh_operand bh_volumes_operand(const bh_plan *plan, bh_array array);
bh_operand bh_coefficients_operand(const bh_plan *plan, const char *name, bh_array array);

/* The operands of a call. The shared one is an input that all items of the batch use. */
enum { BH_INPUT, BH_OUTPUT, BH_SHARED, BH_OPERANDS, BH_SECOND_INPUT = BH_OUTPUT };

typedef struct bh_call bh_call;
typedef struct {
    size_t first;
    int count;
} bh_items;
/* `at` has the place of each operand for the first of the items, and no buffer for one that is absent. */
typedef void bh_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at);

struct bh_call {
    bh_plan *plan;
    uint64_t preparation;
    size_t batch;
    bh_operand operands[BH_OPERANDS];
    bool in_place;   /* the output may be the input */
    bool two_inputs; /* there is no output, and any operand in its place is read */
    bh_status check; /* what the operation found of its other arguments */
    bh_step *step;
    /* The most items that the step takes at once, asked of a prepared plan. NULL if it needs no scratch. */
    int (*together)(const bh_plan *plan);
    int at_once; /* the same, where it is known beforehand */
    void *data;
};

static inline size_t bh_item_reals(const bh_call *call, int role) {
    return call->operands[role].count * call->operands[role].reals;
}

/* An operation from coefficients to coefficients, which may be in place. */
bh_call bh_map_call(bh_plan *plan, uint64_t preparation, size_t batch, bh_array coefficients, bh_array result,
                    bh_step *step);

bh_status bh_call_enqueue(bh_call call, cl_uint wait_count, const cl_event *wait_list, cl_event *done);
/* On the caller's buffers, but preparing what is missing and waiting for the end. */
bh_status bh_call_buffers(bh_call call, cl_uint wait_count, const cl_event *wait_list);

/* Defines an operation that has one input, one output and nothing else. `describe` takes the handle, the
 * batch and those two arrays, and `run_on_host` is one of the functions of host_call.h. */
#define BH_DEFINE_FORMS(host_form, enqueue_form, handle_type, describe, run_on_host)                         \
    bh_status host_form(struct handle_type *handle, size_t batch, const void *input, void *output) {         \
        return run_on_host(describe(handle, batch, BH_ON_HOST(input), BH_ON_HOST(output)));                  \
    }                                                                                                        \
    bh_status enqueue_form(struct handle_type *handle, size_t batch, cl_mem input, size_t input_offset,      \
                           cl_mem output, size_t output_offset, cl_uint wait_count,                          \
                           const cl_event *wait_list, cl_event *done) {                                      \
        return bh_call_enqueue(                                                                              \
            describe(handle, batch, BH_ON_DEVICE(input, input_offset), BH_ON_DEVICE(output, output_offset)), \
            wait_count, wait_list, done);                                                                    \
    }

/* Runs the step once on a dry run. */
void bh_call_dry_run(bh_call call, bh_chain *dry_run);

/* What running the call would refuse of its arrays. */
bh_status bh_call_check_on_host(const bh_call *call);
bh_status bh_call_check_on_device(const bh_call *call);

/* For host_call.c. */
size_t bh_call_bytes(const bh_call *call, int role, size_t items);
size_t bh_call_together(const bh_call *call);
/* `at` holds the places of item `first`. */
void bh_call_run(bh_chain *chain, const bh_call *call, size_t first, size_t count, const bh_span *at);
