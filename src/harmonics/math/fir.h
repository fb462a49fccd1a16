/* Short filters that interpolate between the radii.
 *
 * The radii are even in their angle, and just dense enough for waves of frequency 1, so those need every
 * node. But J_m(kappa r) has no frequency above sqrt(r^2 - (m / kappa)^2), and j_l likewise. The slower a
 * function is, the more it is oversampled, and a filter's length goes as 1 / (1 - frequency). Over all
 * orders, slices and degrees that averages to O(log N) taps, with no more radii.
 */
#pragma once

#include "harmonics/math/radii.h"

#include <stdbool.h>

#define BH_MOST_FIRS 12
#define BH_FIR_TERMS 16

/* Each tap is a Chebyshev series in the place between two nodes. */
typedef struct {
    int taps;       /* even */
    double *series; /* [term][tap] */
} bh_fir;

/* By rising frequency. Level `count` stands for the dense interpolation, which serves any. */
typedef struct {
    int count, terms;
    double turning_margin;
    double frequency[BH_MOST_FIRS];
    bh_fir plain[BH_MOST_FIRS];
    bh_fir deconvolving[BH_MOST_FIRS]; /* these also divide by the window's transform */
} bh_firs;

/* The shortest that interpolate such waves within `tolerance`, as far as they are much shorter than the list
 * of radii. The window is that of bh_radii_upsampling. */
bh_status bh_firs_create(const bh_radii *radii, const bh_window *window, double tolerance, bh_firs *firs);
void bh_firs_destroy(bh_firs *firs);

/* Whether a level serves J or j of this order or more, up to this `r`, on nodes up to the radius `kappa`. */
bool bh_fir_serves(const bh_firs *firs, int level, int order, double kappa, double r);

/* The nodes from `first` to `end` - 1. */
typedef struct {
    int first, end;
} bh_node_range;

/* Sets weights[node * stride], in the range that it returns, to give an even (parity 0) or odd function at
 * `angle`. */
bh_node_range bh_fir_weights(const bh_firs *firs, const bh_fir *fir, const bh_radii *radii, double angle,
                             int parity, double *weights, size_t stride);
