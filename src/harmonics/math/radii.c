#include "harmonics/math/radii.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>

static long double node_angle(const bh_radii *radii, long double node) {
    return BH_LONG_PI * (node + 0.5L) / (2 * radii->count);
}

static long double radius_of(const bh_radii *radii, long double sine) {
    return radii->top * asinl(radii->stretch * sine) / asinl(radii->stretch);
}

static long double sine_of(const bh_radii *radii, double radius) {
    return fminl(sinl(radius * asinl(radii->stretch) / radii->top) / radii->stretch, 1);
}

static void place_nodes(bh_radii *radii, int count, double tolerance) {
    radii->count = count;
    /* More stretch spreads the nodes better, but brings the map's singularities closer. The exponent that
     * balances the two is empirical; the count is found by measuring the error, whatever it is. */
    radii->stretch = 1 / coshl(-(1.15 + 0.068 * sqrt(radii->top)) * logl(tolerance / 10) / (2 * count));
    for (int j = 0; j < count; j++) {
        radii->sine[j] = sinl(node_angle(radii, j));
        radii->weight[j] = bh_sign_of(j) * cosl(node_angle(radii, j));
        radii->radius[j] = (double)radius_of(radii, radii->sine[j]);
    }
}

/* The largest error in the fastest wave, between nodes. `wave` is room for 2 count values. */
static double worst_error(const bh_radii *radii, long double *wave) {
    enum { SAMPLES = 24 };
    long double *cosines = wave, *sines = wave + radii->count, worst = 0;
    for (int j = 0; j < radii->count; j++) {
        const long double radius = radius_of(radii, radii->sine[j]);
        cosines[j] = cosl(radius);
        sines[j] = sinl(radius);
    }
    for (int sample = 0; sample <= SAMPLES; sample++) {
        const int gap = sample * radii->count / SAMPLES;
        const long double x = sinl(node_angle(radii, gap - 0.5L));
        long double even = 0, odd = 0, total = 0;
        for (int j = 0; j < radii->count; j++) {
            const long double node = radii->sine[j], term = radii->weight[j] / ((x - node) * (x + node));
            total += term * node;
            even += term * node * cosines[j];
            odd += term * x * sines[j];
        }
        const long double radius = radius_of(radii, x);
        worst = fmaxl(worst, hypotl(even / total - cosl(radius), odd / total - sinl(radius)));
    }
    return (double)worst;
}

bh_status bh_radii_create(double top, double tolerance, bh_radii *radii) {
    int too_few = (int)(top / BH_PI / 2), enough = too_few + 60; /* in pairs */
    const size_t capacity = 2 * (size_t)enough;
    *radii = (bh_radii){.top = top,
                        .radius = calloc(capacity, sizeof(double)),
                        .sine = calloc(capacity, sizeof(long double)),
                        .weight = calloc(capacity, sizeof(long double))};
    long double *wave = calloc(2 * capacity, sizeof *wave);
    const int allocated = radii->radius && radii->sine && radii->weight && wave;
    if (allocated) {
        const double reachable = fmax(tolerance, 1e-18 * top);
        while (enough - too_few > 1) {
            const int pairs = (too_few + enough) / 2;
            place_nodes(radii, 2 * pairs, tolerance);
            if (worst_error(radii, wave) <= reachable)
                enough = pairs;
            else
                too_few = pairs;
        }
        place_nodes(radii, 2 * enough, tolerance);
    }
    free(wave);
    return allocated ? BH_OK : BH_OUT_OF_MEMORY();
}

void bh_radii_destroy(bh_radii *radii) {
    free(radii->radius);
    free(radii->sine);
    free(radii->weight);
}

double bh_radii_angle(const bh_radii *radii, double radius) {
    const double stretch = (double)radii->stretch;
    return asin(fmin(sin(radius * asin(stretch) / radii->top) / stretch, 1));
}

void bh_radii_weights(const bh_radii *radii, double radius, int parity, double *weights, size_t stride) {
    const long double x = sine_of(radii, radius);
    double total = 0;
    for (int j = 0; j < radii->count; j++) {
        const double gap = (double)(x - radii->sine[j]), node = (double)radii->sine[j];
        const double term = (double)radii->weight[j] / ((gap == 0 ? 1e-200 : gap) * ((double)x + node));
        total += term * node;
        weights[j * stride] = term * (parity ? (double)x : node);
    }
    for (int j = 0; j < radii->count; j++)
        weights[j * stride] /= total;
}

double bh_radii_step(const bh_radii *radii, const bh_window *window) {
    return window->band / (2 * radii->count);
}

/* waves[n] for n < 2 count: cos(n angle) for even n, and sin(n angle) for odd n. */
static void fill_waves(int count, long double angle, double *waves) {
    const long double cosine = cosl(angle), sine = sinl(angle);
    long double real = 1, imaginary = 0;
    for (int n = 0; n < 2 * count; n++) {
        waves[n] = (double)(n % 2 ? imaginary : real);
        const long double rotated = real * cosine - imaginary * sine;
        imaginary = real * sine + imaginary * cosine;
        real = rotated;
    }
}

bh_status bh_radii_upsampling(const bh_radii *radii, const bh_window *window, int first_cell, int rows,
                              double *matrix) {
    const size_t count = (size_t)radii->count, length = 2 * count;
    const double step = bh_radii_step(radii, window);
    double *series = calloc((count + 1) * length, sizeof *series); /* [node][n], then one row of waves */
    if (!series)
        return BH_OUT_OF_MEMORY();
    double *waves = series + count * length;
    for (size_t n = 0; n < length; n++)
        waves[n] = (n == 0 ? 1.0 : 2.0) / radii->count / bh_window_transform(window, (double)n * step);
    for (size_t j = 0; j < count; j++) {
        fill_waves(radii->count, node_angle(radii, j), series + j * length);
        for (size_t n = 0; n < length; n++)
            series[j * length + n] *= waves[n];
    }
    for (int row = 0; row < rows; row++) {
        fill_waves(radii->count, (long double)step * (first_cell + row), waves);
        for (size_t j = 0; j < count; j++) {
            double even = 0, odd = 0;
            for (size_t n = 0; n < length; n += 2) {
                even += series[j * length + n] * waves[n];
                odd += series[j * length + n + 1] * waves[n + 1];
            }
            *matrix++ = even;
            *matrix++ = odd;
        }
    }
    free(series);
    return BH_OK;
}
