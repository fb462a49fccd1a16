/* A molecule of exact Gaussians, which can be drawn in any pose. */
#pragma once

#include "files/reals.h"

#include <ballharm/fit.h>

/* Fills `volume` with level + gain molecule, so that `pose` takes it to the molecule itself. That may be
 * NULL. */
void draw_molecule(const bh_options *options, const bh_pose *pose, double gain, double level,
                   const reals *volume);
