/* Radial: for each l, interpolation from the shells to the roots, or to radii of the caller's.
 * See kernels/harmonics/radial.cl. */
#pragma once

#include "harmonics/stages/arrays.h"
#include "harmonics/stages/banded.h"
#include "harmonics/stages/frame.h"

/* With no runs there is no interpolation, and the caller's array holds the frame's own shells. */
typedef struct {
    const bh_frame *frame;
    const bh_runs *runs;
    bh_run_tables tables;
    bh_banded_tables matrices; /* [l] */
    cl_mem gathered;
    double flops;
} bh_radial;

void bh_radial_create(bh_workspace *work, const bh_frame *frame, bh_run_tables tables, bh_radial *radial);
/* To shells at any radii up to the frame's top. */
void bh_radial_create_at(bh_workspace *work, const bh_frame *frame, int count, const double *radii,
                         bh_radial *radial);

void bh_radial_forward(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra output);
void bh_radial_adjoint(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra input);
