/* Copies between a caller's arrays and a device with its own memory.
 *
 * They alternate between two slots of pinned memory, so that the host fills one while the other is on its
 * way, and they have a queue of their own, so that they run beside the kernels. All of it lasts from call to
 * call.
 *
 * A buffer is only ever used through bh_staging_run, and every copy waits for the latest such use of its
 * buffer. So no operation has to order them.
 */
#pragma once

#include "runtime/chain.h"

enum { BH_STAGING_BUFFERS = 5, BH_BUFFERS_AT_ONCE = 3, BH_NO_BUFFER = -1 };

typedef struct {
    cl_command_queue queue;
    bool is_timed;
    cl_mem pinned;
    char *slots;
    cl_event on_its_way[2];
    int next;
    cl_mem buffers[BH_STAGING_BUFFERS]; /* on the device */
    size_t buffer_bytes[BH_STAGING_BUFFERS];
    cl_event last_use[BH_STAGING_BUFFERS]; /* of the latest kernels on each, or NULL */
} bh_staging;

/* Makes each buffer at least this large. The caller has checked that these amounts are within the limits. */
bh_status bh_staging_reserve(bh_staging *staging, const bh_workspace *work,
                             const size_t bytes[BH_STAGING_BUFFERS]);
uint64_t bh_staging_bytes(const bh_staging *staging);
void bh_staging_release(bh_staging *staging);

/* Returns once `from` has been read. What the chain does next waits for the copy. */
void bh_staging_upload(bh_chain *chain, bh_staging *staging, int buffer, const void *from, size_t bytes);
/* Hands `work` the buffers that are listed, or no buffer for BH_NO_BUFFER, and submits what it has enqueued.
 */
void bh_staging_run(bh_chain *chain, bh_staging *staging, const int buffers[BH_BUFFERS_AT_ONCE],
                    void (*work)(bh_chain *chain, const bh_span *at, void *data), void *data);
/* Returns once `to` is filled. */
void bh_staging_download(bh_chain *chain, bh_staging *staging, int buffer, void *to, size_t bytes);
/* Waits for all copies, also after a failure. */
void bh_staging_finish(bh_chain *chain, bh_staging *staging);
