/* Bare coefficients, as fle_3d saves them: an array with nothing to say what its basis is. */
#pragma once

#include "cli/job.h"

/* Describes the basis that gives the source its count of coefficients. That is the one of the options, or
 * else one that fle_3d has, which stops short of a whole run. */
bool bare_find_basis(job *j);

/* fle_3d saves complex numbers whatever the basis and the volume, so the first item decides both. */
bool bare_interpret(job *j, const reals *item, bool is_first);
