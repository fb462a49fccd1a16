/* The embedded kernels, built once for each context, device and options, and kept until bh_shutdown. */
#pragma once

#include "device/device.h"

#include <stdatomic.h>

enum { BH_OPTIONS_LENGTH = 128 };

typedef struct {
    cl_program handle;
    atomic_uint findings; /* flags for what need be found out only once; see bh_finding */
} bh_program;

typedef enum {
    BH_RIGHT_FOR_XYZ = 1, /* the transform gave known answers with these axes */
    BH_RIGHT_FOR_ZYX = 2,
    BH_CLFFT_COMPILES = 4,
    BH_CLFFT_DOES_NOT_COMPILE = 8,
} bh_finding;

bh_status bh_program_obtain(const bh_device *device, const char *options, bh_program **program);
void bh_programs_shutdown(void);
