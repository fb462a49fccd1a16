/* OpenCL does not survive fork: the child has a driver's state, but none of its threads. */
#pragma once

#include "runtime/status.h"

bool bh_is_forked(void);
/* Refuses in a child of a process that used this library's OpenCL. Otherwise notes that this one does. */
bh_status bh_check_process(void);
/* Also refuses in a child whose parent started the driver in some other way, such as PyOpenCL. */
bh_status bh_check_driver_lives(cl_context context, cl_device_id id);
