/* Batches of forward FFTs on contiguous complex lines. fft.c is the one file that knows clFFT.
 *
 * There is no backward transform: an adjoint conjugates before and after, which halves what is compiled.
 * None is in place, since clFFT orders its reads and writes of one buffer with a fence on local memory only.
 */
#pragma once

#include "device/chain.h"

typedef struct bh_fft bh_fft;

/* The shortest supported length of at least `least`. All are multiples of 16. */
int bh_fft_length(int least);
/* The time for each element, relative to a power of two. */
double bh_fft_cost(int length);

/* Compiles the transform, and checks it against a known answer between two buffers that hold all the lines.
 */
const bh_fft *bh_fft_create(bh_workspace *work, int length, size_t lines, cl_mem from, cl_mem to);
void bh_fft_run(bh_chain *chain, const bh_fft *fft, cl_mem from, cl_mem to);

void bh_fft_shutdown(void);
