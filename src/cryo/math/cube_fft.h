/* FFTs of real cubes on the host. A cube's centre is voxel floor(size / 2), and its spectrum is
 * [size][size][size / 2 + 1] in the order of an FFT. Neither direction is scaled. */
#pragma once

#include <complex.h>
#include <gsl/gsl_fft_complex.h>
#include <stdbool.h>

typedef struct {
    size_t size, depth, frequencies;
    gsl_fft_complex_wavetable *twiddles;
    gsl_fft_complex_workspace *workspace;
} bh_cube_fft;

/* GSL would call its error handler if it had no memory, so ask for these few kilobytes before any large
 * array. Close it also if this fails. */
bool bh_cube_fft_open(int size, bh_cube_fft *fft);
void bh_cube_fft_close(bh_cube_fft *fft);

void bh_cube_fft_forward(const bh_cube_fft *fft, const double *volume, double complex *spectrum);
/* This overwrites the spectrum. */
void bh_cube_fft_back(const bh_cube_fft *fft, double complex *spectrum, double *volume);

/* An entry of such a spectrum. */
typedef struct {
    int at[3], square, shell;
    int copies; /* 2 if its opposite is not stored */
} bh_frequency;

bh_frequency bh_frequency_at(int size, size_t index);
/* Where a frequency is stored, or its opposite. */
size_t bh_frequency_index(int size, const int at[3]);
