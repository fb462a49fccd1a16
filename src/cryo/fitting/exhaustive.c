#include "cryo/fitting/exhaustive.h"

#include "cryo/fitting/model.h"
#include "cryo/fitting/search.h"
#include "harmonics/transform.h"
#include "runtime/error.h"
#include "runtime/sub_batch.h"

#include <string.h>

/* The grid only proposes poses, so its transforms may be rough. */
#define EPS 1e-3
/* Of the mean norm of the rotated reference under the weights. */
#define LEAST_NORM 0.1

/* The slots that follow those of the copies. */
enum { REFERENCE_SQUARES, MOVING, OTHER_SLOTS };

/* The small plan has the transforms' kernels and an order of its own, so the two chains wait for each other.
 */
static void expand(bh_chain *chain, const bh_exhaustive *e, int first_slot, int items) {
    if (chain->status != BH_OK)
        return;
    bh_chain own = bh_chain_begin(&e->plan->work, BH_AFTER(chain));
    bh_analyze_items(&own, e->plan, items, (bh_span){e->volumes, 0}, (bh_span){e->coefficients, 0});
    chain->status = own.status;
    bh_chain_wait_for(chain, BH_AFTER(&own));
    bh_cross_load(chain, &e->cross, e->tables.max_l, (bh_span){e->coefficients, 0}, first_slot, items);
}

static void release_plan(void *plan) {
    bh_plan_destroy(plan);
}

static bh_status create_plan(bh_reference *r, bh_exhaustive *e) {
    const bh_workspace *work = &r->work;
    bh_options options = bh_default_options(e->grid.size);
    options.precision = r->plan->basis->options.precision;
    options.eps = EPS;
    options.bandlimit = BH_PI * (e->grid.band + 0.5);
    options.max_l = e->grid.max_l;
    options.prepare = BH_PREPARE_TRANSFORM;
    BH_TRY(bh_plan_create_beside(r->plan, work, options, &e->plan));
    bh_workspace_hold(&r->work, e->plan, release_plan);
    return work->status;
}

static bh_status create_buffers(const bh_reference *r, bh_exhaustive *e) {
    const bh_exhaustive_grid *grid = &e->grid;
    bh_workspace *work = &e->plan->work;
    const int max_l = e->plan->basis->runs.max_l, slots = grid->count[0] + OTHER_SLOTS;
    const bh_surface_tables layout = bh_surface_layout(work, max_l, grid->steps);
    const bh_refine_sizes sizes = bh_fit_refine_sizes(r, 2 * BH_CELLS + BH_RANKS, e->bands, e->band_count);
    const uint64_t real = work->real_size, surface = bh_surface_reals(&layout) * real,
                   copies = slots * bh_slot_reals(e->plan, max_l) * real,
                   each = 4 * surface + (4 * bh_clean_reals(grid->size) + bh_cross_reals(max_l)) * real,
                   fixed = copies + 5 * surface +
                           (bh_wigner_table_reals(&layout) + bh_refine_reals(sizes)) * real;
    BH_TRY(bh_workspace_admit(work, "the exhaustive search", fixed + each, BH_MAX(copies, 4 * surface)));
    e->at_once = bh_choose_sub_batch(work, grid->size, bh_pose_sub_batch(work, &e->plan->basis->options),
                                     (bh_sub_batch_bytes){each, 2 * surface, each}, fixed);
    e->fourier = bh_fourier_sizes(work, grid->size, grid->band, false);
    bh_fourier_create(work, &e->fourier, e->at_once);
    e->cross = bh_cross_create(e->plan, max_l, slots, e->at_once, false);
    e->tables = bh_surface_tables_create(work, max_l, grid->steps);
    e->surfaces = bh_surface_buffers_create(work, &e->tables, 2 * e->at_once);
    e->volumes = bh_scratch_buffer(work, e->at_once * bh_clean_reals(grid->size));
    e->coefficients = bh_scratch_buffer(work, e->at_once * bh_plan_reals(e->plan));
    e->scales = bh_scratch_buffer(work, surface / real);
    e->best = bh_scratch_buffer(work, 4 * surface / real);
    e->refining = bh_fit_scratch_create(work, sizes, 1);
    const size_t reals = (size_t)(grid->count[0] + grid->count[1]) * BH_POSE_REALS;
    double *shifts = bh_temporary_array(work, reals, sizeof *shifts);
    e->on_host = bh_kept_array(work, reals, sizeof *e->on_host);
    if (e->on_host) {
        bh_exhaustive_shifts(&r->schedule, grid, e->on_host);
        memcpy(shifts, e->on_host, reals * sizeof *shifts);
    }
    e->shifts = bh_hand_over_reals(work, shifts, reals);
    return work->status;
}

static bh_status expand_copies(const bh_reference *r, const bh_exhaustive *e) {
    const bh_reference_tables *t = &r->tables;
    const int copies = e->grid.count[0];
    bh_chain chain = bh_chain_begin(&r->plan->work, 0, NULL);
    bh_model model = {t->spectra[BH_OF_MAP],
                      t->has_coverage,
                      e->shifts,
                      0,
                      bh_weights_for(&e->fourier, BH_AXES_XYZ, NULL, (bh_span){0}, 0),
                      bh_band_square(r->schedule.size, e->grid.band)};
    for (; model.first_pose < copies; model.first_pose += e->at_once) {
        const int count = BH_MIN(e->at_once, copies - model.first_pose);
        bh_model_volumes(&chain, r, model, &e->fourier, count, e->volumes);
        expand(&chain, e, model.first_pose, count);
    }
    model.first_pose = 0;
    model.squares = true;
    bh_model_volumes(&chain, r, model, &e->fourier, 1, e->volumes);
    expand(&chain, e, copies + REFERENCE_SQUARES, 1);
    return bh_chain_finish(&chain);
}

static bh_status set_up(bh_reference *r, bh_exhaustive *e) {
    BH_TRY(r->work.status);
    e->grid = bh_exhaustive_grid_for(&r->schedule, fmin(fmax(r->tables.extent, 1), r->schedule.size / 2.0),
                                     r->is_part);
    e->band_count = bh_exhaustive_bands(&r->schedule, &e->grid, e->bands);
    BH_TRY(create_plan(r, e));
    BH_TRY(create_buffers(r, e));
    return expand_copies(r, e);
}

bh_status bh_exhaustive_prepare(bh_reference *r) {
    if (r->exhaustive)
        return BH_OK;
    const bh_resource *mark = r->work.resources;
    bh_exhaustive *e = bh_kept_array(&r->work, 1, sizeof *e);
    const bh_status status = set_up(r, e);
    if (status == BH_OK)
        r->exhaustive = e;
    else
        bh_workspace_roll_back(&r->work, mark);
    return status;
}

/* ---- The search ---- */

/* Fills the moving map's slot. */
static void expand_moving(const bh_particles *p, int item, int kind, const double pose[BH_POSE_REALS]) {
    const bh_reference *r = p->reference;
    const bh_exhaustive *e = r->exhaustive;
    const double pitch = r->schedule.shift_unit / r->schedule.size;
    const bh_filtering filter = {
        r->spectra,      p->weights, bh_band_square(r->schedule.size, e->grid.band),     kind, r->gains,
        r->shells.count, item,       {pitch * pose[4], pitch * pose[5], pitch * pose[6]}};
    bh_fourier_filter(p->chain, &e->fourier, filter, 1, e->volumes);
    expand(p->chain, e, e->grid.count[0] + MOVING, 1);
}

static void correlate(bh_chain *chain, const bh_exhaustive *e, bh_surface_sizes sizes, int first, int count) {
    bh_cross_multiply(chain, &e->cross, sizes.max_l, first, count, e->grid.count[0] + MOVING);
    bh_surface_sum(chain, &e->tables, sizes, &e->cross, count, e->surfaces);
}

static void search_item(const bh_particles *p, int item, const double *coarse_shifts) {
    bh_chain *chain = p->chain;
    const bh_exhaustive *e = p->reference->exhaustive;
    const int copies = e->grid.count[0], hands = bh_particles_hands(p, item, 1);
    const bh_surface_sizes sizes = bh_surface_sizes_for(&e->tables, e->tables.max_l, hands);
    const size_t strips = (size_t)sizes.steps * sizes.steps * sizes.strips;
    expand_moving(p, item, BH_SQUARES, coarse_shifts);
    correlate(chain, e, sizes, copies + REFERENCE_SQUARES, 1);
    BH_POSE_LAUNCH(chain, "exhaustive_begin", bh_flat_grid(strips, 1, 40), e->surfaces.values,
                   e->cross.matrices, LEAST_NORM, BH_STRUCT(sizes), e->scales, e->best);
    for (int coarse = 0; coarse < e->grid.count[1]; coarse++) {
        expand_moving(p, item, BH_MATCHED, coarse_shifts + (size_t)coarse * BH_POSE_REALS);
        for (int first = 0; first < copies; first += e->at_once) {
            const bh_shift_range range = {coarse * copies + first, BH_MIN(e->at_once, copies - first)};
            correlate(chain, e, sizes, first, range.shifts);
            BH_POSE_LAUNCH(chain, "exhaustive_keep", bh_flat_grid(strips, hands, 8 * range.shifts + 20),
                           e->surfaces.values, e->scales, BH_STRUCT(sizes), BH_STRUCT(range), e->best);
        }
    }
    bh_pose_list list = bh_pose_list_begin(p, &e->refining, item, 1, hands * BH_CELLS + BH_RANKS);
    const bh_search_limits limits = bh_pose_list_limits(&list, 2 * BH_PI / sizes.steps);
    const bh_refine_buffers *c = &e->refining.buffers;
    BH_POSE_LAUNCH(chain, "exhaustive_peaks",
                   bh_entry_grid(chain, BH_CELLS, hands, bh_cell_operations(sizes)), e->best,
                   BH_STRUCT(sizes), e->shifts, copies, c->starts, BH_REALS(limits), c->poses, c->values);
    bh_pose_list_add_best(&list);
    bh_pose_list_refine(&list, e->bands, e->band_count);
}

void bh_exhaustive_search(const bh_particles *p) {
    const bh_exhaustive *e = p->reference->exhaustive;
    for (int item = 0; item < p->count && p->chain->status == BH_OK; item++)
        if (p->items[item].is_wanted)
            search_item(p, item, e->on_host + (size_t)e->grid.count[0] * BH_POSE_REALS);
    /* The small plan's work has ended too, and its last event need not wait for the reference's end. */
    bh_chain own = bh_chain_begin(&e->plan->work, 0, NULL);
    const bh_status status = bh_chain_finish(&own);
    p->chain->status = p->chain->status == BH_OK ? status : p->chain->status;
}
