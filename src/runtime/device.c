#include "runtime/device.h"

#include "runtime/error.h"
#include "runtime/select.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

/* Programs belong to a context, and clFFT keeps every context it has seen, so all plans share one. */
typedef struct kept {
    struct kept *next;
    cl_device_id id;
    cl_context context;
    bh_device_verdict verdicts[2];
} kept;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static kept *all_kept;
static atomic_int open_devices;

/* The caller of these two holds the lock. */
static kept *find(cl_device_id id) {
    kept *found = all_kept;
    while (found && found->id != id)
        found = found->next;
    return found;
}

static bh_status find_context(cl_device_id id, cl_context *context) {
    const kept *found = find(id);
    if (found) {
        *context = found->context;
        return BH_OK;
    }
    kept *made = calloc(1, sizeof *made);
    if (!made)
        return BH_OUT_OF_MEMORY();
    cl_int code = CL_SUCCESS;
    *context = clCreateContext(NULL, 1, &id, NULL, NULL, &code);
    *made = (kept){all_kept, id, *context};
    if (code == CL_SUCCESS)
        all_kept = made;
    else
        free(made);
    return bh_opencl_status(code, "creating a context");
}

bh_device_verdict bh_recall_verdict(cl_device_id id, bh_precision precision) {
    pthread_mutex_lock(&lock);
    const kept *found = find(id);
    const bh_device_verdict verdict = found ? found->verdicts[precision] : (bh_device_verdict){false};
    pthread_mutex_unlock(&lock);
    return verdict;
}

void bh_keep_verdict(cl_device_id id, bh_precision precision, const bh_device_verdict *verdict) {
    pthread_mutex_lock(&lock);
    kept *found = find(id);
    if (found)
        found->verdicts[precision] = *verdict;
    pthread_mutex_unlock(&lock);
}

bh_status bh_device_new_queue(const bh_device *device, bool timed, cl_command_queue *queue) {
    cl_int code = CL_SUCCESS;
    *queue = clCreateCommandQueue(device->context, device->id, timed ? CL_QUEUE_PROFILING_ENABLE : 0, &code);
    return bh_opencl_status(code, "creating a queue");
}

bh_status bh_device_open(cl_device_id id, bh_device *device) {
    cl_context context = NULL;
    pthread_mutex_lock(&lock);
    const bh_status found = find_context(id, &context);
    pthread_mutex_unlock(&lock);
    BH_TRY(found);
    cl_command_queue queue = NULL;
    BH_TRY(bh_device_new_queue(&(bh_device){id, context}, false, &queue));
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
    BH_TRY(bh_check_driver_lives(device->context, device->id));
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

int bh_devices_open(void) {
    return open_devices;
}

void bh_devices_shutdown(void) {
    pthread_mutex_lock(&lock);
    while (all_kept) {
        kept *entry = all_kept;
        all_kept = entry->next;
        clReleaseContext(entry->context);
        free(entry);
    }
    pthread_mutex_unlock(&lock);
}
