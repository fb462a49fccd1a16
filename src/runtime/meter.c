#include "runtime/meter.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <stdlib.h>

struct bh_reading {
    bh_reading *older;
    cl_event event;
    bh_command_kind kind;
    size_t work_items;
};

bh_status bh_meter_record(bh_meter *meter, cl_event event, bh_command_kind kind, bh_launch_size size) {
    if (!meter)
        return BH_OK;
    bh_reading *reading = calloc(1, sizeof *reading);
    if (!reading)
        return BH_OUT_OF_MEMORY();
    const cl_int code = clRetainEvent(event);
    if (code == CL_SUCCESS) {
        *reading = (bh_reading){meter->newest, event, kind, size.work_items};
        *meter = (bh_meter){reading, meter->count + 1, BH_MAX(meter->most_operations, size.operations)};
    } else {
        free(reading);
    }
    return bh_opencl_status(code, "retaining an event");
}

void bh_meter_clear(bh_meter *meter) {
    while (meter->newest) {
        bh_reading *reading = meter->newest;
        *meter = (bh_meter){reading->older, meter->count - 1};
        clReleaseEvent(reading->event);
        free(reading);
    }
}

bh_status bh_event_times(cl_event event, cl_ulong *start, cl_ulong *end) {
    cl_int code = clGetEventProfilingInfo(event, CL_PROFILING_COMMAND_START, sizeof *start, start, NULL);
    if (code == CL_SUCCESS)
        code = clGetEventProfilingInfo(event, CL_PROFILING_COMMAND_END, sizeof *end, end, NULL);
    return bh_opencl_status(code, "timing a command");
}

/* A command's start or end, or else a launch's size. */
typedef struct {
    cl_ulong value;
    bh_command_kind kind;
    int change;
} mark;

static int by_value(const void *a, const void *b) {
    const cl_ulong first = ((const mark *)a)->value, second = ((const mark *)b)->value;
    return (first > second) - (first < second);
}

static void add_sizes(const bh_meter *meter, mark *marks, bh_batch_profile *totals) {
    size_t known = 0;
    for (const bh_reading *reading = meter->newest; reading; reading = reading->older) {
        totals->launches += reading->kind == BH_KERNEL;
        totals->work_items += (double)reading->work_items;
        if (reading->work_items > 0)
            marks[known++].value = reading->work_items;
    }
    qsort(marks, known, sizeof *marks, by_value);
    const mark middle = marks[known / 2];
    totals->median_work_items = (double)middle.value;
}

static bh_status add_times(const bh_meter *meter, mark *marks, bh_batch_profile *totals) {
    mark *next = marks;
    for (const bh_reading *reading = meter->newest; reading; reading = reading->older, next += 2) {
        next[0] = (mark){0, reading->kind, 1};
        next[1] = (mark){0, reading->kind, -1};
        BH_TRY(bh_event_times(reading->event, &next[0].value, &next[1].value));
    }
    qsort(marks, 2 * meter->count, sizeof *marks, by_value);
    int running[2] = {0, 0};
    for (const mark *at = marks; at + 1 < next; at++) {
        running[at->kind] += at->change;
        const double seconds = 1e-9 * (double)(at[1].value - at->value);
        totals->kernel_seconds += running[BH_KERNEL] > 0 ? seconds : 0;
        totals->copy_seconds += running[BH_COPY] > 0 ? seconds : 0;
        totals->overlap_seconds += running[BH_KERNEL] > 0 && running[BH_COPY] > 0 ? seconds : 0;
    }
    return BH_OK;
}

bh_status bh_meter_read(const bh_meter *meter, bh_batch_profile *totals) {
    mark *marks = calloc(2 * meter->count + 1, sizeof *marks);
    if (!marks)
        return BH_OUT_OF_MEMORY();
    add_sizes(meter, marks, totals);
    const bh_status status = add_times(meter, marks, totals);
    free(marks);
    return status;
}
