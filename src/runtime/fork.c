#include "runtime/fork.h"

#include "runtime/error.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { SOME_ANCESTOR = -1, PATIENCE_MILLISECONDS = 5000 };

static atomic_int started_in; /* the process that first used OpenCL */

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

/* Linux's PF_FORKNOEXEC. The flags are the seventh field after the name, which may hold any character. */
static bool is_a_fork_without_exec(void) {
    char line[512] = "";
    FILE *file = fopen("/proc/self/stat", "re");
    if (!file)
        return false;
    const char *field = fread(line, 1, sizeof line - 1, file) > 0 ? strrchr(line, ')') : NULL;
    fclose(file);
    for (int i = 0; field && i < 7; i++)
        field = strchr(field + 1, ' ');
    return field && strtoul(field, NULL, 10) & 0x40;
}

/* Sets `state` to that of a trivial command once it has ended, or once patience has. */
static cl_int try_a_command(cl_command_queue queue, cl_int *state) {
    cl_event event = NULL;
    cl_int code = clEnqueueMarkerWithWaitList(queue, 0, NULL, &event);
    if (code == CL_SUCCESS)
        code = clFlush(queue);
    for (int waited = 0; code == CL_SUCCESS && *state > CL_COMPLETE && waited < PATIENCE_MILLISECONDS;
         waited++) {
        usleep(1000);
        code = clGetEventInfo(event, CL_EVENT_COMMAND_EXECUTION_STATUS, sizeof *state, state, NULL);
    }
    if (event)
        clReleaseEvent(event);
    return code;
}

/* Nothing tells whether the parent or this process started the driver, so it is asked to do something. */
bh_status bh_check_driver_lives(cl_context context, cl_device_id id) {
    static atomic_bool is_settled;
    if (!is_settled && is_a_fork_without_exec()) {
        cl_int code = CL_SUCCESS, state = CL_QUEUED;
        cl_command_queue queue = clCreateCommandQueue(context, id, 0, &code);
        if (code == CL_SUCCESS)
            code = try_a_command(queue, &state);
        if (code == CL_SUCCESS && state > CL_COMPLETE)
            started_in = SOME_ANCESTOR; /* and releasing the queue could wait for ever */
        else if (queue)
            clReleaseCommandQueue(queue);
        BH_TRY(bh_opencl_status(code, "trying the driver in a forked process"));
    }
    is_settled = true;
    return bh_check_process();
}
