/* Which searches a fit gives each item, under which model of its noise. docs/fitting.md tells the order. */
#pragma once

#include "cryo/fitting/particles.h"

/* Fills each item's `best` and `scored`, from its `start`. Both of its findings have their arrays. */
void bh_find_poses(const bh_particles *p);
