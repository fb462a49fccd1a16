/* Inserting stacks of tilts: how to run it, and its definition. */
#pragma once

#include "checks/operations.h"

/* As run_operation. Each stack has its own tilts, CTFs and doses, and one hidden image. */
bh_status run_on_stacks(const fixture *f, size_t first, size_t batch, const void *in, void *out);
/* The relative error of what one item gave, at some frequencies. */
double error_of_insertion(const fixture *f, size_t item, const reals *stack, const reals *found);
