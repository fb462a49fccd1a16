/* How an OpenCL call went. */
#pragma once

#include <ballharm/opencl.h>

#include <stdbool.h>

/* Turns the result of an OpenCL call into a status and a message. `doing` completes "failed while ...". */
bh_status bh_opencl_status(cl_int code, const char *doing);
