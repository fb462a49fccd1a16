/* The operations on images: their views, how to run them, and their definitions. */
#pragma once

#include "checks/operations.h"

#include <ballharm/project.h>

#include <complex.h>

/* Those of items `first` to `first + batch - 1`, each with its own origin and CTF. */
bh_status views_of_items(const fixture *f, size_t first, size_t batch, bh_views **views);
/* As run_operation. The input of a projection is its transfer arrays, and its volume is the fixture's. */
bh_status run_on_images(const fixture *f, operation which, size_t first, size_t batch, const void *in,
                        void *out);
/* The relative error of what a whole batch gave. */
bh_status check_on_images(const fixture *f, operation which, const reals *input, const reals *output,
                          double *error);

/* By the formula in project.h. */
double ctf_at(const bh_ctf *ctf, int size, const int k[2]);
/* The sum of values times exp(-2 pi i k . x / N), over an image or a volume. `k` is x, y and perhaps z. */
double complex fourier_sum(const fixture *f, const reals *values, int axes, const double *k);
