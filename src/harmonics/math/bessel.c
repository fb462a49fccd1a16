#include "harmonics/math/bessel.h"

#include "runtime/numbers.h"

#include <gsl/gsl_sf_bessel.h>
#include <math.h>

enum { TOGETHER = 16 };

/* j_l and j_{l+1} by the upward recurrence, which is stable for x >= l. Independent arguments go together
 * to hide its latency. It divides, since a rounded 1/x would move every root alike. */
static void recur_upward(int l, int count, const double *x, double *value, double *next) {
    for (int i = 0; i < count; i++) {
        value[i] = sin(x[i]) / x[i];
        next[i] = (value[i] - cos(x[i])) / x[i];
    }
    for (int n = 1; n <= l; n++)
        for (int i = 0; i < count; i++) {
            const double after = (2 * n + 1) / x[i] * next[i] - value[i];
            value[i] = next[i];
            next[i] = after;
        }
}

double bh_spherical_bessel(int l, double x) {
    if (x == 0)
        return l == 0;
    const int turning_point = x < l ? (int)x : l;
    double value = 0, next = 0;
    recur_upward(turning_point, 1, &x, &value, &next);
    if (turning_point == l)
        return value;
    /* Past the turning point, the ratios j_n / j_{n-1} converge downward from any start high enough. */
    double ratio = 0;
    for (int n = l + 20 + (int)(8 * cbrt(x)); n > turning_point; n--) {
        ratio = x / (2 * n + 1 - x * ratio);
        if (n <= l)
            value *= ratio;
    }
    return value;
}

/* Halley's iteration, from GSL's asymptotic roots. At a root, j'' = -2 j' / x. */
static void polish(int l, int count, double *roots, double *slopes) {
    double largest = 1;
    for (int pass = 0; pass < 8 && largest > 1e-9; pass++) {
        double value[TOGETHER], next[TOGETHER];
        recur_upward(l, count, roots, value, next);
        largest = 0;
        for (int i = 0; i < count; i++) {
            const double slope = l / roots[i] * value[i] - next[i], newton = value[i] / slope;
            const double step = newton / (1 + newton / roots[i]);
            slopes[i] = fabs(slope) * (1 + 2 * step / roots[i]);
            roots[i] -= step;
            largest = fmax(largest, fabs(step));
        }
    }
}

int bh_bessel_roots(int l, double limit, int capacity, double *roots, double *slopes) {
    int count = 0;
    for (; count < capacity; count++) {
        roots[count] = gsl_sf_bessel_zero_Jnu(l + 0.5, (unsigned)count + 1);
        if (roots[count] > limit + 0.5)
            break;
    }
    for (int first = 0; first < count; first += TOGETHER)
        polish(l, BH_MIN(TOGETHER, count - first), roots + first, slopes + first);
    while (count > 0 && roots[count - 1] > limit)
        count--;
    return count;
}

int bh_bessel_reach(double x, double tolerance) {
    /* Watson's bound: J_n(n sech a) <= exp(n (tanh a - a)) / sqrt(2 pi n tanh a). */
    for (int n = (int)x + 1;; n++) {
        const double a = acosh(n / x);
        if (exp(n * (tanh(a) - a)) < tolerance * sqrt(2 * BH_PI * n * tanh(a)))
            return n - 1;
    }
}

double bh_bessel_onset(int m, double tolerance) {
    double low = 0, high = m;
    while (high - low > 1e-3) {
        const double middle = (low + high) / 2;
        if (bh_bessel_reach(middle, tolerance) >= m)
            high = middle;
        else
            low = middle;
    }
    return low;
}
