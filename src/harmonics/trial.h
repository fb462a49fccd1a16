/* A plan on trial for bh_tune: its accuracy, and its time. */
#pragma once

#include "harmonics/plan.h"

/* The relative error of a whole sub-batch, in the item that has the largest. The plan's values and basis are
 * real. */
bh_status bh_trial_error(bh_plan *plan, double *error);

/* The plan owns its arrays. */
typedef struct {
    bh_plan *plan;
    cl_mem volumes, coefficients;
    int repeats;    /* of a sub-batch, so that a round outlasts the clock's and the driver's jitter */
    double seconds; /* the least so far, for one volume */
} bh_timer;

bh_status bh_timer_create(bh_plan *plan, bh_timer *timer);
/* One round of analysis and synthesis. */
bh_status bh_timer_run(bh_timer *timer, double *seconds);

double bh_clock(void);
