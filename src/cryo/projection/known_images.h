/* A small projection and back-projection against the direct sums, to catch a driver that miscompiles them. */
#pragma once

#include "cryo/projection/slices.h"

/* Once in a process for each program of windows. A failure goes to the workspace's status. */
void bh_check_known_images(bh_workspace *work, const bh_slicer *slicer, double eps);
