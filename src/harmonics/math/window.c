#include "harmonics/math/window.h"

#include "runtime/numbers.h"

#include <gsl/gsl_linalg.h>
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

enum { FREQUENCIES = 33, ROWS = 2 * FREQUENCIES };

/* What each tap gives of each wave, after the division: [frequency][re, im][tap], with the window's middle at
 * position 0. Frequencies crowd toward the band's edge, so that least squares is nearly minimax. */
typedef struct {
    double frequency[FREQUENCIES];
    double waves[ROWS * BH_MAX_WINDOW];
    double qr[ROWS * BH_MAX_WINDOW], tau[BH_MAX_WINDOW];
} response;

static void tabulate(const bh_window *window, response *r) {
    const int width = window->width;
    for (int f = 0; f < FREQUENCIES; f++) {
        r->frequency[f] = window->band * sin(BH_PI / 2 * f / (FREQUENCIES - 1));
        const double transform = bh_window_transform(window, r->frequency[f]);
        for (int tap = 0; tap < width; tap++) {
            const double angle = r->frequency[f] * distance_to_tap(window, 0, tap);
            r->qr[2 * f * width + tap] = r->waves[2 * f * width + tap] = cos(angle) / transform;
            r->qr[(2 * f + 1) * width + tap] = r->waves[(2 * f + 1) * width + tap] = sin(angle) / transform;
        }
    }
    gsl_matrix_view qr = gsl_matrix_view_array(r->qr, ROWS, width);
    gsl_vector_view tau = gsl_vector_view_array(r->tau, width);
    gsl_linalg_QR_decomp(&qr.matrix, &tau.vector);
}

/* What the weights lack of each wave of unit size. */
static void find_errors(const bh_window *window, const response *r, double phase, const double *weights,
                        double errors[ROWS]) {
    for (int row = 0; row < ROWS; row++) {
        const double angle = -r->frequency[row >> 1] * phase / 2;
        errors[row] = row % 2 ? sin(angle) : cos(angle);
        for (int tap = 0; tap < window->width; tap++)
            errors[row] -= r->waves[row * window->width + tap] * weights[tap];
    }
}

/* The window's own values, corrected by least squares. Solving for the small correction keeps the rounding of
 * an ill-conditioned system out of the weights. */
static void best_weights(const bh_window *window, const response *r, double phase, double *weights) {
    double errors[ROWS], left[ROWS], correction[BH_MAX_WINDOW];
    for (int tap = 0; tap < window->width; tap++)
        weights[tap] = value_at(window, distance_to_tap(window, phase, tap));
    find_errors(window, r, phase, weights, errors);
    gsl_vector_view wanted = gsl_vector_view_array(errors, ROWS),
                    residual = gsl_vector_view_array(left, ROWS),
                    solution = gsl_vector_view_array(correction, window->width);
    gsl_matrix_const_view qr = gsl_matrix_const_view_array(r->qr, ROWS, window->width);
    gsl_vector_const_view tau = gsl_vector_const_view_array(r->tau, window->width);
    gsl_linalg_QR_lssolve(&qr.matrix, &tau.vector, &wanted.vector, &solution.vector, &residual.vector);
    for (int tap = 0; tap < window->width; tap++)
        weights[tap] += correction[tap];
}

/* The largest error over frequencies and positions. */
static double worst_error(const bh_window *window, const response *r) {
    enum { PHASES = 6 };
    double worst = 0;
    for (int p = 0; p <= PHASES; p++) {
        double weights[BH_MAX_WINDOW], errors[FREQUENCIES][2];
        best_weights(window, r, (double)p / PHASES, weights);
        find_errors(window, r, (double)p / PHASES, weights, (double *)errors);
        for (int f = 0; f < FREQUENCIES; f++)
            worst = fmax(worst, hypot(errors[f][0], errors[f][1]));
    }
    return worst;
}

static void fit_series(bh_window *window, const response *r) {
    window->terms = BH_MIN(window->width + 4, BH_WINDOW_TERMS);
    for (int node = 0; node < window->terms; node++) {
        const long double angle = BH_LONG_PI * (node + 0.5L) / window->terms;
        double values[BH_MAX_WINDOW];
        best_weights(window, r, (double)cosl(angle), values);
        for (int term = 0; term < window->terms; term++) {
            const double factor = (double)cosl(term * angle) * (term == 0 ? 1 : 2) / window->terms;
            for (int tap = 0; tap < window->width; tap++)
                window->series[term][tap] += factor * values[tap];
        }
    }
}

bh_window bh_window_for(double band, double tolerance) {
    bh_window window = {.band = band};
    response r;
    /* The error falls by exp(-decay) for each tap, which says where to start looking. */
    const double decay = sqrt(BH_PI * (BH_PI - band));
    for (window.width = BH_MIN(BH_MAX((int)(-log(tolerance) / decay), 3), BH_MAX_WINDOW);; window.width++) {
        /* The first alias lies near the edge of the main lobe, as in Beatty, Nishimura and Pauly. How near is
         * empirical, and leaves the transform no zero in the band. */
        const double lobe = window.width * (BH_PI - band / 2),
                     room = window.width * window.width * (1 - band / BH_PI);
        window.beta =
            sqrt(lobe * lobe - fmin(fmin((window.width - 1) / 3.0, 1.7), 0.9 * room) * BH_PI * BH_PI);
        tabulate(&window, &r);
        const double rounding = 6e-16 * bh_window_gain(&window);
        if (window.width == BH_MAX_WINDOW || worst_error(&window, &r) <= fmax(tolerance, rounding))
            break;
    }
    fit_series(&window, &r);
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
