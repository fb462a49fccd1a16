/* The ends of an FFT that real_fft.cl adds. */
#pragma once

#include "kernels/runtime/lines.h"

enum { BH_END_REALS = BH_END_OF_STAGES, BH_END_ADDED_REALS, BH_END_HALVES };
