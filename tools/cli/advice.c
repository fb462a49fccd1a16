/* A trial that fails, as for lack of memory, only means that there is no advice. */
#include "cli/advice.h"

#include "cli/console.h"
#include "cli/pose_report.h"

#include <math.h>
#include <stdlib.h>

/* Coefficients are tried as volumes of at most this size. */
enum { TRIAL_SIZE = 40 };

static bh_pose tried(bh_reference *reference, const void *volume, bh_fit_options options) {
    bh_pose pose = {.correlation = -1};
    if (reference)
        (void)bh_fit(reference, 1, volume, 0, NULL, &options, &pose);
    return pose;
}

static bool is_worth_it(double correlation, double so_far) {
    return is_clearly_better(correlation - 0.002, so_far);
}

bool advise_other_options(bh_reference *reference, const char *name, const void *volume,
                          bh_fit_options options, double correlation) {
    const bool had_mirror = options.mirror;
    options.mirror = 1;
    const double mirrored = had_mirror ? correlation : tried(reference, volume, options).correlation;
    options.invert = !options.invert;
    const bh_pose inverted = tried(reference, volume, options);
    if (is_worth_it(inverted.correlation, fmax(mirrored, correlation))) {
        const bool other_hand =
            inverted.mirrored && !had_mirror && is_worth_it(inverted.correlation, inverted.rival);
        console_say(WARNING, "%s fits better with the %s contrast (%.3f against %.3f): %s%s", name,
                    options.invert ? "opposite" : "same", inverted.correlation, correlation,
                    options.invert ? "give --invert" : "leave --invert out",
                    other_hand ? ", and --mirror" : "");
        return true;
    }
    if (!is_worth_it(mirrored, correlation))
        return false;
    console_say(WARNING, "%s fits better with the other hand (%.3f against %.3f): give --mirror", name,
                mirrored, correlation);
    return true;
}

static bool as_volume(const job *j, const engine *small, const void *coefficients, reals *volume) {
    reals carried = {0};
    const bool ok = engine_coefficients(small, 1, &carried) && engine_volumes(small, 1, volume) &&
                    bh_transfer(small->plan, 1, j->e.plan, coefficients, carried.data) == BH_OK &&
                    bh_synthesize(small->plan, 1, carried.data, volume->data) == BH_OK;
    free(carried.data);
    return ok;
}

static bool compare_trials(const job *j, const engine *small, const char *name, const reals volumes[2]) {
    bh_reference *loose = NULL, *pinned = NULL;
    bh_reference_options bounds = bh_default_reference_options();
    (void)bh_reference_create(small->plan, volumes[1].data, &bounds, &loose);
    bounds.max_shift = 0;
    (void)bh_reference_create(small->plan, volumes[1].data, &bounds, &pinned);
    bh_fit_options options = bh_default_fit_options();
    options.mirror = given(j->chosen, OPTION_MIRROR);
    const bh_pose turned = tried(pinned, volumes->data, options),
                  shifted = tried(loose, volumes->data, options);
    options.invert = 1;
    const bh_pose inverted = tried(loose, volumes->data, options);
    const bool contrast =
        pinned && is_worth_it(inverted.correlation, fmax(shifted.correlation, turned.correlation));
    const bool shift = pinned && is_worth_it(shifted.correlation, turned.correlation);
    const double *t = shifted.shift, zoom = bh_basis_radius(j->e.basis) / bh_basis_radius(small->basis);
    if (contrast)
        console_say(
            WARNING,
            "%s seems to have the opposite contrast, so this turn means little: use `ballharm fit --invert`",
            name);
    else if (shift)
        console_say(WARNING,
                    "%s would fit clearly better with a shift of about %.1f voxels, so this turn may be "
                    "wrong: use `ballharm fit`",
                    name, zoom * hypot(hypot(t[0], t[1]), t[2]));
    bh_reference_destroy(loose);
    bh_reference_destroy(pinned);
    return contrast || shift;
}

bool advise_a_fit(const job *j, const char *name, const void *moving, const void *reference) {
    engine small = {.options = j->e.options};
    small.options.size = 2 * (int)fmin(bh_basis_radius(j->e.basis), TRIAL_SIZE / 2.0);
    small.options.radius = small.options.bandlimit = 0;
    small.options.max_l = small.options.max_k = BH_NO_LIMIT;
    small.options.group = 1;
    reals volumes[2] = {{0}};
    const bool advised =
        small.options.values == BH_REAL && bh_basis_create(&small.options, &small.basis) == BH_OK &&
        bh_plan_create(j->e.context, &small.options, &small.plan) == BH_OK &&
        as_volume(j, &small, moving, &volumes[0]) && as_volume(j, &small, reference, &volumes[1]) &&
        compare_trials(j, &small, name, volumes);
    free(volumes[0].data);
    free(volumes[1].data);
    engine_close(&small);
    return advised;
}
