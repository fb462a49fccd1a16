/* A record of the commands of a call, read once they have all ended, so that it changes no overlap. */
#pragma once

#include "runtime/status.h"

typedef struct bh_reading bh_reading;

typedef struct {
    bh_reading *newest;
    size_t count;
    double most_operations; /* of one launch */
} bh_meter;

typedef struct {
    size_t work_items; /* 0 if they are not known */
    double operations;
} bh_launch_size;

typedef enum { BH_KERNEL, BH_COPY } bh_command_kind;

/* Does nothing if `meter` is NULL. */
bh_status bh_meter_record(bh_meter *meter, cl_event event, bh_command_kind kind, bh_launch_size size);
/* Fills in the launches, work-items and times of the whole call. */
bh_status bh_meter_read(const bh_meter *meter, bh_batch_profile *totals);
void bh_meter_clear(bh_meter *meter);

/* In nanoseconds from a time of the device's choosing. */
bh_status bh_event_times(cl_event event, cl_ulong *start, cl_ulong *end);
