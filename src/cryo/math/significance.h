/* What noise could have done to a fit's score. docs/fitting.md has the formulas' sources. */
#pragma once

#include "cryo/math/noise.h"

/* The poses that were searched. */
typedef struct {
    double shift; /* the longest, in boxes */
    double angle; /* the widest from a start, or pi */
    int hands;
} bh_search_region;

/* The correlation of a pose under these gains, with no regard to a mask or to the mean. */
double bh_weighted_correlation(int shells, bh_shell_sums *sums, const bh_gain *gains);
/* Its score in standard deviations of what the moving map would score with random phases. */
double bh_z_score(int shells, bh_shell_sums *sums, const bh_gain *gains);
/* The chance that such a map has this z-score somewhere in the region. */
double bh_p_value(int shells, bh_shell_sums *sums, const bh_gain *gains, bh_search_region region, double z);

/* The lead of one pose over another that scores `share` as much, in deviations of what the residual noise
 * does to it. It is infinite if the two place the reference alike, as symmetry mates do. */
double bh_lead(int shells, bh_shell_sums *best, bh_shell_sums *rival, const bh_gain *gains, double share);
