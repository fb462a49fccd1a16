/* All that one plan holds on its device: kernels, buffers and FFTs, under one memory limit.
 *
 * Set-up code asks for things one after another and checks `status` once. After the first failure each
 * request does nothing and gives NULL. Everything is released with the workspace, or by rolling back. */
#pragma once

#include "runtime/meter.h"
#include "runtime/program.h"
#include "runtime/traits.h"

typedef struct bh_resource bh_resource;

typedef struct {
    bh_device device;
    bh_traits traits;
    size_t real_size;
    bool work_group_settled;
    bh_resource *resources; /* newest first */
    uint64_t purpose;       /* a flag that marks what is acquired from now on, kernels excepted, or 0 */
    uint64_t bytes, largest, memory_limit, buffer_limit;
    cl_event last;   /* the end of the latest work, which the next must follow */
    bh_meter *meter; /* if not NULL, launches and copies are recorded here */
    bh_status status;
} bh_workspace;

bh_status bh_workspace_open(const bh_device *device, const bh_options *options, bh_workspace *work);
/* An empty one on the device of another, under a memory limit that covers both. */
bh_status bh_workspace_open_beside(const bh_workspace *other, bh_workspace *work);
/* Waits for work in flight. Accepts a workspace that failed to open. */
void bh_workspace_close(bh_workspace *work);

/* Releases all that was acquired since `resources` was `mark`, and clears the status. */
void bh_workspace_roll_back(bh_workspace *work, const bh_resource *mark);

/* Waits for work in flight, and releases what was acquired for any of these purposes. */
void bh_workspace_release(bh_workspace *work, uint64_t purposes);

/* Keeps the first failure. True while there has been none. */
bool bh_workspace_note(bh_workspace *work, bh_status status);

/* Refuses, with the amounts, if `bytes` more with buffers of up to `largest` would pass a limit. */
bh_status bh_workspace_admit(const bh_workspace *work, const char *what, uint64_t bytes, uint64_t largest);

/* Takes ownership of `thing`, and releases it at once on failure. */
bool bh_workspace_hold(bh_workspace *work, void *thing, void (*release)(void *thing));

/* Zeroed host memory: kept as long as the workspace, or for the caller to free. */
void *bh_kept_array(bh_workspace *work, size_t count, size_t size);
void *bh_temporary_array(bh_workspace *work, size_t count, size_t size);
/* The first kind, under a name by which a later part of the library finds its own state again. */
void *bh_attach(bh_workspace *work, const char *name, size_t size);
void *bh_attached(const bh_workspace *work, const char *name);

/* The program that has a kernel, once one of the workspace's kernels exists. */
bh_status bh_workspace_program(const bh_workspace *work, const char *kernel, bh_program **program);
/* The failure of a known-answer check, whose `what` was off by this share of its size. */
bh_status bh_wrong_answer(const bh_workspace *work, const char *what, double error);
cl_kernel bh_workspace_kernel(bh_workspace *work, const char *name, bh_status *status);

/* A buffer of reals, zeroed so that a lazy driver fails here rather than in a transform. */
cl_mem bh_scratch_buffer(bh_workspace *work, size_t count);
/* A small one that is not zeroed, and so waits for nothing on the queue. */
cl_mem bh_untouched_buffer(bh_workspace *work, size_t count);
/* Tables. Reals are rounded to the plan's precision, which overwrites `values`. The `hand_over` forms also
 * free a temporary array. */
cl_mem bh_upload_reals(bh_workspace *work, double *values, size_t count);
cl_mem bh_upload_ints(bh_workspace *work, const int *values, size_t count);
cl_mem bh_hand_over_reals(bh_workspace *work, double *values, size_t count);
cl_mem bh_hand_over_ints(bh_workspace *work, int *values, size_t count);

/* Rounds doubles to the plan's precision in place, and widens them back into another array. */
void bh_narrow_reals(const bh_workspace *work, double *values, size_t count);
void bh_widen_reals(const bh_workspace *work, const void *native, size_t count, double *values);

static inline double bh_real_at(const bh_workspace *work, const void *native, size_t at) {
    return work->real_size == sizeof(float) ? ((const float *)native)[at] : ((const double *)native)[at];
}
