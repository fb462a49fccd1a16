/* What other operations take from the transforms. */
#pragma once

#include "host_call.h"

bh_call bh_analyze_call(bh_plan *plan, size_t batch, bh_array volumes, bh_array coefficients);
bh_call bh_synthesize_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array volumes);
void bh_analyze_items(bh_chain *chain, const bh_plan *plan, int count, bh_span volumes, bh_span coefficients);
