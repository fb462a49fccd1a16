#include "runtime/workspace.h"

#include "runtime/drivers.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/select.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct bh_resource {
    bh_resource *older;
    void *thing;
    void (*release)(void *thing);
    const char *name; /* of a kernel or an attachment, or NULL */
    uint64_t bytes, purpose;
};

static uint64_t lower_limit(uint64_t asked, uint64_t device) {
    return asked > 0 && asked < device ? asked : device;
}

bh_status bh_workspace_open(const bh_device *device, const bh_options *options, bh_workspace *work) {
    *work = (bh_workspace){
        .real_size = options->precision == BH_SINGLE ? sizeof(float) : sizeof(double),
        .memory_limit = lower_limit(options->memory_limit, device->info.memory),
        .buffer_limit = lower_limit(options->buffer_limit, device->info.largest_buffer),
    };
    BH_TRY(bh_device_check(device->id, &device->info));
    if (options->precision == BH_DOUBLE && !device->info.has_double)
        return BH_FAIL(BH_ERROR_UNSUPPORTED,
                       "%s has no double precision: use single precision with an eps of "
                       "1e-6 or more, or another device",
                       device->info.name);
    BH_TRY(bh_device_adopt(device->queue, &work->device));
    return bh_traits_for(&work->device, options, &work->traits);
}

bh_status bh_workspace_open_beside(const bh_workspace *other, bh_workspace *work) {
    *work = (bh_workspace){.traits = other->traits,
                           .real_size = other->real_size,
                           .bytes = other->bytes,
                           .memory_limit = other->memory_limit,
                           .buffer_limit = other->buffer_limit};
    return bh_device_adopt(other->device.queue, &work->device);
}

static void release_resource(bh_workspace *work, bh_resource **link) {
    bh_resource *resource = *link;
    *link = resource->older;
    work->bytes -= resource->bytes;
    resource->release(resource->thing);
    free(resource);
}

void bh_workspace_roll_back(bh_workspace *work, const bh_resource *mark) {
    if (work->last)
        clWaitForEvents(1, &work->last);
    while (work->resources != mark)
        release_resource(work, &work->resources);
    work->status = BH_OK;
}

void bh_workspace_release(bh_workspace *work, uint64_t purposes) {
    if (bh_is_forked())
        return;
    if (work->last)
        clWaitForEvents(1, &work->last);
    for (bh_resource **link = &work->resources; *link;)
        if ((*link)->purpose & purposes)
            release_resource(work, link);
        else
            link = &(*link)->older;
}

void bh_workspace_close(bh_workspace *work) {
    if (bh_is_forked())
        return;
    bh_workspace_roll_back(work, NULL);
    if (work->last)
        clReleaseEvent(work->last);
    bh_device_close(&work->device);
}

bool bh_workspace_note(bh_workspace *work, bh_status status) {
    if (work->status == BH_OK)
        work->status = status;
    return work->status == BH_OK;
}

static double mib_up(uint64_t bytes) {
    return ceil((double)bytes / BH_MIB);
}

bh_status bh_workspace_admit(const bh_workspace *work, const char *what, uint64_t bytes, uint64_t largest) {
    const bool total = work->bytes + bytes > work->memory_limit;
    if (!total && largest <= work->buffer_limit)
        return BH_OK;
    const uint64_t limit = total ? work->memory_limit : work->buffer_limit;
    const bool callers = limit < (total ? work->device.info.memory : work->device.info.largest_buffer);
    return BH_FAIL(BH_ERROR_DEVICE_MEMORY,
                   "%s needs %.0f MiB of device memory%s, and %s allows %.0f MiB: %s, or use "
                   "%sa smaller size, radius, bandlimit or max_l",
                   what, mib_up(total ? work->bytes + bytes : largest), total ? "" : " in one buffer",
                   callers ? "the limit you set" : work->device.info.name, floor((double)limit / BH_MIB),
                   callers ? "raise the limit" : "choose a larger device",
                   work->real_size == sizeof(double) ? "single precision or " : "");
}

bool bh_workspace_hold(bh_workspace *work, void *thing, void (*release)(void *thing)) {
    bh_resource *resource = bh_temporary_array(work, 1, sizeof *resource);
    if (!resource) {
        release(thing);
        return false;
    }
    *resource =
        (bh_resource){.older = work->resources, .thing = thing, .release = release, .purpose = work->purpose};
    work->resources = resource;
    return true;
}

void *bh_temporary_array(bh_workspace *work, size_t count, size_t size) {
    if (work->status != BH_OK)
        return NULL;
    void *array = calloc(BH_MAX(count, 1), size);
    if (!array)
        work->status = BH_OUT_OF_MEMORY();
    return array;
}

static void release_array(void *array) {
    free(array);
}

void *bh_kept_array(bh_workspace *work, size_t count, size_t size) {
    void *array = bh_temporary_array(work, count, size);
    return array && bh_workspace_hold(work, array, release_array) ? array : NULL;
}

void *bh_attach(bh_workspace *work, const char *name, size_t size) {
    void *state = bh_kept_array(work, 1, size);
    if (state)
        work->resources->name = name;
    return state;
}

void *bh_attached(const bh_workspace *work, const char *name) {
    const bh_resource *resource = work->resources;
    while (resource && !(resource->name && strcmp(resource->name, name) == 0))
        resource = resource->older;
    return resource ? resource->thing : NULL;
}

static void release_kernel(void *kernel) {
    clReleaseKernel(kernel);
}

bh_status bh_workspace_program(const bh_workspace *work, const char *kernel, bh_program **program) {
    char options[BH_OPTIONS_LENGTH];
    snprintf(options, sizeof options, "-cl-std=CL1.2 -w -DDOUBLE=%d -DWIDTH=%d -DITEMS=%d -DWORK_GROUP=%d%s",
             work->real_size == sizeof(double), work->traits.shape.width, work->traits.shape.items,
             work->traits.shape.work_group, kernel + strcspn(kernel, " "));
    return bh_program_obtain(&work->device, options, program);
}

bh_status bh_wrong_answer(const bh_workspace *work, const char *what, double error) {
    return BH_FAIL(
        BH_ERROR_DEVICE,
        "%s (%s) gives wrong answers: a small %s that is known was off by %.1e of its size, so "
        "its driver has probably miscompiled a kernel: %s.\nBALLHARM_SHAPE=%s may help too. Please "
        "report this with the output of `clinfo`",
        work->device.info.name, work->device.info.platform, what, error, bh_cure_for(&work->device.info),
        work->traits.shape.kind == BH_SHAPE_CPU ? "gpu" : "cpu");
}

/* Sets `largest` to the most work-items that the kernel can have in a work-group. */
static bh_status create_kernel(bh_workspace *work, const char *name, size_t *largest) {
    char bare[64];
    const int length = (int)strcspn(name, " ");
    snprintf(bare, sizeof bare, "%.*s", length, name);
    bh_program *program = NULL;
    BH_TRY(bh_workspace_program(work, name, &program));
    cl_int code = CL_SUCCESS;
    cl_kernel kernel = clCreateKernel(program->handle, bare, &code);
    BH_TRY(bh_opencl_status(code, "creating a kernel"));
    if (!bh_workspace_hold(work, kernel, release_kernel))
        return work->status;
    code = clGetKernelWorkGroupInfo(kernel, work->device.id, CL_KERNEL_WORK_GROUP_SIZE, sizeof *largest,
                                    largest, NULL);
    return bh_opencl_status(code, "querying a kernel");
}

/* The first kernel settles the size of a work-group. Rusticl allows only 32, and tells only once it is built.
 */
static bh_status add_kernel(bh_workspace *work, const char *name) {
    size_t largest = 0;
    BH_TRY(create_kernel(work, name, &largest));
    while (largest < (size_t)work->traits.shape.work_group) {
        if (work->work_group_settled || work->traits.shape.work_group == work->traits.shape.items)
            return BH_FAIL(BH_ERROR_UNSUPPORTED,
                           "%s allows only %zu work-items in a group of kernel %s: set "
                           "BALLHARM_SHAPE=cpu, or use another device",
                           work->device.info.name, largest, name);
        work->traits.shape.work_group /= 2;
        BH_TRY(create_kernel(work, name, &largest));
    }
    work->work_group_settled = true;
    work->resources->name = name;
    work->resources->purpose = 0;
    return BH_OK;
}

cl_kernel bh_workspace_kernel(bh_workspace *work, const char *name, bh_status *status) {
    cl_kernel kernel = bh_attached(work, name);
    if (kernel)
        return kernel;
    *status = add_kernel(work, name);
    return *status == BH_OK ? work->resources->thing : NULL;
}

static void release_buffer(void *buffer) {
    clReleaseMemObject(buffer);
}

static const char zeros[64] = {0};

/* Zeroes it if `contents` is NULL. */
static bh_status initialize(const bh_workspace *work, cl_mem buffer, size_t bytes, const char *contents) {
    cl_command_queue queue = work->device.queue;
    for (size_t done = 0; done < bytes; done += work->traits.transfer_bytes) {
        const size_t size = BH_MIN(work->traits.transfer_bytes, bytes - done);
        cl_event event = NULL;
        cl_int code =
            contents
                ? clEnqueueWriteBuffer(queue, buffer, CL_TRUE, done, size, contents + done, 0, NULL, &event)
                : clEnqueueFillBuffer(queue, buffer, zeros, sizeof zeros, done, size, 0, NULL, &event);
        if (code == CL_SUCCESS) {
            code = clWaitForEvents(1, &event);
            clReleaseEvent(event);
        }
        BH_TRY(bh_opencl_status(code, "filling a buffer"));
    }
    return BH_OK;
}

static cl_mem allocate(bh_workspace *work, size_t bytes, cl_mem_flags flags, const void *contents) {
    if (work->status != BH_OK ||
        !bh_workspace_note(work, bh_workspace_admit(work, "this plan", bytes, bytes)))
        return NULL;
    cl_int code = CL_SUCCESS;
    cl_mem buffer = clCreateBuffer(work->device.context, flags, bytes, (void *)contents, &code);
    if (!bh_workspace_note(work, bh_opencl_status(code, "allocating a buffer")) ||
        !bh_workspace_hold(work, buffer, release_buffer))
        return NULL;
    work->resources->bytes = bytes;
    work->bytes += bytes;
    work->largest = BH_MAX(work->largest, bytes);
    return buffer;
}

static cl_mem create_buffer(bh_workspace *work, size_t bytes, const void *contents) {
    if (contents && bytes <= work->traits.transfer_bytes)
        return allocate(work, bytes, CL_MEM_READ_ONLY | CL_MEM_COPY_HOST_PTR, contents);
    cl_mem buffer = allocate(work, bytes, contents ? CL_MEM_READ_ONLY : CL_MEM_READ_WRITE, NULL);
    return buffer && bh_workspace_note(work, initialize(work, buffer, bytes, contents)) ? buffer : NULL;
}

cl_mem bh_untouched_buffer(bh_workspace *work, size_t count) {
    return allocate(work, count * work->real_size, CL_MEM_READ_WRITE, NULL);
}

cl_mem bh_scratch_buffer(bh_workspace *work, size_t count) {
    return create_buffer(work, (count * work->real_size + sizeof zeros - 1) / sizeof zeros * sizeof zeros,
                         NULL);
}

void bh_narrow_reals(const bh_workspace *work, double *values, size_t count) {
    for (size_t i = 0; i < count && work->real_size == sizeof(float); i++) {
        /* Entries this small do not matter, and their products would be slow subnormals. */
        const float value = fabs(values[i]) < 1e-20 ? 0 : (float)values[i];
        memcpy((char *)values + i * sizeof value, &value, sizeof value);
    }
}

void bh_widen_reals(const bh_workspace *work, const void *native, size_t count, double *values) {
    for (size_t i = 0; i < count; i++)
        values[i] = bh_real_at(work, native, i);
}

cl_mem bh_upload_reals(bh_workspace *work, double *values, size_t count) {
    if (work->status != BH_OK)
        return NULL;
    bh_narrow_reals(work, values, count);
    return create_buffer(work, count * work->real_size, values);
}

cl_mem bh_upload_ints(bh_workspace *work, const int *values, size_t count) {
    return create_buffer(work, count * sizeof *values, values);
}

cl_mem bh_hand_over_reals(bh_workspace *work, double *values, size_t count) {
    cl_mem buffer = bh_upload_reals(work, values, count);
    free(values);
    return buffer;
}

cl_mem bh_hand_over_ints(bh_workspace *work, int *values, size_t count) {
    cl_mem buffer = bh_upload_ints(work, values, count);
    free(values);
    return buffer;
}
