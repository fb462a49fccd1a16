/* A call on arrays in host memory, which reach the device in pieces of whole groups. */
#pragma once

#include "call.h"

bh_status bh_call_host(bh_call call);
void *bh_host_item(const bh_call *call, int role, size_t item);
