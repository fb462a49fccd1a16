#include "harmonics/math/window.h"

#include "runtime/numbers.h"

#include <gsl/gsl_sf_bessel.h>
#include <math.h>

/* I0(beta sqrt(1 - t^2)) exp(-beta), with the exponent formed so that nothing cancels. */
static double value_at(const bh_window *window, double distance) {
    const double t = 2 * distance / window->width, root = sqrt(fmax((1 - t) * (1 + t), 0));
    return gsl_sf_bessel_I0_scaled(window->beta * root) * exp(-window->beta * t * t / (1 + root));
}

double bh_window_transform(const bh_window *window, double frequency) {
    const double x = frequency * window->width / 2, root = sqrt(window->beta * window->beta - x * x);
    return -window->width * exp(-x * x / (window->beta + root)) * expm1(-2 * root) / (2 * root);
}

double bh_window_gain(const bh_window *window) {
    return bh_window_transform(window, 0) / bh_window_transform(window, window->band);
}

static double distance_to_tap(const bh_window *window, double phase, int tap) {
    return (window->width - 1 + phase) / 2 - tap;
}

/* The largest error in a wave of unit size, over frequencies and positions. */
static double worst_error(const bh_window *window) {
    enum { PHASES = 6, FREQUENCIES = 24 };
    double worst = 0;
    for (int p = 0; p <= PHASES; p++) {
        double weights[BH_MAX_WINDOW];
        for (int tap = 0; tap < window->width; tap++)
            weights[tap] = value_at(window, distance_to_tap(window, (double)p / PHASES, tap));
        for (int f = 0; f <= FREQUENCIES; f++) {
            const double frequency = window->band * sin(BH_PI / 2 * f / FREQUENCIES);
            double real = 0, imaginary = 0;
            for (int tap = 0; tap < window->width; tap++) {
                const double angle = frequency * distance_to_tap(window, (double)p / PHASES, tap);
                real += weights[tap] * cos(angle);
                imaginary += weights[tap] * sin(angle);
            }
            const double transform = bh_window_transform(window, frequency);
            worst = fmax(worst, hypot(real / transform - 1, imaginary / transform));
        }
    }
    return worst;
}

static void fit_series(bh_window *window) {
    window->terms = BH_MIN(window->width + 4, BH_WINDOW_TERMS);
    for (int node = 0; node < window->terms; node++) {
        const long double angle = BH_LONG_PI * (node + 0.5L) / window->terms;
        double values[BH_MAX_WINDOW];
        for (int tap = 0; tap < window->width; tap++)
            values[tap] = value_at(window, distance_to_tap(window, (double)cosl(angle), tap));
        for (int term = 0; term < window->terms; term++) {
            const double factor = (double)cosl(term * angle) * (term == 0 ? 1 : 2) / window->terms;
            for (int tap = 0; tap < window->width; tap++)
                window->series[term][tap] += factor * values[tap];
        }
    }
}

bh_window bh_window_for(double band, double tolerance) {
    bh_window window = {.band = band};
    /* The error falls by exp(-decay) for each tap, which says where to start looking. */
    const double decay = sqrt(BH_PI * (BH_PI - band));
    for (window.width = BH_MIN(BH_MAX((int)(-log(tolerance) / decay), 3), BH_MAX_WINDOW);; window.width++) {
        /* Beatty, Nishimura and Pauly's choice puts the first alias at the edge of the main lobe. */
        const double lobe = window.width * (BH_PI - band / 2);
        window.beta = sqrt(lobe * lobe - 0.8 * BH_PI * BH_PI);
        const double rounding = 6e-16 * bh_window_gain(&window);
        if (window.width == BH_MAX_WINDOW || worst_error(&window) <= fmax(tolerance, rounding))
            break;
    }
    fit_series(&window);
    return window;
}

int bh_window_first(const bh_window *window, double position) {
    return (int)ceil(position - window->width / 2.0);
}

double bh_window_phase(const bh_window *window, double position) {
    return 2 * (position - bh_window_first(window, position)) - (window->width - 1);
}

void bh_window_weights(const bh_window *window, double position, double *weights) {
    const double phase = bh_window_phase(window, position);
    double next[BH_MAX_WINDOW] = {0}, after[BH_MAX_WINDOW] = {0};
    for (int term = window->terms - 1; term > 0; term--)
        for (int tap = 0; tap < window->width; tap++) {
            const double sum = window->series[term][tap] + 2 * phase * next[tap] - after[tap];
            after[tap] = next[tap];
            next[tap] = sum;
        }
    for (int tap = 0; tap < window->width; tap++)
        weights[tap] = window->series[0][tap] + phase * next[tap] - after[tap];
}
