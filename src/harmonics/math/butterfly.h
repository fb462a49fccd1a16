/* The butterfly factorisation of one tile's Legendre matrices. kernels/harmonics/butterfly.h describes the
 * result. */
#pragma once

#include "kernels/harmonics/butterfly.h"

#include <stddef.h>

/* All that decides the factors. It has no padding, so that its bytes can name them. */
typedef struct {
    double tolerance;              /* of the entries, relative to their usual size */
    int width, lanes;              /* of a strip, and how many of those are in use */
    int first_octet, octets;       /* the end is that of all tiles */
    int latitudes, all_latitudes;  /* the tile's extent, and a hemisphere's */
    int max_l, first_m, real_size; /* of the factors' reals */
    int version;
} bh_butterfly_problem;

/* With fewer latitudes nothing can gain. Every step that saves a column is then taken, so that small plans,
 * and the known-answer check among them, run all that large ones do. Their factors may be thrice the dense
 * table. */
#define BH_BUTTERFLY_LATITUDES 100

/* Raise it whenever the factors of a problem change, so that none is taken from a cache. */
#define BH_BUTTERFLY_VERSION 1

/* `table` is laid out as in kernels/harmonics/legendre.cl. The caller frees the result, which is NULL if
 * there is no memory. */
bh_factors *bh_butterfly_factor(const bh_butterfly_problem *problem, const double *table);
