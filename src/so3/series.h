/* The tables of kernels/so3/align.cl and kernels/so3/series.cl. */
#pragma once

#include "kernels/so3/align.h"
#include "so3/product.h"

/* The complex entries of `cross` below degree l. */
static inline size_t bh_cross_entries(int l) {
    return (size_t)l * (l + 1) * (4 * l - 1) / 6;
}

typedef struct {
    cl_mem wigner;
    bh_factor gammas, alphas; /* from n to gamma, and from m to the real part over alpha */
} bh_search_tables;

bh_search_tables bh_search_tables_create(bh_workspace *work, int search_l);

/* The values of n that a strip holds for each candidate. */
static inline int bh_series_span(const bh_workspace *work) {
    return work->traits.shape.width / BH_CANDIDATES_IN_STRIP;
}

typedef struct {
    cl_mem table;
    int degrees; /* in whole spans */
} bh_series_factors;

bh_series_factors bh_series_factors_create(bh_workspace *work, int max_l);
