#include "device/chain.h"

#include "base/error.h"
#include "base/numbers.h"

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
                            size_t work_items) {
    bh_chain_append(chain, code, event, doing);
    if (chain->status == BH_OK)
        chain->status = bh_meter_record(chain->work->meter, event, BH_KERNEL, work_items);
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

void bh_chain_write(bh_chain *chain, bh_span to, const void *reals, size_t count) {
    if (chain->status != BH_OK)
        return;
    const size_t size = chain->work->real_size;
    cl_event event = NULL;
    const cl_int code = clEnqueueWriteBuffer(chain->work->device.queue, to.buffer, CL_FALSE, to.offset * size,
                                             count * size, reals, BH_AFTER(chain), &event);
    bh_chain_append(chain, code, event, "copying to the device");
}

void bh_chain_read(bh_chain *chain, bh_span from, void *reals, size_t count) {
    if (chain->status != BH_OK)
        return;
    const size_t size = chain->work->real_size;
    cl_event event = NULL;
    const cl_int code = clEnqueueReadBuffer(chain->work->device.queue, from.buffer, CL_FALSE,
                                            from.offset * size, count * size, reals, BH_AFTER(chain), &event);
    bh_chain_append(chain, code, event, "copying from the device");
}

void bh_chain_copy(bh_chain *chain, bh_span from, bh_span to, size_t count) {
    if (chain->status != BH_OK)
        return;
    const size_t size = chain->work->real_size;
    cl_event event = NULL;
    const cl_int code =
        clEnqueueCopyBuffer(chain->work->device.queue, from.buffer, to.buffer, from.offset * size,
                            to.offset * size, count * size, BH_AFTER(chain), &event);
    bh_chain_append(chain, code, event, "copying on the device");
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

bh_grid bh_flat_grid(size_t count, int layers) {
    size_t x = count < 16384 ? 64 : 1024;
    while (count / x >= 65535)
        x *= 2;
    return BH_GRID((int)x, (int)((count + x - 1) / x), layers);
}

static cl_int set_argument(const bh_workspace *work, cl_kernel kernel, cl_uint index, bh_argument argument) {
    if (argument.is_local || argument.elsewhere)
        return clSetKernelArg(kernel, index, argument.size, argument.elsewhere);
    if (argument.size > 0)
        return clSetKernelArg(kernel, index, argument.size, &argument.value);
    const float narrow = (float)argument.value.real;
    return clSetKernelArg(kernel, index, work->real_size,
                          work->real_size == sizeof narrow ? (const void *)&narrow : &argument.value.real);
}

void bh_launch(bh_chain *chain, const char *kernel, bh_grid grid, size_t count,
               const bh_argument *arguments) {
    if (chain->rehearsal)
        grid = BH_GRID(0, 1, 1);
    else if (grid.x <= 0 || grid.y <= 0 || grid.z <= 0)
        return;
    bh_workspace *work = chain->work;
    cl_kernel found = chain->status == BH_OK ? bh_workspace_kernel(work, kernel, &chain->status) : NULL;
    if (!found)
        return;
    cl_int code = set_argument(work, found, 0, bh_int_argument(grid.x));
    for (cl_uint i = 0; i < count && code == CL_SUCCESS; i++)
        code = set_argument(work, found, i + 1, arguments[i]);
    const int each = grid.of_groups ? work->shape.group : work->shape.items;
    const int across = bh_round_up(BH_MAX(grid.x, 1) * each, work->shape.group);
    const size_t global[3] = {(size_t)across, (size_t)grid.y, (size_t)grid.z};
    const size_t local[3] = {(size_t)work->shape.group, 1, 1};
    cl_event event = NULL;
    if (code == CL_SUCCESS)
        code = clEnqueueNDRangeKernel(work->device.queue, found, 3, NULL, global, local, BH_AFTER(chain),
                                      &event);
    bh_chain_append_kernel(chain, code, event, "launching a kernel", global[0] * global[1] * global[2]);
}
