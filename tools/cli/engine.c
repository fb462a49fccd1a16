#include "cli/engine.h"

#include "cli/console.h"
#include "files/failure.h"

#include <stdlib.h>

bool succeeded(bh_status status) {
    return status == BH_OK || FAIL("%s", bh_last_error());
}

bh_options default_options(int size) {
    bh_options options = bh_default_options(size);
    options.precision = BH_SINGLE;
    options.eps = 1e-5;
    options.axes = BH_AXES_ZYX;
    options.prepare = BH_PREPARE_TRANSFORM;
    return options;
}

void apply_basis_options(const settings *chosen, bh_options *options) {
    options->basis = (bh_field)number_or(chosen, OPTION_BASIS, options->basis);
    options->bandlimit = number_or(chosen, OPTION_BANDLIMIT, options->bandlimit);
    options->radius = number_or(chosen, OPTION_RADIUS, options->radius);
    options->max_l = (int)number_or(chosen, OPTION_MAX_L, options->max_l);
    options->max_k = (int)number_or(chosen, OPTION_MAX_K, options->max_k);
}

void apply_device_options(const settings *chosen, bh_options *options) {
    const double mib = 1 << 20;
    options->eps = number_or(chosen, OPTION_EPS, options->eps);
    if (given(chosen, OPTION_EPS) && options->eps < 1e-5)
        options->precision = BH_DOUBLE;
    options->precision = (bh_precision)number_or(chosen, OPTION_PRECISION, options->precision);
    if (!given(chosen, OPTION_EPS) && options->precision == BH_SINGLE && options->eps < 1e-6)
        options->eps = 1e-5; /* a file made in double, to be worked on in single */
    options->shape = (bh_shape)number_or(chosen, OPTION_SHAPE, BH_SHAPE_AUTO);
    options->fft = (bh_fft_engine)number_or(chosen, OPTION_FFT, BH_FFT_AUTO);
    options->legendre = (bh_legendre_method)number_or(chosen, OPTION_LEGENDRE, BH_LEGENDRE_AUTO);
    options->no_tuning = given(chosen, OPTION_NO_TUNING);
    options->memory_limit = (uint64_t)(mib * number_or(chosen, OPTION_MEMORY_LIMIT, 0));
    options->buffer_limit = (uint64_t)(mib * number_or(chosen, OPTION_BUFFER_LIMIT, 0));
}

const char *fft_name(bh_fft_engine fft) {
    return fft == BH_FFT_CLFFT ? "clfft" : "builtin";
}

const char *legendre_name(bh_legendre_method legendre) {
    return legendre == BH_LEGENDRE_BUTTERFLY ? "butterfly" : "dense";
}

static bool accepted(bh_status status) {
    if (status == BH_ERROR_ARGUMENT)
        mark_misuse();
    return succeeded(status);
}

bool engine_describe(engine *e) {
    bh_basis_destroy(e->basis);
    return accepted(bh_basis_create(&e->options, &e->basis));
}

bool engine_check(engine *e) {
    return accepted(bh_plan_check(e->context, &e->options));
}

bool engine_connect(engine *e, const settings *chosen) {
    static bool has_warned;
    if (!succeeded(bh_context_create_for(chosen->text[OPTION_DEVICE], e->options.precision, &e->context)))
        return false;
    if (bh_context_notice(e->context) && !has_warned) {
        console_say(WARNING, "%s", bh_context_notice(e->context));
        has_warned = true;
    }
    return succeeded(bh_context_device(e->context, &e->device));
}

bool engine_plan(engine *e) {
    console_phase("planning (a new device first compiles its kernels)");
    bh_plan_destroy(e->plan);
    const bool ok = succeeded(bh_plan_create(e->context, &e->options, &e->plan));
    static bool has_noticed;
    if (bh_plan_notice(e->plan) && !has_noticed) {
        console_say(NOTICE, "%s", bh_plan_notice(e->plan));
        has_noticed = true;
    }
    return ok;
}

void engine_close(engine *e) {
    bh_plan_destroy(e->plan);
    bh_context_destroy(e->context);
    bh_basis_destroy(e->basis);
}

bool engine_reals(const engine *e, size_t count, int parts, reals *values) {
    *values = (reals){.count = count, .parts = parts, .single = e->options.precision == BH_SINGLE};
    values->data = calloc(count, parts * real_bytes(values));
    return values->data || NO_MEMORY();
}

bool engine_volumes(const engine *e, size_t batch, reals *volumes) {
    const size_t size = (size_t)e->options.size;
    return engine_reals(e, batch * size * size * size, e->options.values == BH_COMPLEX ? 2 : 1, volumes);
}

bool engine_coefficients(const engine *e, size_t batch, reals *coefficients) {
    const bool is_complex = e->options.values == BH_COMPLEX || e->options.basis == BH_COMPLEX;
    return engine_reals(e, batch * bh_basis_count(e->basis), is_complex ? 2 : 1, coefficients);
}
