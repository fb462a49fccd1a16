/* For LD_PRELOAD. $PLANT_NAN is "KERNEL ARGUMENT REAL": after each launch of that kernel, one real of the
 * buffer that is that argument becomes NaN. It is for single precision. */
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>

#include <dlfcn.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define NEXT(function) ((__typeof__(function) *)dlsym(RTLD_NEXT, #function))

static cl_mem target;
static unsigned long argument, place;

static bool is_chosen(cl_kernel kernel) {
    char name[64] = "", *wanted = getenv("PLANT_NAN");
    clGetKernelInfo(kernel, CL_KERNEL_FUNCTION_NAME, sizeof name, name, NULL);
    if (!wanted || strstr(wanted, name) != wanted || wanted[strlen(name)] != ' ')
        return false;
    argument = strtoul(wanted + strlen(name), &wanted, 10);
    place = strtoul(wanted, NULL, 10);
    return true;
}

__attribute__((visibility("default"))) cl_int clSetKernelArg(cl_kernel kernel, cl_uint index, size_t size,
                                                             const void *value) {
    if (is_chosen(kernel) && index == argument)
        target = *(const cl_mem *)value;
    return NEXT(clSetKernelArg)(kernel, index, size, value);
}

/* A dry run has no jobs, and stand-ins for buffers. */
__attribute__((visibility("default"))) cl_int clEnqueueNDRangeKernel(cl_command_queue queue, cl_kernel kernel,
                                                                     cl_uint axes, const size_t *offset,
                                                                     const size_t *global,
                                                                     const size_t *local, cl_uint count,
                                                                     const cl_event *list, cl_event *done) {
    const cl_int code =
        NEXT(clEnqueueNDRangeKernel)(queue, kernel, axes, offset, global, local, count, list, done);
    cl_mem_flags flags = 0;
    if (code != CL_SUCCESS || !is_chosen(kernel) ||
        clGetMemObjectInfo(target, CL_MEM_FLAGS, sizeof flags, &flags, NULL) != CL_SUCCESS ||
        flags & CL_MEM_READ_ONLY)
        return code;
    const cl_int ones = -1;
    cl_event launched = *done;
    if (clEnqueueFillBuffer(queue, target, &ones, sizeof ones, place * sizeof ones, sizeof ones, 1, &launched,
                            done) == CL_SUCCESS)
        clReleaseEvent(launched);
    return code;
}
