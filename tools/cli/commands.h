/* The commands. Each returns false after setting the failure's message. */
#pragma once

#include "cli/arguments.h"

bool run_devices(const settings *chosen);
bool run_info(const settings *chosen);
bool run_phantom(const settings *chosen);
bool run_analyze(const settings *chosen);
bool run_expand(const settings *chosen);
bool run_synthesize(const settings *chosen);
bool run_lowpass(const settings *chosen);
bool run_rotate(const settings *chosen);
bool run_resample(const settings *chosen);
/* The part of rotate that only shifts a map, and so needs no transform. */
bool run_shift(const settings *chosen);
bool run_align(const settings *chosen);
bool run_fit(const settings *chosen);
bool run_symmetry(const settings *chosen);
bool run_spectrum(const settings *chosen);
bool run_selftest(const settings *chosen);
bool run_bench(const settings *chosen);
bool run_tune(const settings *chosen);
