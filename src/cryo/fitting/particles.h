/* The sub-batch of moving maps in a fit: their spectra on the device, weighted by their noise. */
#pragma once

#include "cryo/fitting/reference.h"

/* What one search makes of an item. */
typedef struct {
    bh_gain *gains;
    bool is_white;
    bh_peak peaks[BH_RANKS]; /* the best, the next, and if those two tie, the first that is lower */
    bh_shell_sums *sums;     /* [rank][shell] */
    bh_confidence confidence;
    bool needs_no_whitening; /* it stands far higher without */
} bh_finding;

typedef struct {
    bh_peak start;                /* whose hand is 1 if there is none */
    double clipped;               /* the limit of its clean voxels, or 0 */
    double other_limit, z_before; /* for a second try at that */
    bool is_wanted;               /* by the search in progress */
    bh_finding trial, best;
    bh_peak scored[2]; /* the best two, with the correlation by its definition */
} bh_particle;

typedef struct {
    bh_chain *chain;
    bh_reference *reference;
    bh_fit_options options;
    bh_span volumes;
    bh_weights weights;
    int count;
    bh_particle *items;
    double *on_host; /* for 2 reals of each shell, or a histogram, of each item */
} bh_particles;

/* Fills the reference's `spectra`, from volumes that are clipped if `clips`. */
void bh_particles_load(const bh_particles *p, bool clips);
/* Gathers the data of the score, with each item's trial gains, or with none. That of the quick search is a
 * part of its own. */
void bh_particles_weigh(const bh_particles *p, bool with_gains, bool for_search);
/* Fills the sums of each wanted item's trial. With no `ranks` those are the moving map's alone. */
bool bh_particles_sum(const bh_particles *p, int ranks);

static inline int bh_particles_hands(const bh_particles *p, int first, int count) {
    int hands = !p->options.starts && p->options.mirror ? 2 : 1;
    for (int i = first; i < first + count; i++)
        hands = p->items[i].start.pose[7] < 0 ? 2 : hands;
    return hands;
}
