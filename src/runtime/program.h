/* The embedded kernels, built once for each context, device and options, and kept until bh_shutdown. */
#pragma once

#include "runtime/device.h"

#include <stdatomic.h>

enum { BH_OPTIONS_LENGTH = 128 };

typedef struct {
    cl_program handle;
    atomic_uint proven; /* a flag for each way of using it that has given known answers */
} bh_program;

bh_status bh_program_obtain(const bh_device *device, const char *options, bh_program **program);
void bh_programs_shutdown(void);
