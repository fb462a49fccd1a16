/* Describing the devices, and ranking them. */
#pragma once

#include "runtime/drivers.h"

typedef struct {
    cl_device_id id;
    double merit;
    bool is_gpu;
    bool is_able; /* by what it says of itself, in this precision */
} bh_ranked;

typedef struct {
    size_t count;
    bool is_named; /* by the caller or by $BALLHARM_DEVICE */
    bh_ranked devices[BH_MOST_DEVICES];
} bh_ranking;

/* Those that match a request, as bh_context_create_for takes it, with the best first. There is at least one.
 */
bh_status bh_rank_devices(const char *request, bh_precision precision, bool with_fallback,
                          bh_ranking *ranking);
bh_status bh_device_describe(cl_device_id id, bh_device_info *info);
/* Refuses, with the cause, a device that is listed but cannot run the kernels. */
bh_status bh_device_check(cl_device_id id, const bh_device_info *info);
bh_status bh_device_query(cl_device_id id, cl_device_info what, size_t size, void *value);
