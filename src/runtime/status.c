#include "runtime/status.h"

#include "runtime/error.h"

bh_status bh_opencl_status(cl_int code, const char *doing) {
    switch (code) {
    case CL_SUCCESS:
        return BH_OK;
    case CL_OUT_OF_HOST_MEMORY:
        return BH_FAIL_TO_ALLOCATE("the driver ran out of host memory while %s: free some", doing);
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
