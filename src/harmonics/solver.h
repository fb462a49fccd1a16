/* Conjugate gradients on coefficients, for any symmetric positive operator. See kernels/harmonics/solver.cl.
 */
#pragma once

#include "harmonics/plan.h"
#include "kernels/harmonics/solver.h"

/* What BH_PREPARE_EXPAND holds. */
struct bh_solver {
    int sub_batch;  /* of real functions, which is at most the transform's */
    cl_mem volumes; /* of those */
    cl_mem residual, direction, image, partials, totals, state;
};

/* Items that iterate in step. Each stops changing once its residual is down to `least`. */
typedef struct {
    bh_chain *chain;
    const bh_plan *plan;
    int count;
    bh_span solutions;
    double least;
} bh_lockstep;

/* The residual below which rounding allows no progress. */
static inline double bh_least_tolerance(const bh_plan *plan) {
    return plan->basis->options.precision == BH_SINGLE ? 1e-7 : 1e-15;
}

bh_status bh_check_tolerance(const bh_plan *plan, double tolerance);

/* Starts from 0, once `residual` holds the right-hand sides. */
void bh_solver_start(const bh_lockstep *items);
/* One iteration, once `image` holds the operator applied to `direction`. */
void bh_solver_advance(const bh_lockstep *items);
/* Sets the solutions to 0. */
void bh_solver_clear(const bh_lockstep *items);
