/* The low frequencies of an average, by least squares within its ball.
 *
 * A wedge spreads a particle beyond the ball to which it is cut, and into the rim that gives its level. The
 * quotient of the sums is therefore too low near the origin: a map loses about a quarter of its mean. Knowing
 * that the map is 0 outside the ball mends that. */
#pragma once

#include <ballharm/ballharm.h>

#include <complex.h>

typedef struct {
    int size, shells;
    const double (*sums)[3];
    double least[BH_MAX_SIZE / 2]; /* the weight that takes the place of smaller ones, in each shell */
} bh_average;

/* `spectrum` holds the quotients. It stays as it is if all weights are alike, or the box is tiny. */
bh_status bh_mend_low_shells(const bh_average *average, double complex *spectrum);
