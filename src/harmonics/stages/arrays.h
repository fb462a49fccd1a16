/* A caller's arrays, as the stages see them: as real functions. */
#pragma once

#include "harmonics/math/runs.h"
#include "kernels/harmonics/format.h"
#include "runtime/launch.h"

/* Volumes one after another. With a `stride` of 2 they are complex, and each is two real functions. The span
 * starts at the first function wanted. */
typedef struct {
    bh_span span;
    int stride;
} bh_voxels;

/* To read or write the coefficients of one cos and sin, with a little work on them. */
#define BH_PAIR_OPERATIONS 16.0

static inline int bh_format_of(bh_field basis, bh_field values) {
    return basis == BH_COMPLEX ? BH_FORMAT_COMPLEX | BH_FORMAT_COMPLEX_BASIS
                               : (values == BH_COMPLEX ? BH_FORMAT_COMPLEX : 0);
}

/* The reals in one element, which is also the number of real functions that an array holds. */
static inline int bh_format_reals(int format) {
    return format & BH_FORMAT_COMPLEX ? 2 : 1;
}

static inline int bh_format_part(int format, int part) {
    return part ? format | BH_FORMAT_IMAGINARY : format;
}

/* Likewise coefficients or shells. */
typedef struct {
    cl_mem buffer;
    bh_layout layout;
} bh_spectra;

/* The runs on the device, ordered by l and then k. */
typedef struct {
    cl_mem runs;  /* [run](start, l, rank, k) */
    cl_mem first; /* [max_l + 2]: the first run of each l */
} bh_run_tables;

bh_run_tables bh_run_tables_create(bh_workspace *work, const bh_runs *runs);
