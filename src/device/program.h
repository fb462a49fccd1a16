/* Building the embedded kernels. */
#pragma once

#include "device/device.h"

bh_status bh_program_build(const bh_device *device, const char *options, cl_program *program);
