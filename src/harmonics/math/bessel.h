/* Spherical Bessel functions, their roots, and where Bessel functions die out. */
#pragma once

/* j_l(x) for x >= 0. GSL's own loses digits at high l and raises an error when it underflows. */
double bh_spherical_bessel(int l, double x);

/* The first roots of j_l, at most `capacity` of them and none above `limit`, and |j_{l+1}| at each.
 * Returns their number. */
int bh_bessel_roots(int l, double limit, int capacity, double *roots, double *slopes);

/* An order n with |J_m(y)| < tolerance for all m > n and 0 <= y <= x. */
int bh_bessel_reach(double x, double tolerance);
/* The other way round: the x below which J_m is negligible. */
double bh_bessel_onset(int m, double tolerance);
