/* A trial that fails, as for lack of memory, only means that there is no advice. */
#include "cli/advice.h"

#include "cli/console.h"
#include "cli/inspect.h"

#include <math.h>
#include <stdlib.h>

/* Coefficients are tried as volumes of at most this size. */
enum { TRIAL_SIZE = 40 };
/* What a shift gains by luck. Empirical. */
#define SHIFT_LUCK 0.002
#define POOR 0.5 /* a correlation */

static bool advise_other_options(bh_reference *reference, const char *name, const void *volume,
                                 const bh_fit_options *options) {
    bh_advice found = {sizeof found};
    (void)bh_fit_advice(reference, 1, volume, 0, NULL, options, &found);
    if (found.invert)
        console_say(WARNING, "%s fits better with the %s contrast (%.3f against %.3f): %s%s", name,
                    options->invert ? "same" : "opposite", found.advised, found.correlation,
                    options->invert ? "leave --invert out" : "give --invert",
                    found.mirror ? ", and --mirror" : "");
    else if (found.mirror)
        console_say(WARNING, "%s fits better with the other hand (%.3f against %.3f): give --mirror", name,
                    found.advised, found.correlation);
    return found.invert || found.mirror;
}

/* The costly trials are for the first poor volume, and each other kind of remark comes once too. */
void remark_on_fit(const fitted *one, bh_reference *reference, const bh_fit_options *options,
                   double max_shift) {
    static bool advised, of_chance, of_limit, of_rival, of_mate, of_noise;
    const bh_pose *pose = one->pose;
    if (reference && pose->correlation < BH_GOOD_FIT && first_time(&advised) &&
        advise_other_options(reference, one->name, one->volume, options)) {
        of_chance = of_limit = of_rival = of_mate = of_noise = true;
    } else if (one->confidence->p_value > BH_SIGNIFICANT) {
        if (first_time(&of_chance))
            console_say(WARNING,
                        "the pose of %s is doubtful: noise alone scores as well with a chance of %.2g; check "
                        "--wedge, --max-shift and --mask",
                        one->name, one->confidence->p_value);
    } else if (pose->at_limit) {
        if (first_time(&of_limit))
            console_say(WARNING,
                        "the shift of %s is at its limit of %g voxels, so a better pose may lie beyond: "
                        "raise --max-shift",
                        one->name, max_shift);
    } else if (one->confidence->doubtful) {
        if (first_time(&of_rival))
            console_say(WARNING, "the pose of %s is doubtful: another pose fits it about as well%s",
                        one->name, reference ? "" : "; --placements lists several");
    } else if (!bh_is_clearly_better(pose->correlation, pose->rival) && pose->correlation >= POOR) {
        if (first_time(&of_mate))
            console_say(NOTICE, "another pose fits %s about as well: the map may be symmetric", one->name);
    } else if (pose->correlation < POOR && first_time(&of_noise)) {
        console_say(
            NOTICE,
            "the correlation of %s is low, though its pose is significant: it "
            "is probably noisy, or holds other things too; --resolution, --wedge, --mask and --part may help",
            one->name);
    }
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
    options.noise = BH_NOISE_WHITE; /* correlations are compared */
    options.search = BH_SEARCH_QUICK;
    bh_pose rotated = {0}, shifted = {0};
    bh_advice found = {sizeof found};
    const bool ran = bh_fit(pinned, 1, volumes->data, 0, NULL, &options, &rotated) == BH_OK &&
                     bh_fit(loose, 1, volumes->data, 0, NULL, &options, &shifted) == BH_OK &&
                     bh_fit_advice(loose, 1, volumes->data, 0, NULL, &options, &found) == BH_OK;
    const bool contrast = ran && found.invert,
               shift = ran && bh_is_clearly_better(shifted.correlation - SHIFT_LUCK, rotated.correlation);
    const double *t = shifted.shift, zoom = bh_basis_radius(j->e.basis) / bh_basis_radius(small->basis);
    if (contrast)
        console_say(WARNING,
                    "%s seems to have the opposite contrast, so this rotation means little: use `ballharm "
                    "fit --invert`",
                    name);
    else if (shift)
        console_say(WARNING,
                    "%s would fit clearly better with a shift of about %.1f voxels, so this rotation may be "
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
