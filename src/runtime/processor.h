/* Old releases of PoCL on new processors. */
#pragma once

#include "runtime/device.h"

/* If a build's log says that the compiler rejected the processor's name, this gives the device the nearest
 * one that every compiler knows, and returns true. */
bool bh_rename_processor(const bh_device *device, const char *log);

/* "", or from then on a build option with that name. It keeps the kernels of different processors apart in
 * the driver's cache, which the nodes of a cluster share. Neither call is for two threads at once. */
const char *bh_processor_option(void);
