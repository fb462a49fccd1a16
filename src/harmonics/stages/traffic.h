/* The bytes that a transform moves through the device's memory, if each launch reads and writes once whatever
 * it needs of its arrays and tables. */
#pragma once

#include "harmonics/stages/pipeline.h"

/* For one sub-batch of so many real functions. Synthesis moves the gathered coefficients besides. */
double bh_pipeline_traffic(const bh_workspace *work, const bh_pipeline *pipeline, int functions,
                           bh_direction direction);
