#include "device/device.h"

#include "base/error.h"
#include "device/fft.h"
#include "device/program.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A context of our own if `program` is NULL, and otherwise a program built on any context.
 * clFFT keeps every context it has seen, so making a new one for each plan would leak. */
typedef struct kept {
    struct kept *next;
    cl_device_id id;
    cl_context context;
    cl_program program;
    char options[128];
} kept;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static kept *all_kept;
static atomic_int open_devices;
static atomic_int started_in; /* the process that first used OpenCL */

bh_status bh_opencl_status(cl_int code, const char *doing) {
    switch (code) {
    case CL_SUCCESS:
        return BH_OK;
    case CL_OUT_OF_HOST_MEMORY:
        return BH_FAIL(BH_ERROR_HOST_MEMORY, "the driver ran out of host memory while %s: free some", doing);
    case CL_MEM_OBJECT_ALLOCATION_FAILURE:
    case CL_OUT_OF_RESOURCES:
        return BH_FAIL(BH_ERROR_DEVICE_MEMORY,
                       "the device ran out of memory or resources while %s: free some, set a lower memory "
                       "limit, or use single precision or a lower bandlimit",
                       doing);
    case CL_INVALID_EVENT_WAIT_LIST:
    case CL_INVALID_COMMAND_QUEUE:
    case CL_INVALID_CONTEXT:
    case CL_INVALID_MEM_OBJECT:
        return BH_BAD_ARGUMENT("OpenCL error %d while %s: a queue, buffer or event is not valid, or belongs "
                               "to another context",
                               code, doing);
    default:
        return BH_FAIL(BH_ERROR_DEVICE,
                       "OpenCL error %d while %s: try another device or a newer driver, and "
                       "run `ballharm selftest`",
                       code, doing);
    }
}

bool bh_is_forked(void) {
    return started_in != 0 && started_in != getpid();
}

bh_status bh_check_process(void) {
    if (bh_is_forked())
        return BH_FAIL(BH_ERROR_FORKED,
                       "OpenCL does not survive fork, and this process was forked after its "
                       "parent used it: start workers with exec (\"spawn\" in Python), or fork earlier");
    started_in = getpid();
    return BH_OK;
}

/* Finds an entry, making it if need be. `device` is NULL for a context. The caller holds the lock. */
static bh_status find_kept(cl_device_id id, const bh_device *device, const char *options, kept **found) {
    for (*found = all_kept; *found; *found = (*found)->next)
        if ((*found)->id == id && strcmp((*found)->options, options) == 0 &&
            (!device || (*found)->context == device->context))
            return BH_OK;
    kept *made = calloc(1, sizeof *made);
    if (!made)
        return BH_OUT_OF_MEMORY();
    *made = (kept){.next = all_kept, .id = id};
    snprintf(made->options, sizeof made->options, "%s", options);
    bh_status status = BH_OK;
    if (device) {
        made->context = device->context;
        status = bh_program_build(device, options, &made->program);
    } else {
        cl_int code = CL_SUCCESS;
        made->context = clCreateContext(NULL, 1, &id, NULL, NULL, &code);
        status = bh_opencl_status(code, "creating a context");
    }
    if (status == BH_OK)
        *found = all_kept = made;
    else
        free(made);
    return status;
}

static bh_status obtain(cl_device_id id, const bh_device *device, const char *options, kept **found) {
    pthread_mutex_lock(&lock);
    const bh_status status = find_kept(id, device, options, found);
    pthread_mutex_unlock(&lock);
    return status;
}

bh_status bh_device_program(const bh_device *device, const char *options, cl_program *program) {
    kept *found = NULL;
    BH_TRY(obtain(device->id, device, options, &found));
    *program = found->program;
    return BH_OK;
}

bh_status bh_device_open(cl_device_id id, bh_device *device) {
    kept *found = NULL;
    BH_TRY(obtain(id, NULL, "", &found));
    cl_int code = CL_SUCCESS;
    cl_command_queue queue = clCreateCommandQueue(found->context, id, CL_QUEUE_PROFILING_ENABLE, &code);
    BH_TRY(bh_opencl_status(code, "creating a queue"));
    const bh_status status = bh_device_adopt(queue, device);
    clReleaseCommandQueue(queue);
    return status;
}

bh_status bh_device_adopt(cl_command_queue queue, bh_device *device) {
    *device = (bh_device){0};
    BH_TRY(bh_check_process());
    cl_int code = clGetCommandQueueInfo(queue, CL_QUEUE_DEVICE, sizeof(cl_device_id), &device->id, NULL);
    if (code == CL_SUCCESS)
        code = clGetCommandQueueInfo(queue, CL_QUEUE_CONTEXT, sizeof(cl_context), &device->context, NULL);
    BH_TRY(bh_opencl_status(code, "querying the queue"));
    BH_TRY(bh_device_describe(device->id, &device->info));
    BH_TRY(bh_opencl_status(clRetainCommandQueue(queue), "retaining the queue"));
    device->queue = queue;
    open_devices++;
    return BH_OK;
}

void bh_device_close(bh_device *device) {
    if (!device->queue || bh_is_forked())
        return;
    clReleaseCommandQueue(device->queue);
    open_devices--;
}

bh_status bh_shutdown(void) {
    if (bh_is_forked())
        return bh_check_process();
    if (open_devices > 0)
        return BH_BAD_ARGUMENT("%d contexts or plans are still alive: destroy them before bh_shutdown",
                               (int)open_devices);
    pthread_mutex_lock(&lock);
    bh_fft_shutdown();
    while (all_kept) {
        kept *entry = all_kept;
        all_kept = entry->next;
        if (entry->program)
            clReleaseProgram(entry->program);
        else
            clReleaseContext(entry->context);
        free(entry);
    }
    pthread_mutex_unlock(&lock);
    return BH_OK;
}
