/* Finding and refining the peaks of a rotational correlation. kernels/align.cl defines `cross`. */
#pragma once

#include "math/rotation.h"

#include <ballharm/ballharm.h>

typedef struct {
    bh_rotation rotation;
    bool inverted; /* the moving volume is inverted through its centre first */
    double value;
} bh_peak;

/* A list of the highest peaks so far, best first. */
typedef struct {
    bh_peak *peaks;
    int count, capacity;
} bh_peaks;

/* The complex entries of `cross` below degree l. */
static inline size_t bh_cross_entries(int l) {
    return (size_t)l * (l + 1) * (4 * l - 1) / 6;
}

/* The beta of a plane of the search grid, which has `length` / 2 planes. */
double bh_search_beta(int plane, int length);

/* Adds the local maxima of the real part of surface[beta][gamma][alpha]. */
void bh_peaks_collect(bh_peaks *list, const double *surface, int length, bool inverted);

/* Refines the peaks off the grid by Newton's method, at l rising from first_l to max_l, and drops the lower
 * half at each rise. Those left are distinct. */
bh_status bh_peaks_refine(bh_peaks *list, const double *cross, int first_l, int max_l);
