/* Checking a CTF, and giving it to kernels/cryo/ctf.cl. */
#pragma once

#include "kernels/cryo/ctf.h"
#include "runtime/workspace.h"

#include <ballharm/project.h>

/* Fills CTF_REALS terms, for an image of this size. */
void bh_describe_ctf(const bh_workspace *work, int size, bh_axes axes, const bh_ctf *ctf, double *terms);
