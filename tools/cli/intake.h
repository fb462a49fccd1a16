/* From the values in a job's input files to coefficients. */
#pragma once

#include "cli/job.h"

/* Loads the chunk that starts at j->first, and sets j->count and j->levels. */
bool job_load(job *j, input *file);
