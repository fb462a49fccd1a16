/* The radii of the rings and shells, and interpolation between them.
 *
 * Along a line through the origin, the Fourier transform of a function on the unit ball is a sum of waves
 * of frequency at most 1. Chebyshev nodes need pi/2 times the Nyquist rate for those, because they crowd
 * at the ends. Kosloff and Tal-Ezer's map spreads them nearly evenly:
 *
 *     radius = top asin(stretch sin(angle)) / asin(stretch),   angle_j = pi (j + 1/2) / (2 count).
 *
 * Interpolation is by a polynomial in sin(angle). Every function here is even or odd in the radius, so
 * only the positive half of the nodes is kept.
 */
#pragma once

#include "harmonics/math/window.h"

#include <ballharm/ballharm.h>

typedef struct {
    int count; /* even */
    double top;
    long double stretch;
    double *radius;      /* [count], rising */
    long double *sine;   /* [count]: sin(angle) */
    long double *weight; /* [count]: barycentric */
} bh_radii;

/* About the fewest nodes that interpolate such waves on [0, top] within `tolerance`. */
bh_status bh_radii_create(double top, double tolerance, bh_radii *radii);
void bh_radii_destroy(bh_radii *radii);

double bh_radii_angle(const bh_radii *radii, double radius);

/* Barycentric weights, [count] and `stride` apart, for an even (parity 0) or odd function at `radius`. */
void bh_radii_weights(const bh_radii *radii, double radius, int parity, double *weights, size_t stride);

/* The step in angle of a uniform grid that `window` can interpolate from. */
double bh_radii_step(const bh_radii *radii, const bh_window *window);

/* matrix[row][node][parity] takes values at the nodes to that grid's cells first_cell + row, already
 * divided by the window's transform. */
bh_status bh_radii_upsampling(const bh_radii *radii, const bh_window *window, int first_cell, int rows,
                              double *matrix);
