/* A caller's arrays, as the stages see them: one real function at a time. */
#pragma once

#include "device/chain.h"
#include "math/runs.h"

/* The real or the imaginary parts of a volume: every `stride`-th real from the span's start. */
typedef struct {
    bh_span span;
    int stride;
} bh_voxels;

/* How kernels/format.cl reads and writes coefficients. */
enum { BH_FORMAT_COMPLEX = 1, BH_FORMAT_COMPLEX_BASIS = 2, BH_FORMAT_IMAGINARY = 4 };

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

/* The runs on the device, ordered by l and then k. */
typedef struct {
    cl_mem runs;  /* [run](start, l, rank, k) */
    cl_mem first; /* [max_l + 2]: the first run of each l */
} bh_run_tables;

bh_run_tables bh_run_tables_create(bh_workspace *work, const bh_runs *runs);
