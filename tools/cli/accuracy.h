/* Errors of a plan against direct evaluation, at sampled entries. */
#pragma once

#include "cli/engine.h"

typedef struct {
    double worst;    /* the largest error over the input's l1 norm, which the contract bounds by eps */
    double relative; /* in the l2 norm of the sampled outputs */
} accuracy;

/* Uniform in [0, 1), and the same on every run. */
double next_random(void);

/* Analysis of a few voxels, the hardest among them, and then synthesis of a few coefficients. */
bool probe_transforms(const engine *e, accuracy found[2]);

/* A few of the coefficients that analysis gave for a whole volume. */
bool check_coefficients(const engine *e, const reals *volume, const reals *coefficients, accuracy *found);
