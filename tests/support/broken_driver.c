/* An OpenCL driver for a loader to find. It offers one GPU, on which nothing compiles. */
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl_icd.h>

#include <string.h>

#define EXPORTED __attribute__((visibility("default")))

static cl_icd_dispatch table;
static struct { const cl_icd_dispatch *dispatch; } thing = {&table}; /* every object at once */

static cl_int answer(const void *from, size_t length, size_t size, void *value, size_t *size_out) {
    if (value)
        memcpy(value, from, length < size ? length : size);
    if (size_out)
        *size_out = length;
    return CL_SUCCESS;
}

static cl_int get_info(void *object, cl_uint what, size_t size, void *value, size_t *size_out) {
    const char *text =
        what == CL_PLATFORM_EXTENSIONS       ? "cl_khr_icd"
        : what == CL_PLATFORM_ICD_SUFFIX_KHR ? "BROKEN"
        : what == CL_PLATFORM_NAME           ? "NVIDIA stand-in"
        : what == CL_DEVICE_NAME             ? "Broken Card"
        : what == CL_PROGRAM_BUILD_LOG       ? "error: the compiler is missing"
        : what == CL_DEVICE_OPENCL_C_VERSION ? "OpenCL C 1.2"
        : what == CL_DRIVER_VERSION || (what >= CL_PLATFORM_PROFILE && what <= CL_PLATFORM_VENDOR)
            ? "OpenCL 1.2"
            : NULL;
    const cl_ulong number =
        what == CL_DEVICE_PLATFORM || what == CL_QUEUE_DEVICE || what == CL_QUEUE_CONTEXT ? (uintptr_t)&thing
        : what == CL_DEVICE_TYPE                                                          ? CL_DEVICE_TYPE_GPU
        : what == CL_DEVICE_MAX_COMPUTE_UNITS || what == CL_DEVICE_MAX_WORK_GROUP_SIZE    ? 256
                                                                                          : 1U << 30;
    return text ? answer(text, strlen(text) + 1, size, value, size_out)
                : answer(&number, sizeof number, size, value, size_out);
}

static cl_int get_log(void *program, void *device, cl_uint what, size_t size, void *value, size_t *size_out) {
    return get_info(program, what, size, value, size_out);
}

EXPORTED cl_int clIcdGetPlatformIDsKHR(cl_uint room, cl_platform_id *found, cl_uint *count) {
    if (found)
        *found = (cl_platform_id)&thing;
    if (count)
        *count = 1;
    return CL_SUCCESS;
}

static cl_int get_devices(void *platform, cl_device_type type, cl_uint room, void *found, cl_uint *count) {
    return clIcdGetPlatformIDsKHR(room, found, count);
}

/* These ignore their arguments. A caller's code of error stays as it was, which is success. */
static void *create(void) {
    return &thing;
}

static cl_int succeed(void) {
    return CL_SUCCESS;
}

static cl_int fill(void *queue, void *buffer, const void *pattern, size_t length, size_t offset, size_t size,
                   cl_uint count, const void *list, void **done) {
    if (done)
        *done = &thing;
    return CL_SUCCESS;
}

static cl_int fail_to_build(void) {
    return CL_BUILD_PROGRAM_FAILURE;
}

EXPORTED void *clGetExtensionFunctionAddress(const char *name) {
#define SET(entry, function) table.entry = (__typeof__(table.entry))(void *)(function)
    for (size_t i = 0; i < sizeof table / sizeof(void *); i++)
        ((void **)&table)[i] = (void *)succeed;
    SET(clGetPlatformInfo, get_info);
    SET(clGetDeviceInfo, get_info);
    SET(clGetCommandQueueInfo, get_info);
    SET(clGetProgramBuildInfo, get_log);
    SET(clGetDeviceIDs, get_devices);
    SET(clCreateContext, create);
    SET(clCreateCommandQueue, create);
    SET(clCreateBuffer, create);
    SET(clCreateProgramWithSource, create);
    SET(clEnqueueFillBuffer, fill);
    SET(clBuildProgram, fail_to_build);
    return strcmp(name, "clIcdGetPlatformIDsKHR") == 0 ? (void *)clIcdGetPlatformIDsKHR
           : strcmp(name, "clGetPlatformInfo") == 0    ? (void *)get_info
                                                       : NULL;
}
