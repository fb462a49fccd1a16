/* Where the runs of a basis lie among the shells of Fourier space. */
#pragma once

#include "harmonics/basis.h"

/* Of the run with this rank, in Fourier pixels. */
double bh_run_frequency(const bh_basis *basis, int rank);
/* Linear interpolation at a place in a table, which goes on at its last value. */
double bh_interpolate(const double *values, int count, double place);
