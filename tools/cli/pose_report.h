/* What align and fit print of a pose, and how they weigh it against others. */
#pragma once

#include "cli/arguments.h"
#include "files/placement.h"

#include <ballharm/fit.h>

/* `unit` turns the shift into what is printed. With 0 there is no shift. */
void print_pose(const settings *chosen, const placement *place, uint64_t item, const bh_pose *pose,
                double unit);
