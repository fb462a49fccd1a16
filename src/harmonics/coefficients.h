/* Launching a kernel that takes each run of coefficients by itself. See kernels/harmonics/coefficients.cl. */
#pragma once

#include "harmonics/host_call.h"

static inline bh_grid bh_over_runs(const bh_plan *plan, int items) {
    return bh_flat_grid(plan->basis->runs.count, items, bh_run_operations(plan));
}

#define BH_OPERAND(call, at, role, format)                                                                   \
    (at)[role].buffer, BH_FIELDS(bh_layout, (at)[role].offset, bh_item_reals(call, role), format)

/* The RUN_ARGUMENTS of such a kernel, for a step's input and output. */
#define BH_RUNS_BETWEEN(call, at, from_format, to_format)                                                    \
    BH_OPERAND(call, at, BH_INPUT, from_format), BH_OPERAND(call, at, BH_OUTPUT, to_format),                 \
        (call)->plan->runs.runs, (call)->plan->basis->runs.count
#define BH_RUNS(call, at)                                                                                    \
    BH_RUNS_BETWEEN(call, at, bh_plan_format((call)->plan), bh_plan_format((call)->plan))
