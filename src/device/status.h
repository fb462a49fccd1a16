/* What every use of OpenCL starts and ends with: is this process fit for it, and how did the call go? */
#pragma once

#include <ballharm/opencl.h>

#include <stdbool.h>

/* Turns the result of an OpenCL call into a status and a message. `doing` completes "failed while ...". */
bh_status bh_opencl_status(cl_int code, const char *doing);

/* Call before any use of OpenCL, which hangs in a child forked after it has started. */
bh_status bh_check_process(void);
bool bh_is_forked(void);
