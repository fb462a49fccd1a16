#include "cryo/fitting/model.h"

#include "runtime/error.h"

#include <stdlib.h>
#include <string.h>

void bh_model_volumes(bh_chain *chain, const bh_reference *r, bh_model model, const bh_fourier *f, int items,
                      cl_mem clean) {
    const int side = 2 * f->reach + 1;
    const double each = BH_WEIGHT_OPERATIONS + (1 + model.has_coverage) * BH_SAMPLE_OPERATIONS;
    BH_POSE_LAUNCH(chain, "fit_model", BH_GRID(side, side, items, each * bh_strips(chain, f->depth)),
                   model.poses, model.first_pose, BH_WEIGHTS(model.weights), model.table, r->tables.coverage,
                   BH_FIELDS(bh_score_sizes, r->tables.reach, model.has_coverage, .used = model.square),
                   r->schedule.shift_unit / r->schedule.size, (int)model.squares, f->spectra);
    bh_fourier_back(chain, f, clean, items);
}

/* The moving maps are in the clean volumes. The sums come back through a buffer that is free by then. */
static void sum_voxels(const bh_particles *p, int rank, void *raw, size_t reals) {
    const bh_reference *r = p->reference;
    const bh_reference_tables *t = &r->tables;
    const bh_volumes *v = &r->volumes;
    const int first = rank * p->count, strips = v->size * v->stride / r->work.traits.shape.width;
    const bh_weights none = bh_weights_for(&r->fourier, BH_AXES_XYZ, NULL, (bh_span){0}, 0);
    bh_model_volumes(p->chain, r,
                     (bh_model){t->whole, t->has_coverage, r->shells.poses, first, p->weights,
                                bh_last_band_of(&r->schedule)->square},
                     &r->fourier, p->count, r->placed[BH_OF_MAP]);
    bh_model_volumes(
        p->chain, r,
        (bh_model){t->spectra[BH_OF_MASK], false, r->shells.poses, first, none, r->schedule.square},
        &r->fourier, p->count, r->placed[BH_OF_MASK]);
    BH_POSE_LAUNCH(p->chain, "fit_masked_sums", BH_GRID(v->size, p->count, 1, 8 * strips),
                   r->placed[BH_OF_MASK], r->placed[BH_OF_MAP], v->clean, strips, r->fourier.spectra);
    bh_chain_read(p->chain, (bh_span){r->fourier.spectra, 0}, raw, reals * p->count);
}

void bh_score_under_mask(const bh_particles *p) {
    const bh_reference *r = p->reference;
    const size_t width = (size_t)r->work.traits.shape.width, reals = 3 * width * r->volumes.size;
    char *raw = calloc(reals * p->count, r->work.real_size);
    if (!raw && p->chain->status == BH_OK)
        p->chain->status = BH_OUT_OF_MEMORY();
    double *poses = r->shells.on_host;
    for (size_t i = 0, count = (size_t)p->count; i < 2 * count; i++)
        memcpy(poses + i * BH_POSE_REALS, p->items[i % count].scored[i / count].pose,
               BH_POSE_REALS * sizeof *poses);
    bh_chain_write(p->chain, (bh_span){r->shells.poses, 0}, poses, 2 * (size_t)p->count * BH_POSE_REALS);
    bh_fourier_filter(p->chain, &r->fourier,
                      (bh_filtering){r->spectra, p->weights, bh_last_band_of(&r->schedule)->square}, p->count,
                      r->volumes.clean);
    for (int rank = 0; rank < 2; rank++) {
        sum_voxels(p, rank, raw, reals);
        for (int i = 0, end = bh_chain_finish(p->chain) == BH_OK && raw ? p->count : 0; i < end; i++) {
            double sums[3] = {0};
            for (size_t at = 0; at < reals; at++)
                sums[at / width % 3] += bh_real_at(&r->work, raw, i * reals + at);
            bh_peak *own = &p->items[i].scored[rank];
            if (p->items[i].is_wanted && bh_is_peak(*own) && sums[1] > 0 && sums[2] > 0)
                own->value = sums[0] / sqrt(sums[1]) / sqrt(sums[2]);
        }
    }
    free(raw);
}
