/* The reference or its mask as volumes, where poses place them. See kernels/cryo/fitting/model.cl. */
#pragma once

#include "cryo/fitting/particles.h"

typedef struct {
    cl_mem table;
    bool has_coverage;
    cl_mem poses;
    int first_pose;
    bh_weights weights; /* which have the layout of the result's spectra */
    int square;         /* of the highest frequency */
    bool squares;       /* the result is its autocorrelation instead */
} bh_model;

/* To clean volumes of any size, which span the reference's box. */
void bh_model_volumes(bh_chain *chain, const bh_reference *r, bh_model model, const bh_fourier *f, int items,
                      cl_mem clean);

/* Fills the values of each wanted item's `scored` by sums over the voxels under a caller's mask. Those in
 * Fourier space take a mask and weights to commute, which they do not. */
void bh_score_under_mask(const bh_particles *p);
