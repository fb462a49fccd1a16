#include "runtime/staging.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <string.h>

/* Long enough to reach a bus's full speed, and short enough to stay in the host's cache on its way. */
#define SLOT ((size_t)2 << 20)

/* The wait list of a copy. */
#define AFTER_USE(staging, buffer)                                                                           \
    (staging)->last_use[buffer] != NULL, (staging)->last_use[buffer] ? (staging)->last_use + (buffer) : NULL

static void release_buffer(bh_staging *staging, int buffer) {
    if (staging->buffers[buffer])
        clReleaseMemObject(staging->buffers[buffer]);
    staging->buffers[buffer] = NULL;
    staging->buffer_bytes[buffer] = 0;
}

void bh_staging_release(bh_staging *staging) {
    if (bh_is_forked())
        return;
    for (int buffer = 0; buffer < BH_STAGING_BUFFERS; buffer++)
        release_buffer(staging, buffer);
    if (staging->slots) {
        clEnqueueUnmapMemObject(staging->queue, staging->pinned, staging->slots, 0, NULL, NULL);
        clFinish(staging->queue);
    }
    if (staging->pinned)
        clReleaseMemObject(staging->pinned);
    if (staging->queue)
        clReleaseCommandQueue(staging->queue);
    *staging = (bh_staging){0};
}

uint64_t bh_staging_bytes(const bh_staging *staging) {
    uint64_t bytes = 0;
    for (int buffer = 0; buffer < BH_STAGING_BUFFERS; buffer++)
        bytes += staging->buffer_bytes[buffer];
    return bytes;
}

static bh_status open_queue(bh_staging *staging, const bh_workspace *work) {
    if (staging->queue && staging->is_timed == (work->meter != NULL))
        return BH_OK;
    cl_command_queue queue = NULL;
    BH_TRY(bh_device_new_queue(&work->device, work->meter != NULL, &queue));
    if (staging->queue)
        clReleaseCommandQueue(staging->queue);
    staging->queue = queue;
    staging->is_timed = work->meter != NULL;
    return BH_OK;
}

/* Drivers pin and page-align what they allocate for CL_MEM_ALLOC_HOST_PTR, and recognise it in a copy. */
static bh_status pin_slots(bh_staging *staging, const bh_workspace *work) {
    cl_int code = CL_SUCCESS;
    if (!staging->pinned)
        staging->pinned = clCreateBuffer(work->device.context, CL_MEM_READ_WRITE | CL_MEM_ALLOC_HOST_PTR,
                                         2 * SLOT, NULL, &code);
    if (code == CL_SUCCESS && !staging->slots)
        staging->slots = clEnqueueMapBuffer(staging->queue, staging->pinned, CL_TRUE,
                                            CL_MAP_READ | CL_MAP_WRITE, 0, 2 * SLOT, 0, NULL, NULL, &code);
    return bh_opencl_status(code, "pinning memory for copies");
}

bh_status bh_staging_reserve(bh_staging *staging, const bh_workspace *work,
                             const size_t bytes[BH_STAGING_BUFFERS]) {
    BH_TRY(open_queue(staging, work));
    BH_TRY(pin_slots(staging, work));
    uint64_t grown = work->bytes;
    for (int buffer = 0; buffer < BH_STAGING_BUFFERS; buffer++)
        grown += BH_MAX(bytes[buffer], staging->buffer_bytes[buffer]);
    for (int buffer = 0; buffer < BH_STAGING_BUFFERS; buffer++)
        if (bytes[buffer] > staging->buffer_bytes[buffer] || grown > work->memory_limit)
            release_buffer(staging, buffer);
    for (int buffer = 0; buffer < BH_STAGING_BUFFERS; buffer++)
        if (bytes[buffer] > staging->buffer_bytes[buffer]) {
            cl_int code = CL_SUCCESS;
            staging->buffers[buffer] =
                clCreateBuffer(work->device.context, CL_MEM_READ_WRITE, bytes[buffer], NULL, &code);
            BH_TRY(bh_opencl_status(code, "staging an array"));
            staging->buffer_bytes[buffer] = bytes[buffer];
        }
    return BH_OK;
}

/* Waits until a slot is not in use, and returns it. */
static char *settle(bh_chain *chain, bh_staging *staging, int next) {
    cl_event *event = &staging->on_its_way[next];
    if (*event) {
        const cl_int code = clWaitForEvents(1, event);
        if (code != CL_SUCCESS)
            clFinish(staging->queue);
        clReleaseEvent(*event);
        *event = NULL;
        if (chain->status == BH_OK)
            chain->status = bh_opencl_status(code, "copying an array");
    }
    return staging->slots + next * SLOT;
}

/* Notes a copy that has been enqueued with the next slot. */
static void send_off(bh_chain *chain, bh_staging *staging, cl_int code) {
    chain->status = bh_opencl_status(code == CL_SUCCESS ? clFlush(staging->queue) : code, "copying an array");
    if (chain->status == BH_OK)
        chain->status = bh_meter_record(chain->work->meter, staging->on_its_way[staging->next], BH_COPY,
                                        (bh_launch_size){0});
    staging->next = !staging->next;
}

void bh_staging_upload(bh_chain *chain, bh_staging *staging, int buffer, const void *from, size_t bytes) {
    for (size_t done = 0; done < bytes; done += SLOT) {
        char *slot = settle(chain, staging, staging->next);
        if (chain->status != BH_OK)
            return;
        const size_t size = BH_MIN(SLOT, bytes - done);
        memcpy(slot, (const char *)from + done, size);
        send_off(chain, staging,
                 clEnqueueWriteBuffer(staging->queue, staging->buffers[buffer], CL_FALSE, done, size, slot,
                                      AFTER_USE(staging, buffer), &staging->on_its_way[staging->next]));
    }
    bh_chain_wait_for(chain, bytes > 0, &staging->on_its_way[!staging->next]);
}

static void forget_use(bh_staging *staging, int buffer) {
    if (staging->last_use[buffer])
        clReleaseEvent(staging->last_use[buffer]);
    staging->last_use[buffer] = NULL;
}

void bh_staging_run(bh_chain *chain, bh_staging *staging, const int buffers[BH_BUFFERS_AT_ONCE],
                    void (*work)(bh_chain *chain, const bh_span *at, void *data), void *data) {
    bh_span at[BH_BUFFERS_AT_ONCE];
    for (int i = 0; i < BH_BUFFERS_AT_ONCE; i++)
        at[i] = (bh_span){buffers[i] == BH_NO_BUFFER ? NULL : staging->buffers[buffers[i]]};
    work(chain, at, data);
    for (int i = 0; i < BH_BUFFERS_AT_ONCE; i++)
        if (at[i].buffer) {
            forget_use(staging, buffers[i]);
            chain->status = bh_chain_submit(chain, chain->work->last ? &staging->last_use[buffers[i]] : NULL);
        }
}

/* Each pass asks for one slot, and then takes the one before it. */
void bh_staging_download(bh_chain *chain, bh_staging *staging, int buffer, void *to, size_t bytes) {
    for (size_t asked = 0; asked < bytes + SLOT && chain->status == BH_OK; asked += SLOT) {
        const int before = !staging->next;
        char *slot = asked < bytes ? settle(chain, staging, staging->next) : NULL;
        if (slot && chain->status == BH_OK)
            send_off(chain, staging,
                     clEnqueueReadBuffer(staging->queue, staging->buffers[buffer], CL_FALSE, asked,
                                         BH_MIN(SLOT, bytes - asked), slot, AFTER_USE(staging, buffer),
                                         &staging->on_its_way[staging->next]));
        const char *arrived = asked > 0 ? settle(chain, staging, before) : NULL;
        if (arrived && chain->status == BH_OK)
            memcpy((char *)to + asked - SLOT, arrived, BH_MIN(SLOT, bytes - (asked - SLOT)));
    }
}

void bh_staging_finish(bh_chain *chain, bh_staging *staging) {
    settle(chain, staging, 0);
    settle(chain, staging, 1);
    for (int buffer = 0; buffer < BH_STAGING_BUFFERS; buffer++)
        forget_use(staging, buffer);
}
