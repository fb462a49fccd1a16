/* A caller's coefficients, as kernels are told of them. */
#pragma once

#include "kernels/runtime/jobs.h"

enum {
    BH_FORMAT_COMPLEX = 1,       /* elements are complex */
    BH_FORMAT_COMPLEX_BASIS = 2, /* which implies that */
    BH_FORMAT_IMAGINARY = 4      /* part 1 is meant */
};

typedef struct {
    unsigned long offset, item_step; /* in reals */
    int format;
    int parts; /* the real functions of an item that a stage takes: the one that `format` names, or both */
} bh_layout;

typedef struct {
    bh_real bandlimit, edge;
} bh_cutoff;
