/* Associated Legendre functions and Gauss-Legendre latitudes. */
#pragma once

typedef struct {
    long double cos, sin;
    double weight;
} bh_latitude;

/* The northern half of the rule with 2 `count` nodes, from the equator to the pole. */
void bh_gauss_latitudes(int count, bh_latitude *latitudes);

/* The recurrence for one order m: `factors` has two entries for each l from m to max_l. */
void bh_legendre_factors(int m, int max_l, long double *factors);

/* values[l - m] = (-1)^m Y_l^m(theta, 0), that is, without the Condon-Shortley phase. */
void bh_legendre_values(int m, int max_l, const long double *factors, long double cos, long double sin,
                        double *values);
