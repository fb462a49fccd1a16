/* A guard against compilers that we cannot test: a small transform, in both directions, against its
 * definition. */
#pragma once

#include "runtime/workspace.h"

/* Tries the kernels and the FFT engine that the workspace has, unless the process has already. A wrong answer
 * sets its status to BH_ERROR_DEVICE. */
void bh_check_known_answers(bh_workspace *work, bh_axes axes);
