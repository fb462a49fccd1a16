/* Batches of FFTs over strips, as kernels/runtime/lines.h describes them. This is the one place that chooses
 * between the two engines and knows how each runs.
 *
 * The built-in engine is one launch of kernels/runtime/fft.cl. For clFFT that kernel packs the lines, and
 * unpacks them afterwards.
 */
#pragma once

#include "kernels/runtime/lines.h"
#include "runtime/launch.h"

/* The engine that the workspace wants if it can work here, and otherwise the built-in one. */
bh_fft_engine bh_fft_choose(bh_workspace *work);
/* After set-up has failed: true if the other engine is worth a try, which the workspace then wants. */
bool bh_fft_fall_back(bh_workspace *work, bh_status failure);

/* The shortest length of at least `least` that suits the engine. */
int bh_fft_length(bh_fft_engine engine, int least);
/* Likewise for one of many lengths in a plan that has the length `main` anyway. */
int bh_fft_further_length(bh_fft_engine engine, int least, int main);
/* The time for each element, in multiply-adds of a stencil. */
double bh_fft_cost(bh_fft_engine engine, int length);

/* How often each line is read or written whole, besides at its two ends. */
int bh_fft_extra_moves(bh_fft_engine engine);

/* An engine with the buffers that it needs, which the FFTs of a plan share. */
typedef struct {
    bh_fft_engine engine;
    size_t pairs; /* in each buffer. A larger batch goes in chunks. */
    cl_mem packed, transformed, spare;
    const char *kernel, *long_kernel; /* fft_lines, with the options of the program that has their ends */
} bh_fft_scratch;

/* The bytes for each of those pairs, which are 0 for the built-in engine unless lines are very long. */
uint64_t bh_fft_scratch_bytes(const bh_workspace *work, bh_fft_engine engine, int longest);
bh_fft_scratch bh_fft_scratch_create(bh_workspace *work, bh_fft_engine engine, int longest, size_t pairs);

typedef struct bh_fft bh_fft;

/* For up to `sheets` sheets of these lines, whose own fields it fills in. Equal lengths must adjoin. They are
 * from bh_fft_length, unless the engine is the built-in one and its program has ANY_LENGTH. */
const bh_fft *bh_fft_create(bh_workspace *work, const bh_fft_scratch *scratch, bh_line *lines, int count,
                            int sheets);

typedef struct {
    cl_mem buffer;
    bh_end layout;
} bh_fft_side;

typedef struct {
    bh_fft_side space, frequency;
    cl_mem taper, table; /* if a layout needs them */
    int sheets;
} bh_fft_batch;

typedef enum { BH_FORWARD, BH_ADJOINT } bh_direction;

/* Forward is from space to frequency. */
void bh_fft_run(bh_chain *chain, const bh_fft *fft, bh_direction direction, bh_fft_batch batch);
