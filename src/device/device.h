/* One OpenCL device with its context and queue, and what the process keeps between plans. */
#pragma once

#include <ballharm/opencl.h>

#include <stdbool.h>

typedef struct {
    cl_device_id id;
    cl_context context;
    cl_command_queue queue;
    bh_device_info info;
} bh_device;

/* Turns the result of an OpenCL call into a status and a message. `doing` completes "failed while ...". */
bh_status bh_opencl_status(cl_int code, const char *doing);

/* Call before any use of OpenCL, which hangs in a child forked after it has started. */
bh_status bh_check_process(void);
bool bh_is_forked(void);

/* Picks a device as bh_context_create describes. */
bh_status bh_device_select(const char *request, cl_device_id *id);
bh_status bh_device_describe(cl_device_id id, bh_device_info *info);

/* A new queue, on the one context that the process keeps for this device. */
bh_status bh_device_open(cl_device_id id, bh_device *device);
bh_status bh_device_adopt(cl_command_queue queue, bh_device *device);
/* Accepts a device that failed to open. */
void bh_device_close(bh_device *device);

/* The embedded kernels built with `options`. The process keeps the program until bh_shutdown. */
bh_status bh_device_program(const bh_device *device, const char *options, cl_program *program);
