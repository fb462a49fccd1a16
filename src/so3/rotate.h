/* What other operations take from rotation. */
#pragma once

#include "harmonics/plan.h"

/* One item of coefficients, once BH_PREPARE_ROTATE is prepared. */
void bh_rotate_item(bh_chain *chain, bh_plan *plan, const double matrix[9], bh_span from, bh_span to);
