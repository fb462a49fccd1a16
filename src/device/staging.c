#include "device/staging.h"

#include "base/error.h"
#include "base/numbers.h"

#include <string.h>

/* Long enough to reach a bus's full speed, and short enough to stay in the host's cache on its way. */
#define CHUNK ((size_t)2 << 20)

/* The wait list of a copy. */
#define AFTER_USE(staging, room)                                                                             \
    (staging)->last_use[room] != NULL, (staging)->last_use[room] ? (staging)->last_use + (room) : NULL

static void release_room(bh_staging *staging, int room) {
    if (staging->rooms[room])
        clReleaseMemObject(staging->rooms[room]);
    staging->rooms[room] = NULL;
    staging->room_bytes[room] = 0;
}

void bh_staging_release(bh_staging *staging) {
    if (bh_is_forked())
        return;
    for (int room = 0; room < BH_STAGING_ROOMS; room++)
        release_room(staging, room);
    if (staging->chunks) {
        clEnqueueUnmapMemObject(staging->queue, staging->pinned, staging->chunks, 0, NULL, NULL);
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
    for (int room = 0; room < BH_STAGING_ROOMS; room++)
        bytes += staging->room_bytes[room];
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
static bh_status pin_chunks(bh_staging *staging, const bh_workspace *work) {
    cl_int code = CL_SUCCESS;
    if (!staging->pinned)
        staging->pinned = clCreateBuffer(work->device.context, CL_MEM_READ_WRITE | CL_MEM_ALLOC_HOST_PTR,
                                         2 * CHUNK, NULL, &code);
    if (code == CL_SUCCESS && !staging->chunks)
        staging->chunks = clEnqueueMapBuffer(staging->queue, staging->pinned, CL_TRUE,
                                             CL_MAP_READ | CL_MAP_WRITE, 0, 2 * CHUNK, 0, NULL, NULL, &code);
    return bh_opencl_status(code, "pinning memory for copies");
}

bh_status bh_staging_reserve(bh_staging *staging, const bh_workspace *work,
                             const size_t bytes[BH_STAGING_ROOMS]) {
    BH_TRY(open_queue(staging, work));
    BH_TRY(pin_chunks(staging, work));
    uint64_t grown = work->bytes;
    for (int room = 0; room < BH_STAGING_ROOMS; room++)
        grown += BH_MAX(bytes[room], staging->room_bytes[room]);
    for (int room = 0; room < BH_STAGING_ROOMS; room++)
        if (bytes[room] > staging->room_bytes[room] || grown > work->memory_limit)
            release_room(staging, room);
    for (int room = 0; room < BH_STAGING_ROOMS; room++)
        if (bytes[room] > staging->room_bytes[room]) {
            cl_int code = CL_SUCCESS;
            staging->rooms[room] =
                clCreateBuffer(work->device.context, CL_MEM_READ_WRITE, bytes[room], NULL, &code);
            BH_TRY(bh_opencl_status(code, "staging an array"));
            staging->room_bytes[room] = bytes[room];
        }
    return BH_OK;
}

/* Waits until a chunk is not in use, and returns it. */
static char *settle(bh_chain *chain, bh_staging *staging, int turn) {
    cl_event *event = &staging->on_its_way[turn];
    if (*event) {
        const cl_int code = clWaitForEvents(1, event);
        if (code != CL_SUCCESS)
            clFinish(staging->queue);
        clReleaseEvent(*event);
        *event = NULL;
        if (chain->status == BH_OK)
            chain->status = bh_opencl_status(code, "copying an array");
    }
    return staging->chunks + turn * CHUNK;
}

/* Notes a copy that has been enqueued with the chunk whose turn it is. */
static void send_off(bh_chain *chain, bh_staging *staging, cl_int code) {
    chain->status = bh_opencl_status(code == CL_SUCCESS ? clFlush(staging->queue) : code, "copying an array");
    if (chain->status == BH_OK)
        chain->status = bh_meter_record(chain->work->meter, staging->on_its_way[staging->turn], BH_COPY,
                                        (bh_launch_size){0});
    staging->turn = !staging->turn;
}

void bh_staging_upload(bh_chain *chain, bh_staging *staging, int room, const void *from, size_t bytes) {
    for (size_t done = 0; done < bytes; done += CHUNK) {
        char *chunk = settle(chain, staging, staging->turn);
        if (chain->status != BH_OK)
            return;
        const size_t size = BH_MIN(CHUNK, bytes - done);
        memcpy(chunk, (const char *)from + done, size);
        send_off(chain, staging,
                 clEnqueueWriteBuffer(staging->queue, staging->rooms[room], CL_FALSE, done, size, chunk,
                                      AFTER_USE(staging, room), &staging->on_its_way[staging->turn]));
    }
    bh_chain_wait_for(chain, bytes > 0, &staging->on_its_way[!staging->turn]);
}

static void forget_use(bh_staging *staging, int room) {
    if (staging->last_use[room])
        clReleaseEvent(staging->last_use[room]);
    staging->last_use[room] = NULL;
}

void bh_staging_run(bh_chain *chain, bh_staging *staging, const int rooms[BH_ROOMS_AT_ONCE],
                    void (*work)(bh_chain *chain, const bh_span *at, void *data), void *data) {
    bh_span at[BH_ROOMS_AT_ONCE];
    for (int i = 0; i < BH_ROOMS_AT_ONCE; i++)
        at[i] = (bh_span){rooms[i] == BH_NO_ROOM ? NULL : staging->rooms[rooms[i]]};
    work(chain, at, data);
    for (int i = 0; i < BH_ROOMS_AT_ONCE; i++)
        if (at[i].buffer) {
            forget_use(staging, rooms[i]);
            chain->status = bh_chain_submit(chain, chain->work->last ? &staging->last_use[rooms[i]] : NULL);
        }
}

/* Each turn asks for one chunk, and then takes the one before it. */
void bh_staging_download(bh_chain *chain, bh_staging *staging, int room, void *to, size_t bytes) {
    for (size_t asked = 0; asked < bytes + CHUNK && chain->status == BH_OK; asked += CHUNK) {
        const int before = !staging->turn;
        char *chunk = asked < bytes ? settle(chain, staging, staging->turn) : NULL;
        if (chunk && chain->status == BH_OK)
            send_off(chain, staging,
                     clEnqueueReadBuffer(staging->queue, staging->rooms[room], CL_FALSE, asked,
                                         BH_MIN(CHUNK, bytes - asked), chunk, AFTER_USE(staging, room),
                                         &staging->on_its_way[staging->turn]));
        const char *arrived = asked > 0 ? settle(chain, staging, before) : NULL;
        if (arrived && chain->status == BH_OK)
            memcpy((char *)to + asked - CHUNK, arrived, BH_MIN(CHUNK, bytes - (asked - CHUNK)));
    }
}

void bh_staging_finish(bh_chain *chain, bh_staging *staging) {
    settle(chain, staging, 0);
    settle(chain, staging, 1);
    for (int room = 0; room < BH_STAGING_ROOMS; room++)
        forget_use(staging, room);
}
