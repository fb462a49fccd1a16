/* A call on arrays in host memory, which reach the device in chunks of whole sub-batches. */
#pragma once

#include "harmonics/call.h"

bh_status bh_call_host(bh_call call);
/* Likewise, or on the caller's buffers if that is where its input is. */
bh_status bh_call_and_wait(bh_call call, cl_uint wait_count, const cl_event *wait_list);
void *bh_host_item(const bh_call *call, int role, size_t item);

/* From range.c. For linear calls to and from coefficients, whose sums may overflow or underflow on the way:
 * an item whose coefficients are huge or tiny is done again, scaled by a power of two. */
bh_status bh_call_host_analysis(bh_call call);
bh_status bh_call_host_synthesis(bh_call call);
bool bh_item_is_finite(const bh_call *call, int role, size_t item);
/* For a call that gives sums of squares. It is refused if an item's are beyond the precision's range. */
bh_status bh_call_host_squares(bh_call call);
