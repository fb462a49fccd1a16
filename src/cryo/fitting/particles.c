#include "cryo/fitting/particles.h"

#include <limits.h>
#include <string.h>

void bh_particles_load(const bh_particles *p, bool clips) {
    const bh_reference *r = p->reference;
    bh_volumes_load(p->chain, &r->volumes, p->volumes, p->count, p->options.invert);
    for (int i = 0; clips && i < p->count; i++)
        p->on_host[i] = p->items[i].clipped;
    if (clips)
        bh_volumes_clip(p->chain, &r->volumes, p->count, p->on_host);
    bh_fourier_forward(p->chain, &r->fourier, r->volumes.clean, p->count, r->spectra);
    if (p->options.premultiplied)
        bh_spectra_filter(p->chain, &r->fourier, (bh_filtering){r->spectra, p->weights, INT_MAX, BH_DIVIDED},
                          p->count, r->spectra);
}

static void gather(const bh_particles *p, int side, bh_filtering from, bool for_search) {
    const bh_reference *r = p->reference;
    const int points = r->schedule.points, width = r->work.traits.shape.width,
              searched = r->schedule.search.points;
    const int variants = BH_CUBE_ROTATIONS * bh_particles_hands(p, 0, p->count);
    BH_POSE_LAUNCH(p->chain, "spectrum_gather",
                   bh_flat_grid(points / width, p->count, 2 * BH_WEIGHT_OPERATIONS), from.spectra,
                   BH_WEIGHTS(from.weights), r->points, points, r->cube_rotations, 1, r->data[side], r->gains,
                   from.shells);
    if (for_search)
        BH_POSE_LAUNCH(p->chain, "spectrum_gather",
                       bh_flat_grid(searched / width, p->count * variants, 3 * BH_WEIGHT_OPERATIONS),
                       from.spectra, BH_WEIGHTS(from.weights), r->search_points, searched, r->cube_rotations,
                       variants, r->search_data[side], r->gains, from.shells);
}

void bh_particles_weigh(const bh_particles *p, bool with_gains, bool for_search) {
    const bh_reference *r = p->reference;
    const size_t shells = (size_t)r->shells.count;
    cl_mem clean = r->volumes.clean;
    for (int i = 0; with_gains && i < p->count; i++)
        memcpy(p->on_host + 2 * shells * i, p->items[i].trial.gains, shells * sizeof(bh_gain));
    if (with_gains)
        bh_chain_write(p->chain, (bh_span){r->gains, 0}, p->on_host, 2 * shells * p->count);
    const bh_filtering own = {r->spectra,  p->weights, bh_last_band_of(&r->schedule)->square,
                              BH_MEASURED, r->gains,   with_gains ? r->shells.count : 0};
    gather(p, BH_OF_MAP, own, for_search);
    if (r->tables.sides == 1)
        return;
    bh_fourier_filter(p->chain, &r->fourier, own, p->count, clean);
    bh_volumes_multiply(p->chain, &r->volumes, clean, clean, clean, p->count);
    bh_fourier_forward(p->chain, &r->fourier, clean, p->count, r->fourier.spectra);
    gather(
        p, BH_OF_MASK,
        (bh_filtering){r->fourier.spectra, bh_weights_for(&r->fourier, BH_AXES_XYZ, NULL, (bh_span){0}, 0)},
        for_search);
}

bool bh_particles_sum(const bh_particles *p, int ranks) {
    const bh_reference *r = p->reference;
    const bh_reference_tables *t = &r->tables;
    double(*poses)[BH_POSE_REALS] = (double(*)[BH_POSE_REALS])r->shells.on_host;
    for (int i = 0; i < p->count * ranks; i++) {
        const bh_particle *own = &p->items[i / ranks];
        memcpy(poses[i], own->trial.peaks[i % ranks].pose, sizeof *poses);
        poses[i][7] *= own->is_wanted && bh_is_peak(own->trial.peaks[i % ranks]);
    }
    const bh_shell_inputs inputs = {r->spectra,
                                    p->weights,
                                    t->spectra[BH_OF_MAP],
                                    t->coverage,
                                    bh_score_sizes_for(t, BH_OF_MAP, 0, 0),
                                    r->schedule.shift_unit / r->schedule.size};
    if (!bh_sum_shells(p->chain, &r->shells, inputs, p->count, ranks))
        return false;
    for (int i = 0; i < p->count; i++)
        if (p->items[i].is_wanted)
            memcpy(p->items[i].trial.sums, bh_shell_sums_of(&r->shells, ranks, i),
                   (size_t)BH_MAX(ranks, 1) * r->shells.count * sizeof(bh_shell_sums));
    return true;
}
