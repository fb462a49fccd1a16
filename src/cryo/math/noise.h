/* How a fit weights each shell of frequencies. docs/fitting.md describes the noise model. */
#pragma once

#include "kernels/cryo/fit.h"

#include <stdbool.h>

/* One shell's, as kernels/cryo/fit.h lists them. */
typedef double bh_shell_sums[BH_SHELL_SUMS];

/* The factors of a shell of the moving map, and of its model. They differ where the signal is known to fade.
 */
typedef struct {
    double moving, model;
} bh_gain;

/* What is known before any fit. */
typedef struct {
    int shells;
    int low;             /* the last shell that the quick search sees */
    const double *power; /* of the reference, for each shell */
} bh_noise_prior;

void bh_white_gains(int shells, bh_gain *gains);
/* For a caller's `count` powers of the noise. */
void bh_given_gains(int shells, const double *power, int count, bh_gain *gains);
/* Takes all of the moving map's power for noise. */
void bh_whitening_gains(bh_noise_prior prior, bh_shell_sums *sums, bh_gain *gains);
/* Whether the map has far more low frequencies than the reference and white noise would give it. */
bool bh_has_coloured_noise(bh_noise_prior prior, bh_shell_sums *sums);
/* Whether two sets of gains would weight the shells about alike. */
bool bh_gains_agree(int shells, const bh_gain *first, const bh_gain *second);

/* The mean power that a pose's model leaves of a shell. */
double bh_residual_power(const bh_shell_sums sums);
/* The best gains for the noise and the signal that a pose shows. Returns whether they would make it clearly
 * more precise than the `current` ones do. */
bool bh_residual_gains(int shells, bh_shell_sums *sums, const bh_gain *current, bh_gain *gains);
