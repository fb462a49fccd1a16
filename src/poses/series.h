/* The tables of kernels/align.cl. */
#pragma once

#include "poses/launch.h"

/* The complex entries of `cross` below degree l. */
static inline size_t bh_cross_entries(int l) {
    return (size_t)l * (l + 1) * (4 * l - 1) / 6;
}

typedef struct {
    cl_mem wigner;
    bh_factor gammas, alphas; /* from n to gamma, and from m to the real part over alpha */
} bh_search_tables;

bh_search_tables bh_search_tables_create(bh_workspace *work, int search_l);
cl_mem bh_series_factors_create(bh_workspace *work, int max_l);
