#include "runtime/chain.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

static void forget_last(bh_workspace *work) {
    if (work->last)
        clReleaseEvent(work->last);
    work->last = NULL;
}

static void add_time(bh_chain *chain, cl_event event) {
    cl_ulong start = 0, end = 0;
    chain->status = bh_opencl_status(clWaitForEvents(1, &event), "running a kernel");
    if (chain->status == BH_OK)
        chain->status = bh_event_times(event, &start, &end);
    chain->timing->seconds += 1e-9 * (double)(end - start);
}

void bh_chain_append(bh_chain *chain, cl_int code, cl_event event, const char *doing) {
    chain->status = bh_opencl_status(code, doing);
    if (chain->status != BH_OK)
        return;
    forget_last(chain->work);
    chain->work->last = event;
    if (chain->timing)
        add_time(chain, event);
}

void bh_chain_append_kernel(bh_chain *chain, cl_int code, cl_event event, const char *doing,
                            bh_launch_size size) {
    bh_chain_append(chain, code, event, doing);
    if (chain->status == BH_OK)
        chain->status = bh_meter_record(chain->work->meter, event, BH_KERNEL, size);
}

/* A command that waits for a failed one may never run, so a failed call must not hold up the next. */
static void forget_failure(bh_workspace *work) {
    cl_int state = CL_COMPLETE;
    if (work->last)
        clGetEventInfo(work->last, CL_EVENT_COMMAND_EXECUTION_STATUS, sizeof state, &state, NULL);
    if (state < 0)
        forget_last(work);
}

void bh_chain_wait_for(bh_chain *chain, cl_uint count, const cl_event *events) {
    enum { AT_ONCE = 32 };
    for (cl_uint first = 0; first < count && chain->status == BH_OK; first += AT_ONCE) {
        cl_event list[AT_ONCE + 1], marker = NULL;
        cl_uint length = 0;
        for (; length < BH_MIN(AT_ONCE, count - first); length++)
            list[length] = events[first + length];
        if (chain->work->last)
            list[length++] = chain->work->last;
        const cl_int code = clEnqueueMarkerWithWaitList(chain->work->device.queue, length, list, &marker);
        bh_chain_append(chain, code, marker, "joining the wait list");
    }
}

bh_chain bh_chain_begin(bh_workspace *work, cl_uint wait_count, const cl_event *wait_list) {
    bh_chain chain = {.work = work, .status = work->status};
    forget_failure(work);
    bh_chain_wait_for(&chain, wait_count, wait_list);
    return chain;
}

bh_status bh_chain_submit(bh_chain *chain, cl_event *done) {
    BH_TRY(chain->status);
    cl_command_queue queue = chain->work->device.queue;
    if (done && !chain->work->last) {
        cl_event marker = NULL;
        const cl_int code = clEnqueueMarkerWithWaitList(queue, 0, NULL, &marker);
        bh_chain_append(chain, code, marker, "making an event");
        BH_TRY(chain->status);
    }
    BH_TRY(bh_opencl_status(clFlush(queue), "submitting the work"));
    if (done) {
        BH_TRY(bh_opencl_status(clRetainEvent(chain->work->last), "retaining an event"));
        *done = chain->work->last;
    }
    return BH_OK;
}

bh_status bh_chain_finish(bh_chain *chain) {
    const cl_int code = chain->work->last ? clWaitForEvents(1, &chain->work->last) : CL_SUCCESS;
    if (code != CL_SUCCESS)
        clFinish(chain->work->device.queue);
    forget_last(chain->work);
    if (chain->status == BH_OK)
        chain->status = bh_opencl_status(code, "running the kernels");
    return chain->status;
}

/* From one buffer to another, or between `host` and the one that is given. */
static void transfer(bh_chain *chain, bh_span from, bh_span to, char *host, size_t count) {
    cl_command_queue queue = chain->work->device.queue;
    const size_t real = chain->work->real_size, most = chain->work->traits.transfer_bytes;
    for (size_t done = 0; done < count * real && chain->status == BH_OK; done += most) {
        const size_t size = BH_MIN(most, count * real - done);
        const size_t source = from.offset * real + done, target = to.offset * real + done;
        cl_event event = NULL;
        cl_int code = CL_SUCCESS;
        if (!host)
            code = clEnqueueCopyBuffer(queue, from.buffer, to.buffer, source, target, size, BH_AFTER(chain),
                                       &event);
        else if (to.buffer)
            code = clEnqueueWriteBuffer(queue, to.buffer, CL_FALSE, target, size, host + done,
                                        BH_AFTER(chain), &event);
        else
            code = clEnqueueReadBuffer(queue, from.buffer, CL_FALSE, source, size, host + done,
                                       BH_AFTER(chain), &event);
        bh_chain_append(chain, code, event, "copying an array");
    }
}

void bh_chain_write(bh_chain *chain, bh_span to, double *values, size_t count) {
    bh_narrow_reals(chain->work, values, count);
    transfer(chain, (bh_span){0}, to, (char *)values, count);
    bh_chain_finish(chain);
}

void bh_chain_read(bh_chain *chain, bh_span from, void *reals, size_t count) {
    transfer(chain, from, (bh_span){0}, reals, count);
}

void bh_chain_copy(bh_chain *chain, bh_span from, bh_span to, size_t count) {
    transfer(chain, from, to, NULL, count);
}

void bh_chain_publish(bh_chain *chain, cl_mem buffer, size_t bytes) {
    if (chain->status != BH_OK)
        return;
    cl_command_queue queue = chain->work->device.queue;
    cl_event event = NULL;
    cl_int code = CL_SUCCESS;
    void *mapped =
        clEnqueueMapBuffer(queue, buffer, CL_FALSE, CL_MAP_READ, 0, bytes, BH_AFTER(chain), &event, &code);
    bh_chain_append(chain, code, event, "mapping a result");
    if (chain->status != BH_OK)
        return;
    code = clEnqueueUnmapMemObject(queue, buffer, mapped, BH_AFTER(chain), &event);
    bh_chain_append(chain, code, event, "unmapping a result");
}
