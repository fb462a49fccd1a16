/* Batches of forward FFTs on contiguous complex lines. clfft.c is the one file that knows clFFT.
 *
 * There is no backward transform, which halves what is compiled. None is in place, since clFFT orders its
 * reads and writes of one buffer with a fence on local memory only.
 */
#pragma once

#include "runtime/chain.h"

typedef struct bh_clfft bh_clfft;

/* Above this length clFFT may need scratch as large as the data. */
enum { BH_CLFFT_LONGEST_WITHOUT_SCRATCH = 2048 };

/* Whether clFFT can be tried on this device now, without its aborting or printing a compiler's log. */
bool bh_clfft_is_usable(bh_workspace *work);

/* The shortest supported length of at least `least`. All are multiples of 16. */
int bh_clfft_length(int least);
/* The time for each element, relative to a power of two. */
double bh_clfft_cost(int length);

/* Each holds all the lines. `scratch` may be NULL. */
typedef struct {
    cl_mem from, to, scratch;
} bh_clfft_buffers;

/* Compiles the transform, and checks it against a known answer. A fault of clFFT's gives BH_ERROR_DEVICE. */
const bh_clfft *bh_clfft_create(bh_workspace *work, int length, size_t lines, bh_clfft_buffers buffers);
void bh_clfft_run(bh_chain *chain, const bh_clfft *fft);

void bh_clfft_shutdown(void);
