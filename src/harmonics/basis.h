/* A basis: its runs, and the grid and conventions that it was asked for with. */
#pragma once

#include "harmonics/stages/geometry.h"

struct bh_basis {
    bh_options options; /* resolved */
    bh_runs runs;
};

/* h^1.5 */
double bh_basis_scale(const bh_basis *basis);
/* The largest squared distance from the centre, in voxels, that is inside the ball. */
int bh_basis_inside(const bh_basis *basis);
size_t bh_basis_voxels(const bh_basis *basis);
/* The transform of volumes in this basis. */
bh_problem bh_basis_problem(const bh_basis *basis);
