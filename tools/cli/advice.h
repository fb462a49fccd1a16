/* The likely cause of a poor fit or alignment, found by trying the alternatives. */
#pragma once

#include "cli/job.h"

#include <ballharm/fit.h>

typedef struct {
    const char *name;
    const void *volume;
    const bh_pose *pose;
    const bh_confidence *confidence;
} fitted;

/* Says what is amiss with a pose, if anything. The reference is NULL for a part, which gets no other trials.
 */
void remark_on_fit(const fitted *one, bh_reference *reference, const bh_fit_options *options,
                   double max_shift);

/* Gives a warning, and true, if a shift or the other contrast would fit these coefficients clearly better
 * than a rotation alone. */
bool advise_a_fit(const job *j, const char *name, const void *moving, const void *reference);
