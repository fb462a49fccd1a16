/* The scalars of the conjugate gradients in solver.cl, and the steps that set them. */
#pragma once

enum { STATE_RESIDUAL, STATE_SCALE, STATE_SQUARE, STATE_FIRST_SQUARE, STATE_ALPHA, STATE_BETA, STATE_COUNT };
enum { STEP_SCALE, STEP_START, STEP_ADVANCE, STEP_DIRECTION };
enum { CHUNK = 1024 }; /* the reals of one job */
