/* Makes the library's host allocations and its OpenCL and clFFT calls fail, through the linker's --wrap. */
#pragma once

#include <stdbool.h>

/* Fails the `nth` such call from now on, counting from 1. 0 fails none. */
void fail_call(long nth);
/* The name of the call that was failed since, or NULL if there were too few. */
const char *failed_call(void);

/* Allocations, OpenCL objects and clFFT plans made and not yet released. */
long live_objects(void);
/* Allocations, buffers, kernels, compilations and waits so far: all that an enqueue call must not do. */
long heavy_calls(void);
