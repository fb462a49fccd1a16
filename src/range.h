/* Host-memory calls on values near the ends of their precision's range. */
#pragma once

#include "host_call.h"

/* For a linear call whose sums may overflow or underflow on the way. Its operand `gauge` holds coefficients.
 * An item whose coefficients are huge or tiny is done again, scaled by a power of two. */
bh_status bh_call_at_any_scale(bh_call call, int gauge);

/* For a call that gives sums of squares. It is refused if an item's are beyond the precision's range. */
bh_status bh_call_for_squares(bh_call call);
