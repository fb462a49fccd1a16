/* One OpenCL device with its context and queue. */
#pragma once

#include "runtime/fork.h"

typedef struct {
    cl_device_id id;
    cl_context context;
    cl_command_queue queue;
    bh_device_info info;
} bh_device;

struct bh_context {
    bh_device device;
    char notice[1024];
};

bh_status bh_context_open(cl_device_id id, bh_context **context);

/* What is known of a device in one precision: BH_OK, or why it is unusable. It is kept until the shutdown. */
typedef struct {
    bool is_known;
    bh_status status;
    char message[1024];
} bh_device_verdict;

bh_device_verdict bh_recall_verdict(cl_device_id id, bh_precision precision);
void bh_keep_verdict(cl_device_id id, bh_precision precision, const bh_device_verdict *verdict);

/* A new queue, on the one context that the process keeps for this device. */
bh_status bh_device_open(cl_device_id id, bh_device *device);
bh_status bh_device_adopt(cl_command_queue queue, bh_device *device);
/* Accepts a device that failed to open. */
void bh_device_close(bh_device *device);

/* Another in-order queue. Recording times slows some drivers down, so only a profile asks for it. */
bh_status bh_device_new_queue(const bh_device *device, bool timed, cl_command_queue *queue);

int bh_devices_open(void);
/* Releases the kept contexts. */
void bh_devices_shutdown(void);
