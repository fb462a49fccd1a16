/* Each operation against something independent: its definition, a known pose, or its adjoint or parts. */
#pragma once

#include "checks/operations.h"

typedef struct {
    double error, limit;
} verdict;

/* Judges the last item of a batch that fill_input made. The basis and the values are real, and eps is set. */
bh_status check_definition(const fixture *f, operation which, const reals *input, const reals *output,
                           verdict *found);

/* How far a batch may be from its items one by one. Only sums differ, by their order. */
double batch_limit(const fixture *f, operation which);
