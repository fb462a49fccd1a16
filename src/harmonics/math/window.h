/* The window that interpolates from an oversampled grid. Data are divided by the transform of a Kaiser-Bessel
 * window, and the weights are the best for that by least squares, which leaves a third of its own error. */
#pragma once

#define BH_MAX_WINDOW 20
#define BH_WINDOW_TERMS 18

typedef struct {
    double beta;
    double band; /* the highest frequency it serves, in radians per cell */
    /* Tap i as a Chebyshev series in the phase: [term][tap]. */
    double series[BH_WINDOW_TERMS][BH_MAX_WINDOW];
    int width, terms;
} bh_window;

/* The narrowest window that reproduces every wave of up to `band` radians per cell (below pi) within
 * `tolerance`, or the best there is. */
bh_window bh_window_for(double band, double tolerance);

/* The first of the `width` cells around a position. */
int bh_window_first(const bh_window *window, double position);

/* Where a position lies between cells, in [-1, 1]: the argument of the series. */
double bh_window_phase(const bh_window *window, double position);

/* The weights of those cells. */
void bh_window_weights(const bh_window *window, double position, double *weights);

/* The Fourier transform at `frequency` radians per cell. Data are divided by it before interpolation. */
double bh_window_transform(const bh_window *window, double frequency);

/* How much that division magnifies rounding errors. */
double bh_window_gain(const bh_window *window);
