/* From the headers of a job's inputs to the basis that suits them. */
#pragma once

#include "cli/job.h"

/* Also connects to the device and checks that the work fits there, before any volume is read. */
bool job_choose_basis(job *j);
