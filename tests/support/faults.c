#include "faults.h"

#include <ballharm/opencl.h>

#include <clFFT.h>

static long countdown, live, heavy;
static const char *failed;

void fail_call(long nth) {
    countdown = nth;
    failed = NULL;
}

const char *failed_call(void) {
    return failed;
}

long live_objects(void) {
    return live;
}

long heavy_calls(void) {
    return heavy;
}

static bool fails(const char *name) {
    if (countdown == 0 || --countdown > 0)
        return false;
    failed = name;
    return true;
}

/* CMakeLists.txt reads the names to wrap from the lines below. The linker fixes the prefixes. */
// NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses)
#define WRAP(name, parameters, arguments, on_success)                                                        \
    cl_int __real_##name parameters;                                                                         \
    cl_int __wrap_##name parameters {                                                                        \
        const cl_int code = fails(#name) ? CL_OUT_OF_RESOURCES : __real_##name arguments;                    \
        if (code == CL_SUCCESS)                                                                              \
            (void)(on_success);                                                                              \
        return code;                                                                                         \
    }

#define WRAP_MAKER(name, type, parameters, arguments, made)                                                  \
    type __real_##name parameters;                                                                           \
    type __wrap_##name parameters {                                                                          \
        if (fails(#name)) {                                                                                  \
            *code = CL_OUT_OF_HOST_MEMORY;                                                                   \
            return NULL;                                                                                     \
        }                                                                                                    \
        live += (made);                                                                                      \
        heavy++;                                                                                             \
        return __real_##name arguments;                                                                      \
    }

#define WRAP_RELEASE(name, type)                                                                             \
    cl_int __real_##name(type thing);                                                                        \
    cl_int __wrap_##name(type thing) {                                                                       \
        live--;                                                                                              \
        return __real_##name(thing);                                                                         \
    }

void *__real_calloc(size_t count, size_t size);
void *__wrap_calloc(size_t count, size_t size) {
    if (fails("calloc"))
        return NULL;
    live++;
    heavy++;
    return __real_calloc(count, size);
}

void __real_free(void *memory);
void __wrap_free(void *memory) {
    live -= memory != NULL;
    __real_free(memory);
}

// clang-format off
WRAP(clGetPlatformIDs, (cl_uint a, cl_platform_id *b, cl_uint *c), (a, b, c), 0)
WRAP(clGetDeviceIDs, (cl_platform_id a, cl_device_type b, cl_uint c, cl_device_id *d, cl_uint *e), (a, b, c,
     d, e), 0)
WRAP(clGetPlatformInfo, (cl_platform_id a, cl_platform_info b, size_t c, void *d, size_t *e), (a, b, c, d, e),
     0)
WRAP(clGetDeviceInfo, (cl_device_id a, cl_device_info b, size_t c, void *d, size_t *e), (a, b, c, d, e), 0)
WRAP(clGetCommandQueueInfo, (cl_command_queue a, cl_command_queue_info b, size_t c, void *d, size_t *e), (a,
     b, c, d, e), 0)
WRAP(clGetMemObjectInfo, (cl_mem a, cl_mem_info b, size_t c, void *d, size_t *e), (a, b, c, d, e), 0)
WRAP(clGetKernelWorkGroupInfo, (cl_kernel a, cl_device_id b, cl_kernel_work_group_info c, size_t d, void *e,
     size_t *f), (a, b, c, d, e, f), 0)
WRAP(clGetEventProfilingInfo, (cl_event a, cl_profiling_info b, size_t c, void *d, size_t *e), (a, b, c, d,
     e), 0)
WRAP(clSetKernelArg, (cl_kernel a, cl_uint b, size_t c, const void *d), (a, b, c, d), 0)
WRAP(clFlush, (cl_command_queue a), (a), 0)
WRAP(clBuildProgram, (cl_program a, cl_uint b, const cl_device_id *c, const char *d, void *e, void *f), (a, b,
     c, d, e, f), heavy++)
WRAP(clWaitForEvents, (cl_uint a, const cl_event *b), (a, b), heavy++)
WRAP(clRetainCommandQueue, (cl_command_queue a), (a), live++)
WRAP(clRetainEvent, (cl_event a), (a), live++)
WRAP(clEnqueueNDRangeKernel, (cl_command_queue a, cl_kernel b, cl_uint c, const size_t *d, const size_t *e,
     const size_t *f, cl_uint g, const cl_event *h, cl_event *i), (a, b, c, d, e, f, g, h, i), live += i !=
     NULL)
WRAP(clEnqueueMarkerWithWaitList, (cl_command_queue a, cl_uint b, const cl_event *c, cl_event *d), (a, b, c,
     d), live += d != NULL)
WRAP(clEnqueueFillBuffer, (cl_command_queue a, cl_mem b, const void *c, size_t d, size_t e, size_t f, cl_uint
     g, const cl_event *h, cl_event *i), (a, b, c, d, e, f, g, h, i), live += i != NULL)
WRAP(clEnqueueReadBuffer, (cl_command_queue a, cl_mem b, cl_bool c, size_t d, size_t e, void *f, cl_uint g,
     const cl_event *h, cl_event *i), (a, b, c, d, e, f, g, h, i), live += i != NULL)
WRAP(clEnqueueWriteBuffer, (cl_command_queue a, cl_mem b, cl_bool c, size_t d, size_t e, const void *f,
     cl_uint g, const cl_event *h, cl_event *i), (a, b, c, d, e, f, g, h, i), live += i != NULL)
WRAP(clEnqueueCopyBuffer, (cl_command_queue a, cl_mem b, cl_mem c, size_t d, size_t e, size_t f, cl_uint g,
     const cl_event *h, cl_event *i), (a, b, c, d, e, f, g, h, i), live += i != NULL)
WRAP(clEnqueueUnmapMemObject, (cl_command_queue a, cl_mem b, void *c, cl_uint d, const cl_event *e, cl_event
     *f), (a, b, c, d, e, f), live += f != NULL)
WRAP(clfftSetup, (const void *a), (a), 0)
WRAP(clfftCreateDefaultPlan, (clfftPlanHandle *a, cl_context b, clfftDim c, const size_t *d), (a, b, c, d),
     live++)
WRAP(clfftSetPlanPrecision, (clfftPlanHandle a, clfftPrecision b), (a, b), 0)
WRAP(clfftSetResultLocation, (clfftPlanHandle a, clfftResultLocation b), (a, b), 0)
WRAP(clfftSetPlanBatchSize, (clfftPlanHandle a, size_t b), (a, b), 0)
WRAP(clfftSetPlanDistance, (clfftPlanHandle a, size_t b, size_t c), (a, b, c), 0)
WRAP(clfftBakePlan, (clfftPlanHandle a, cl_uint b, cl_command_queue *c, void *d, void *e), (a, b, c, d, e),
     heavy++)
WRAP(clfftGetTmpBufSize, (clfftPlanHandle a, size_t *b), (a, b), 0)
WRAP(clfftEnqueueTransform, (clfftPlanHandle a, clfftDirection b, cl_uint c, cl_command_queue *d, cl_uint e,
     const cl_event *f, cl_event *g, cl_mem *h, cl_mem *i, cl_mem j), (a, b, c, d, e, f, g, h, i, j), live++)
WRAP_MAKER(clCreateContext, cl_context, (const cl_context_properties *a, cl_uint b, const cl_device_id *c,
     void *d, void *e, cl_int *code), (a, b, c, d, e, code), 1)
WRAP_MAKER(clCreateCommandQueue, cl_command_queue, (cl_context a, cl_device_id b, cl_command_queue_properties
     c, cl_int *code), (a, b, c, code), 1)
WRAP_MAKER(clCreateBuffer, cl_mem, (cl_context a, cl_mem_flags b, size_t c, void *d, cl_int *code), (a, b, c,
     d, code), 1)
WRAP_MAKER(clCreateKernel, cl_kernel, (cl_program a, const char *b, cl_int *code), (a, b, code), 1)
WRAP_MAKER(clCreateProgramWithSource, cl_program, (cl_context a, cl_uint b, const char **c, const size_t *d,
     cl_int *code), (a, b, c, d, code), 1)
WRAP_MAKER(clEnqueueMapBuffer, void *, (cl_command_queue a, cl_mem b, cl_bool c, cl_map_flags d, size_t e,
     size_t f, cl_uint g, const cl_event *h, cl_event *i, cl_int *code), (a, b, c, d, e, f, g, h, i, code), i != NULL)
WRAP_RELEASE(clReleaseContext, cl_context)
WRAP_RELEASE(clReleaseCommandQueue, cl_command_queue)
WRAP_RELEASE(clReleaseMemObject, cl_mem)
WRAP_RELEASE(clReleaseKernel, cl_kernel)
WRAP_RELEASE(clReleaseProgram, cl_program)
WRAP_RELEASE(clReleaseEvent, cl_event)
WRAP_RELEASE(clfftDestroyPlan, clfftPlanHandle *)
// clang-format on
// NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses)
