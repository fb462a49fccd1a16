/* A sequence of commands, each waiting for the one before, so that any queue runs them in order.
 *
 * After the first failure the rest do nothing, and the status comes out at the end. */
#pragma once

#include "runtime/workspace.h"

/* A place in a buffer, counted in reals. */
typedef struct {
    cl_mem buffer;
    size_t offset;
} bh_span;

typedef struct {
    bh_workspace *work;
    bh_status status;
    /* Launches run empty. Planning gives each operation such a run, to create and compile its kernels. */
    bool dry_run;
    /* If not NULL, each command is waited for and its time added here. */
    bh_stage_profile *timing;
} bh_chain;

bh_chain bh_chain_begin(bh_workspace *work, cl_uint wait_count, const cl_event *wait_list);
/* What follows waits for these too. */
void bh_chain_wait_for(bh_chain *chain, cl_uint count, const cl_event *events);
/* Sends the work off without waiting. `done` may be NULL. The chain may go on. */
bh_status bh_chain_submit(bh_chain *chain, cl_event *done);
/* Waits, also after a failure, since commands may refer to the caller's memory. The chain may go on. */
bh_status bh_chain_finish(bh_chain *chain);

/* For commands enqueued elsewhere: what to wait for, and how to append the result. */
#define BH_AFTER(chain) (chain)->work->last ? 1U : 0U, (chain)->work->last ? &(chain)->work->last : NULL
void bh_chain_append(bh_chain *chain, cl_int code, cl_event event, const char *doing);
/* Likewise for a launch. */
void bh_chain_append_kernel(bh_chain *chain, cl_int code, cl_event event, const char *doing,
                            bh_launch_size size);

/* Rounds `values` to the plan's precision, which overwrites them, and waits until the device has read them.
 */
void bh_chain_write(bh_chain *chain, bh_span to, double *values, size_t count);
/* These do not wait. */
void bh_chain_read(bh_chain *chain, bh_span from, void *reals, size_t count);
void bh_chain_copy(bh_chain *chain, bh_span from, bh_span to, size_t count);
/* Makes a kernel's results visible in the host array under a CL_MEM_USE_HOST_PTR buffer. */
void bh_chain_publish(bh_chain *chain, cl_mem buffer, size_t bytes);
