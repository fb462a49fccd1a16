/* The tables of kernels/so3/series.cl. */
#pragma once

#include "kernels/so3/align.h"
#include "so3/product.h"

/* The values of n that a strip holds for each candidate. */
static inline int bh_series_span(const bh_workspace *work) {
    return work->traits.shape.width / BH_CANDIDATES_IN_STRIP;
}

typedef struct {
    cl_mem table;
    int degrees; /* in whole spans */
} bh_series_factors;

bh_series_factors bh_series_factors_create(bh_workspace *work, int max_l);
