#pragma once

#include "runtime/workspace.h"

/* Refuses if `bytes` more on the device would pass the process's limit on virtual memory. */
bh_status bh_check_address_space(const bh_workspace *work, uint64_t bytes);
