/* Listing the devices, and choosing one. */
#pragma once

#include "runtime/fork.h"

/* Picks a device as bh_context_create_for describes. */
bh_status bh_device_select(const char *request, bh_precision precision, cl_device_id *id);
bh_status bh_device_describe(cl_device_id id, bh_device_info *info);
/* Refuses, with the cause, a device that is listed but cannot run the kernels. */
bh_status bh_device_check(cl_device_id id, const bh_device_info *info);
bh_status bh_device_query(cl_device_id id, cl_device_info what, size_t size, void *value);
