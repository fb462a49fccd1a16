/* Running a job from its input files to its output files. */
#pragma once

#include "cli/job.h"

bool job_run(job *j);
