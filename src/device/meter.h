/* A record of the commands of a call, read once they have all ended, so that it changes no overlap. */
#pragma once

#include "device/status.h"

typedef struct bh_reading bh_reading;

typedef struct {
    bh_reading *newest;
    size_t count;
} bh_meter;

typedef enum { BH_KERNEL, BH_COPY } bh_command_kind;

/* Does nothing if `meter` is NULL. `work_items` is 0 if they are not known. */
bh_status bh_meter_record(bh_meter *meter, cl_event event, bh_command_kind kind, size_t work_items);
/* Fills in the launches, work-items and times of the whole call. */
bh_status bh_meter_read(const bh_meter *meter, bh_batch_profile *totals);
void bh_meter_clear(bh_meter *meter);

/* In nanoseconds from a time of the device's choosing. */
bh_status bh_event_times(cl_event event, cl_ulong *start, cl_ulong *end);
