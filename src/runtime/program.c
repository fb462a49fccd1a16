#include "runtime/program.h"

#include "runtime/cache.h"
#include "runtime/drivers.h"
#include "runtime/error.h"
#include "runtime/processor.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* All of kernels/, joined by the build. */
extern const char bh_kernel_source[];

typedef struct kept {
    struct kept *next;
    cl_device_id id;
    cl_context context;
    char options[BH_OPTIONS_LENGTH];
    bh_program program;
} kept;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static kept *all_kept;

static cl_program build_cached(const bh_device *device, const char *options, const bh_cache *cache) {
    size_t size = 0;
    unsigned char *binary = bh_cache_read(cache, &size);
    if (!binary)
        return NULL;
    const unsigned char *binaries[] = {binary};
    cl_program program =
        clCreateProgramWithBinary(device->context, 1, &device->id, &size, binaries, NULL, NULL);
    if (program && clBuildProgram(program, 1, &device->id, options, NULL, NULL) != CL_SUCCESS) {
        clReleaseProgram(program);
        program = NULL;
    }
    free(binary);
    return program;
}

/* Asking for the one size fails on a context of several devices, and those go uncached. */
static void store(cl_program program, const bh_cache *cache) {
    size_t size = 0;
    if (clGetProgramInfo(program, CL_PROGRAM_BINARY_SIZES, sizeof size, &size, NULL) != CL_SUCCESS || !size)
        return;
    unsigned char *binary = calloc(size, 1);
    if (binary && clGetProgramInfo(program, CL_PROGRAM_BINARIES, sizeof binary, &binary, NULL) == CL_SUCCESS)
        bh_cache_write(cache, binary, size);
    free(binary);
}

/* `try_again` is set if the cause has been mended. */
static bh_status explain_failure(const bh_device *device, cl_program program, bool *try_again) {
    size_t size = 0;
    clGetProgramBuildInfo(program, device->id, CL_PROGRAM_BUILD_LOG, 0, NULL, &size);
    char *log = calloc(size + 1, 1);
    if (log)
        clGetProgramBuildInfo(program, device->id, CL_PROGRAM_BUILD_LOG, size, log, NULL);
    *try_again = log && bh_rename_processor(device, log);
    bh_set_message("the kernels did not compile on %s (%s): %s. Please report this log:\n%s",
                   device->info.name, device->info.platform, bh_cure_for(&device->info), log ? log : "");
    free(log);
    return BH_ERROR_DEVICE;
}

static bh_status build(const bh_device *device, const char *own_options, cl_program *program,
                       bool *try_again) {
    const char *source = bh_kernel_source;
    char options[2 * BH_OPTIONS_LENGTH];
    snprintf(options, sizeof options, "%s%s", own_options, bh_processor_option());
    bh_cache cache;
    const bool cached = bh_cache_locate(&device->info, source, options, &cache);
    *program = cached ? build_cached(device, options, &cache) : NULL;
    if (*program)
        return BH_OK;
    cl_int code = CL_SUCCESS;
    cl_program built = clCreateProgramWithSource(device->context, 1, &source, NULL, &code);
    BH_TRY(bh_opencl_status(code, "loading the kernels"));
    code = clBuildProgram(built, 1, &device->id, options, NULL, NULL);
    if (code != CL_SUCCESS) {
        const bh_status status = code == CL_BUILD_PROGRAM_FAILURE
                                     ? explain_failure(device, built, try_again)
                                     : bh_opencl_status(code, "compiling the kernels");
        clReleaseProgram(built);
        return status;
    }
    if (cached)
        store(built, &cache);
    *program = built;
    return BH_OK;
}

/* The caller holds the lock. */
static bh_status find(const bh_device *device, const char *options, bh_program **program) {
    for (kept *entry = all_kept; entry; entry = entry->next)
        if (entry->id == device->id && entry->context == device->context &&
            strcmp(entry->options, options) == 0) {
            *program = &entry->program;
            return BH_OK;
        }
    kept *made = calloc(1, sizeof *made);
    if (!made)
        return BH_OUT_OF_MEMORY();
    *made = (kept){all_kept, device->id, device->context};
    snprintf(made->options, sizeof made->options, "%s", options);
    bool try_again = false;
    bh_status status = build(device, options, &made->program.handle, &try_again);
    if (try_again)
        status = build(device, options, &made->program.handle, &try_again);
    if (status == BH_OK) {
        all_kept = made;
        *program = &made->program;
    } else {
        free(made);
    }
    return status;
}

bh_status bh_program_obtain(const bh_device *device, const char *options, bh_program **program) {
    pthread_mutex_lock(&lock);
    const bh_status status = find(device, options, program);
    pthread_mutex_unlock(&lock);
    return status;
}

void bh_programs_shutdown(void) {
    pthread_mutex_lock(&lock);
    while (all_kept) {
        kept *entry = all_kept;
        all_kept = entry->next;
        clReleaseProgram(entry->program.handle);
        free(entry);
    }
    pthread_mutex_unlock(&lock);
}
