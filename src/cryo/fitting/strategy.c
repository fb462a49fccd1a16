#include "cryo/fitting/strategy.h"

#include "cryo/fitting/exhaustive.h"
#include "cryo/fitting/model.h"
#include "cryo/fitting/search.h"
#include "cryo/math/outliers.h"
#include "cryo/math/significance.h"

#include <string.h>

/* These are empirical, from the trials of tools/bench/noise.py and from real ribosomes. A wrong pose still
 * matches the reference's outline, so ending the search takes far more than significance. */
#define SETTLED_P_VALUE 1e-6
#define SETTLED_LEAD 2.5
#define DOUBTFUL_LEAD 1.5
#define SAME_POSE 0.1  /* radians */
#define FAR_HIGHER 1.5 /* a ratio of z-scores */
/* With a higher correlation, what is left is not taken for noise. */
#define CLEAN 0.9
/* With a lower one, outliers may own the map. They match any peak of the reference, so their z-score counts
 * less. */
#define EXPLAINED 0.6
#define OUTLIER_DISCOUNT 0.5
/* Of the chance of a false alarm, where both the whitened and the plain score may raise it. */
#define PLAIN_SHARE 0.1

static bh_noise_prior prior_of(const bh_reference *r) {
    return (bh_noise_prior){r->shells.count, BH_MIN(r->schedule.search.reach, r->shells.count - 1), r->power};
}

static bool estimates_noise(const bh_particles *p) {
    return p->options.noise == BH_NOISE_AUTO && !p->options.noise_power;
}

static bool has_pose(const bh_finding *finding) {
    return bh_is_peak(finding->peaks[0]);
}

static bool is_settled(const bh_finding *finding) {
    return !has_pose(finding) ||
           (finding->confidence.p_value < SETTLED_P_VALUE && finding->confidence.lead > SETTLED_LEAD);
}

static void choose_gains(const bh_particles *p, bh_finding *finding, bh_shell_sums *sums, bool is_white) {
    const int shells = p->reference->shells.count;
    finding->is_white = is_white;
    if (is_white)
        bh_white_gains(shells, finding->gains);
    else if (p->options.noise_power)
        bh_given_gains(shells, p->options.noise_power, (int)BH_MIN(p->options.noise_shells, (size_t)shells),
                       finding->gains);
    else
        bh_whitening_gains(prior_of(p->reference), sums, finding->gains);
}

/* The radius of a ball in SO(3) that is as large as what is searched. A free axis is taken to be a peak's
 * width less sure, since even a circle holds several peaks. */
static double searched_angle(const bh_fit_options *options) {
    if (!options->starts || !options->free_axis)
        return options->starts ? options->max_angle : BH_PI;
    const double share =
        (options->flip_axis ? 1 : 0.5) * (1 - cos(fmin(options->max_angle + SAME_POSE, BH_PI)));
    return fmin(cbrt(BH_PI * share * (6 + 4 * share)), BH_PI);
}

/* Significance is tested with gains that the fit had no say in. */
static void rate(const bh_particles *p, bh_finding *finding) {
    const bh_schedule *s = &p->reference->schedule;
    const int shells = p->reference->shells.count;
    const bh_search_region region = {s->max_shift / s->size, searched_angle(&p->options),
                                     !p->options.starts && p->options.mirror ? 2 : 1};
    bh_confidence found = {isnan(finding->peaks[0].value) ? NAN : 1, 0, INFINITY, true};
    for (int plain = 0; has_pose(finding) && plain <= estimates_noise(p); plain++) {
        bh_finding test = {(bh_gain *)p->on_host};
        choose_gains(p, &test, finding->sums,
                     plain || (!p->options.noise_power && p->options.noise == BH_NOISE_WHITE));
        const double z = bh_z_score(shells, finding->sums, test.gains), share = plain ? PLAIN_SHARE
                                                                                : estimates_noise(p)
                                                                                    ? 1 - PLAIN_SHARE
                                                                                    : 1;
        finding->needs_no_whitening = z > FAR_HIGHER * found.z_score;
        found.z_score = plain ? fmax(found.z_score, z) : z;
        found.p_value = fmin(found.p_value, bh_p_value(shells, finding->sums, test.gains, region, z) / share);
    }
    for (int rank = 1; has_pose(finding) && rank < BH_RANKS; rank++)
        if (bh_is_peak(finding->peaks[rank]))
            found.lead = fmin(found.lead,
                              bh_lead(shells, finding->sums, finding->sums + (size_t)rank * shells,
                                      finding->gains, finding->peaks[rank].value / finding->peaks[0].value));
    finding->confidence = found;
}

typedef enum { FIRST_SEARCH, SECOND_SEARCH, EXHAUSTIVE_SEARCH, PLAIN_SEARCH, REFINED } trial_origin;

/* With half the misfit. The same pose is left to be refined, which keeps its rivals. */
static bool beats_as_another_pose(const bh_finding *trial, const bh_particle *own) {
    return 1 - trial->peaks[0].value < (1 - own->scored[0].value) / 2 &&
           bh_rotation_distance(bh_peak_matrix(trial->peaks[0]), bh_peak_matrix(own->best.peaks[0])) >=
               SAME_POSE;
}

/* Rates each wanted item's trial, which becomes its best finding. That of a second search needs the higher
 * z-score, and that of a plain one a far higher correlation. */
static void judge(const bh_particles *p, trial_origin origin) {
    if (!bh_particles_sum(p, BH_RANKS))
        return;
    for (bh_particle *own = p->items; own < p->items + p->count; own++) {
        if (!own->is_wanted)
            continue;
        bh_finding trial = own->trial;
        rate(p, &trial);
        /* Without whitening, strong low frequencies in the residual hide a lead that the pose has shown. */
        if (origin == REFINED && trial.is_white && has_pose(&trial) &&
            bh_rotation_distance(bh_peak_matrix(trial.peaks[0]), bh_peak_matrix(own->best.peaks[0])) <
                SAME_POSE)
            trial.confidence.lead = fmax(trial.confidence.lead, own->best.confidence.lead);
        trial.confidence.doubtful =
            !(trial.confidence.p_value <= BH_SIGNIFICANT && trial.confidence.lead >= DOUBTFUL_LEAD);
        trial.confidence.exhaustive = origin == EXHAUSTIVE_SEARCH || own->best.confidence.exhaustive;
        if (origin == SECOND_SEARCH  ? trial.confidence.z_score > own->best.confidence.z_score
            : origin == PLAIN_SEARCH ? beats_as_another_pose(&trial, own)
                                     : true) {
            own->trial = own->best;
            own->best = trial;
        }
    }
}

static bool any_is_wanted(const bh_particles *p) {
    for (int i = 0; i < p->count; i++)
        if (p->items[i].is_wanted)
            return p->chain->status == BH_OK;
    return false;
}

static bool any_is_clipped(const bh_particles *p) {
    for (int i = 0; i < p->count; i++)
        if (p->items[i].clipped > 0)
            return true;
    return false;
}

static void choose_first_gains(const bh_particles *p) {
    for (int i = 0; i < p->count; i++) {
        bh_finding *own = &p->items[i].trial;
        choose_gains(p, own, own->sums,
                     estimates_noise(p) ? !bh_has_coloured_noise(prior_of(p->reference), own->sums)
                                        : !p->options.noise_power);
    }
}

/* Loads the volumes, and gives each its first gains. */
static void survey(const bh_particles *p) {
    const bh_reference *r = p->reference;
    bh_particles_load(p, false);
    if (estimates_noise(p)) {
        bh_volumes_histogram(p->chain, &r->volumes, p->count, p->on_host);
        for (int i = 0, end = bh_particles_sum(p, 0) ? p->count : 0; i < end; i++) {
            double counts[BH_HISTOGRAM_BINS];
            bh_widen_reals(&r->work, (char *)p->on_host + (size_t)i * BH_HISTOGRAM_BINS * r->work.real_size,
                           BH_HISTOGRAM_BINS, counts);
            p->items[i].clipped = bh_clipping_limit(counts, r->tables.crest);
            p->items[i].other_limit = bh_tight_limit(counts);
        }
    }
    if (any_is_clipped(p)) {
        bh_particles_load(p, true);
        bh_particles_sum(p, 0);
    }
    choose_first_gains(p);
}

static void search_quickly(const bh_particles *p, trial_origin origin) {
    if (!any_is_wanted(p))
        return;
    bh_particles_weigh(p, true, true);
    bh_quick_search(p);
    judge(p, origin);
}

/* Whitening fails on a map that was filtered, and no whitening on coloured noise. */
static void try_other_gains(const bh_particles *p) {
    for (bh_particle *own = p->items; own < p->items + p->count; own++) {
        choose_gains(p, &own->trial, own->best.sums, !own->best.is_white);
        own->is_wanted = !is_settled(&own->best) &&
                         !bh_gains_agree(p->reference->shells.count, own->trial.gains, own->best.gains);
    }
    search_quickly(p, SECOND_SEARCH);
}

static void swap_limits(bh_particle *own) {
    const double limit = own->clipped;
    own->clipped = own->other_limit;
    own->other_limit = limit;
}

static void try_tighter_clipping(const bh_particles *p) {
    bh_particle *const end = p->items + p->count;
    for (bh_particle *own = p->items; own < end; own++) {
        own->is_wanted =
            !is_settled(&own->best) && own->other_limit > 0 && own->best.peaks[0].value < EXPLAINED;
        own->z_before = own->best.confidence.z_score;
        if (own->is_wanted) {
            swap_limits(own);
            own->best.confidence.z_score *= OUTLIER_DISCOUNT;
        }
    }
    if (!any_is_wanted(p))
        return;
    bh_particles_load(p, true);
    bh_particles_sum(p, 0);
    choose_first_gains(p);
    search_quickly(p, SECOND_SEARCH);
    for (bh_particle *own = p->items; own < end; own++)
        if (own->is_wanted && !(own->best.confidence.z_score > OUTLIER_DISCOUNT * own->z_before)) {
            swap_limits(own);
            own->best.confidence.z_score = own->z_before;
        }
    bh_particles_load(p, true);
}

static void search_exhaustively(const bh_particles *p) {
    bh_reference *r = p->reference;
    const bool is_asked = p->options.search == BH_SEARCH_EXHAUSTIVE;
    for (bh_particle *own = p->items; own < p->items + p->count; own++) {
        const bool stays_white =
            own->best.is_white && (!estimates_noise(p) || (own->best.needs_no_whitening &&
                                                           own->best.confidence.p_value < SETTLED_P_VALUE));
        choose_gains(p, &own->trial, own->best.sums, stays_white);
        own->is_wanted = has_pose(&own->best) && (is_asked || (!r->lacks_room && !is_settled(&own->best)));
    }
    if (!any_is_wanted(p))
        return;
    const bh_status status = bh_exhaustive_prepare(r);
    r->lacks_room = status == BH_ERROR_DEVICE_MEMORY;
    if (status != BH_OK) {
        p->chain->status = r->lacks_room && !is_asked ? BH_OK : status;
        return;
    }
    bh_particles_weigh(p, true, false);
    bh_exhaustive_search(p);
    judge(p, EXHAUSTIVE_SEARCH);
}

/* Fills `scored` for the items that are wanted. Returns whether the spectra are left as they were. */
static bool score(const bh_particles *p) {
    const bh_reference_tables *t = &p->reference->tables;
    const bool by_voxels = p->reference->placed[BH_OF_MASK] && !t->has_coverage &&
                           (p->weights.layout.has_wedge || p->weights.layout.has_weights);
    for (bh_particle *own = p->items; own < p->items + p->count; own++) {
        if (own->is_wanted)
            memcpy(own->scored, own->best.peaks, sizeof own->scored);
        own->is_wanted &=
            has_pose(&own->best) && (!own->best.is_white || own->clipped > 0 || t->sphere > 0 || by_voxels);
    }
    if (!any_is_wanted(p))
        return true;
    if (any_is_clipped(p))
        bh_particles_load(p, false);
    if (by_voxels) {
        bh_score_under_mask(p);
    } else {
        bh_particles_weigh(p, false, false);
        bh_evaluate_best(p);
    }
    return !any_is_clipped(p);
}

/* A map that was whitened and proves clean had no need of it. In a narrow band many poses fit such a map, and
 * whitening may have led to the wrong one. Returns as `score` does. */
static bool search_the_clean_again(const bh_particles *p) {
    for (bh_particle *own = p->items; own < p->items + p->count; own++) {
        own->is_wanted = has_pose(&own->best) && !own->best.is_white && own->clipped == 0 &&
                         own->scored[0].value > CLEAN && p->reference->tables.sphere == 0;
        choose_gains(p, &own->trial, NULL, true);
    }
    search_quickly(p, PLAIN_SEARCH);
    return score(p);
}

/* A pose shows what is noise. Returns whether the item is worth refining under what it shows. */
static bool revise_model(const bh_particles *p, bh_particle *own) {
    const int shells = p->reference->shells.count;
    const bh_finding *best = &own->best;
    choose_gains(p, &own->trial, NULL, true);
    if (!has_pose(best) || !(best->confidence.p_value < SETTLED_P_VALUE))
        return false;
    const bool is_clean =
        own->scored[0].value > CLEAN || (best->is_white && own->clipped == 0 && best->peaks[0].value > CLEAN);
    const bool outliers_match =
        own->clipped > 0 &&
        (is_clean ||
         (p->reference->tables.sides == 1 &&
          own->scored[0].value > CLEAN * bh_weighted_correlation(shells, best->sums, own->trial.gains)));
    own->clipped = outliers_match ? 0 : own->clipped;
    if (is_clean || outliers_match)
        return !best->is_white || outliers_match;
    own->trial.is_white = false;
    return bh_residual_gains(shells, best->sums, best->gains, own->trial.gains);
}

static void want_all(const bh_particles *p) {
    for (int i = 0; i < p->count; i++)
        p->items[i].is_wanted = true;
}

void bh_find_poses(const bh_particles *p) {
    want_all(p);
    survey(p);
    search_quickly(p, FIRST_SEARCH);
    if (estimates_noise(p)) {
        try_tighter_clipping(p);
        try_other_gains(p);
    }
    if (p->options.search != BH_SEARCH_QUICK)
        search_exhaustively(p);
    want_all(p);
    bool is_loaded = score(p);
    if (estimates_noise(p) && !p->reference->is_part)
        is_loaded &= search_the_clean_again(p);
    for (int i = 0; i < p->count; i++)
        p->items[i].is_wanted =
            estimates_noise(p) && p->chain->status == BH_OK && revise_model(p, &p->items[i]);
    if (!any_is_wanted(p))
        return;
    if (!is_loaded)
        bh_particles_load(p, true);
    bh_particles_weigh(p, true, false);
    bh_refine_again(p);
    judge(p, REFINED);
    score(p);
}
