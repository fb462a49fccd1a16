/* Radial: for each l, barycentric interpolation from the shells to the roots. See kernels/radial.cl. */
#pragma once

#include "stages/arrays.h"
#include "stages/frame.h"

typedef struct {
    const bh_frame *frame;
    bh_run_tables runs;
    cl_mem weights;
    double flops;
} bh_radial;

void bh_radial_create(bh_workspace *work, const bh_frame *frame, bh_run_tables runs, bh_radial *radial);
void bh_radial_forward(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra coefficients);
void bh_radial_adjoint(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra coefficients);
/* Stores the shells themselves, in place of bh_radial_forward. */
void bh_radial_shells(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra shells);
