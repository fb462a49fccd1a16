/* The likely cause of a poor fit or alignment, found by trying the alternatives. */
#pragma once

#include "cli/job.h"

#include <ballharm/fit.h>

/* Gives a warning, and true, if the other contrast or hand fits this volume clearly better. */
bool advise_other_options(bh_reference *reference, const char *name, const void *volume,
                          const bh_fit_options *options);

/* Likewise if a shift or the other contrast would fit these coefficients clearly better than a rotation
 * alone. */
bool advise_a_fit(const job *j, const char *name, const void *moving, const void *reference);
