#include "harmonics/math/legendre.h"

#include "runtime/numbers.h"

#include <float.h>
#include <gsl/gsl_sf_bessel.h>
#include <math.h>

/* The recurrence starts from sin^m, far below the smallest double, and grows back to order one. */
_Static_assert(LDBL_MIN_10_EXP < -4000, "Legendre values need the exponent range of an extended double");

/* GSL's own rule is good to only 1e-10 at the orders it has no table for, so its Bessel roots seed Newton's
 * iteration in theta instead. */
void bh_gauss_latitudes(int count, bh_latitude *latitudes) {
    const int order = 2 * count;
    for (int i = 0; i < count; i++) {
        long double theta = gsl_sf_bessel_zero_J0((unsigned)(count - i)) / (order + 0.5), slope = 1, step = 1;
        for (int pass = 0; pass < 10 && fabsl(step) > 1e-16L; pass++) {
            const long double x = cosl(theta);
            long double before = 1, value = x;
            for (int n = 2; n <= order; n++) {
                const long double after = ((2 * n - 1) * x * value - (n - 1) * before) / n;
                before = value;
                value = after;
            }
            slope = order * (x * value - before) / sinl(theta);
            step = value / slope;
            theta -= step;
        }
        latitudes[i] = (bh_latitude){cosl(theta), sinl(theta), (double)(2 / (slope * slope))};
    }
}

void bh_legendre_factors(int m, int max_l, long double *factors) {
    long double seed = 1 / (4 * BH_LONG_PI), before = 1;
    for (int j = 1; j <= m; j++)
        seed *= 1 + 0.5L / j;
    factors[0] = sqrtl(seed);
    factors[1] = 0;
    for (int l = m + 1; l <= max_l; l++) {
        const long double factor = sqrtl((4.0L * l * l - 1) / (l * l - m * m));
        factors += 2;
        factors[0] = factor;
        factors[1] = factor / before;
        before = factor;
    }
}

static long double power(long double base, int exponent) {
    long double result = 1;
    for (; exponent > 0; exponent /= 2) {
        if (exponent % 2)
            result *= base;
        base *= base;
    }
    return result;
}

/* Subnormal numbers are slow to make and to use. */
static double flushed(long double value) {
    return fabsl(value) < 1e-300L ? 0 : (double)value;
}

void bh_legendre_values(int m, int max_l, const long double *factors, long double cos, long double sin,
                        double *values) {
    long double before = 0, value = factors[0] * power(sin, m);
    values[0] = flushed(value);
    for (int i = 1; i <= max_l - m; i++) {
        factors += 2;
        const long double after = factors[0] * cos * value - factors[1] * before;
        before = value;
        value = after;
        values[i] = flushed(value);
    }
}
