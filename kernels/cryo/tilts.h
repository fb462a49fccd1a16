/* What the host tells kernels/cryo/tilts.cl. */
#pragma once

#include "kernels/cryo/ctf.h"

/* The reals of one image. Its matrix takes a frequency (a, b, c) to (kp, kq, the distance from its plane), in
 * rows of four. A dose damps by exp(-dose / (reach k^-1.665 + 2.81)). */
enum {
    TILT_MATRIX = 0,
    TILT_IS_VISIBLE = 3,
    TILT_DOSE = 7,
    TILT_REACH = 11,
    TILT_CTF = 12,
    TILT_LEAST = TILT_CTF + CTF_REALS, /* the smallest sum of squares that counts, for its stack */
    TILT_REALS
};

typedef struct {
    unsigned long first_image;
    int tilts;
    int size, reach, depth; /* as in a spectrum's layout */
    int has_ctf, premultiplied;
} bh_tilt_sizes;
