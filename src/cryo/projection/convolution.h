/* backproject(project(f)) as a convolution with the kernel in a reconstruction's sums, and its gain in each
 * shell. See kernels/cryo/projection/reconstruct.cl. */
#pragma once

#include "cryo/projection/real_fft.h"
#include "harmonics/plan.h"

typedef struct {
    int size, length;
    bh_real_fft of_volume, of_kernel, of_tapered_kernel;
    cl_mem spectrum, gains;
    int rotations;
    cl_mem directions, symmetry, values;
} bh_convolution;

/* Means of the gain, at every half Fourier pixel from 0 on. */
typedef struct {
    int count;
    double means[BH_MAX_SIZE];
    double missing; /* the share of directions that have next to none of it */
} bh_shell_gains;

/* `symmetry` has so many matrices, which may be none. */
void bh_convolution_create(bh_workspace *work, const bh_plan *plan, int rotations, const double *symmetry,
                           bh_convolution *convolution);
/* Takes the kernel, and waits for the gains. Only frequencies up to `highest` Fourier pixels can be missing.
 */
void bh_convolution_load(bh_chain *chain, const bh_convolution *convolution, bh_span kernel, double highest,
                         bh_shell_gains *gains);
/* In place. */
void bh_convolve(bh_chain *chain, const bh_convolution *convolution, bh_span volume);
