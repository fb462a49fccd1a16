/* The library as the commands use it: a device, a plan, and arrays that suit the plan. */
#pragma once

#include "cli/arguments.h"
#include "files/reals.h"

#include <ballharm/ballharm.h>

typedef struct {
    bh_options options;
    bh_basis *basis;
    bh_context *context;
    bh_device_info device;
    bh_plan *plan;
} engine;

/* Passes the library's message on. */
bool succeeded(bh_status status);

/* The command's defaults: the real basis, single precision, eps 1e-5, and x fastest. */
bh_options default_options(int size);
/* Applies what the user chose about the basis, and about the computation. */
void apply_basis_options(const settings *chosen, bh_options *options);
void apply_device_options(const settings *chosen, bh_options *options);

const char *fft_name(bh_fft_engine fft);
const char *legendre_name(bh_legendre_method legendre);

/* These follow `options`. Options that the library refuses are the user's wrong usage. */
bool engine_describe(engine *e);
bool engine_connect(engine *e, const settings *chosen);
/* Refuses at once what would not fit. */
bool engine_check(engine *e);
bool engine_plan(engine *e);
void engine_close(engine *e);

/* Zeroed room for `count` elements, or for `batch` volumes or sets of coefficients. Free its `data`. */
bool engine_reals(const engine *e, size_t count, int parts, reals *values);
bool engine_volumes(const engine *e, size_t batch, reals *volumes);
bool engine_coefficients(const engine *e, size_t batch, reals *coefficients);
