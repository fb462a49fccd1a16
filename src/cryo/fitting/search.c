#include "cryo/fitting/search.h"

#include <string.h>

/* Shares of the moving map's squares under the mask are held above these, in tapered bands and in the last.
 */
#define LEAST_SOFT_SHARE 1e-2
#define LEAST_SHARE 1e-4
/* Symmetry mates score within this share of each other. */
#define TIE 2e-3
/* A value above any score. */
#define AHEAD 100.0

bh_pose_list bh_pose_list_begin(const bh_particles *p, const bh_fit_scratch *scratch, int first, int items,
                                int entries) {
    const bh_schedule *s = &p->reference->schedule;
    double *poses = scratch->buffers.on_host;
    for (int i = 0; i < items; i++) {
        memcpy(poses + (size_t)i * BH_POSE_REALS, p->items[first + i].start.pose,
               BH_POSE_REALS * sizeof *poses);
        poses[i * BH_POSE_REALS + 7] *= p->items[first + i].is_wanted;
    }
    bh_chain_write(p->chain, (bh_span){scratch->buffers.starts, 0}, poses, (size_t)items * BH_POSE_REALS);
    const bool is_free = p->options.starts && p->options.free_axis,
               z_is_slowest = p->reference->plan->basis->options.axes == BH_AXES_ZYX;
    const bh_pose_limits limits = {s->max_shift / s->shift_unit,
                                   p->options.starts ? sin(p->options.max_angle / 2) : 1,
                                   .axis_a = is_free && z_is_slowest, .axis_c = is_free && !z_is_slowest,
                                   .flips = is_free && p->options.flip_axis};
    return (bh_pose_list){
        p, scratch, first, {&scratch->buffers, items, entries, limits}, .sides = p->reference->tables.sides};
}

bh_search_limits bh_pose_list_limits(const bh_pose_list *list, double gap) {
    const bh_particles *p = list->particles;
    return (bh_search_limits){
        .step = p->reference->schedule.step / p->reference->schedule.shift_unit,
        .least_cosine = p->options.starts ? cos(fmin(p->options.max_angle + gap, BH_PI) / 2) : -1,
        .pose = list->refinement.limits,
        .least_share = LEAST_SOFT_SHARE,
        .least_overlap = p->reference->tables.least_overlap,
    };
}

void bh_pose_list_add_best(const bh_pose_list *list) {
    const bh_refine_buffers *c = list->refinement.buffers;
    const size_t count = (size_t)list->refinement.items * BH_RANKS,
                 first = (size_t)list->refinement.entries - BH_RANKS;
    double *poses = c->on_host, *values = poses + count * BH_POSE_REALS;
    for (size_t i = 0; i < count; i++) {
        const bh_particle *own = &list->particles->items[list->first_item + i / BH_RANKS];
        const bh_peak peak = own->best.peaks[i % BH_RANKS];
        memcpy(poses + i * BH_POSE_REALS, peak.pose, sizeof peak.pose);
        values[i] = own->is_wanted && bh_is_peak(peak) ? AHEAD - (double)(i % BH_RANKS) : -INFINITY;
    }
    bh_chain_write(list->particles->chain, (bh_span){c->poses, first * BH_POSE_REALS}, poses,
                   count * BH_POSE_REALS);
    bh_chain_write(list->particles->chain, (bh_span){c->values, first}, values, count);
}

static void evaluate(bh_chain *chain, const void *data) {
    const bh_pose_list *list = data;
    const bh_reference *r = list->particles->reference;
    const bh_reference_tables *t = &r->tables;
    const bh_schedule *s = &r->schedule;
    const bh_band *band = list->band;
    const bh_refine_buffers *c = &list->scratch->buffers;
    const int items = list->refinement.items, capacity = list->refinement.entries,
              width = chain->work->traits.shape.width;
    bh_score_sizes sizes = {0};
    for (int side = 0; side < list->sides; side++) {
        sizes = bh_score_sizes_for(t, side, s->points,
                                   band->is_last && side == BH_OF_MASK ? s->points : band->points);
        sizes.first_item = list->first_item;
        const double samples =
            (2 + t->has_coverage) * bh_strips(chain, sizes.used / band->shares); /* with one for the sums */
        BH_POSE_LAUNCH(chain, "fit_sums",
                       BH_GRID(band->shares, capacity, items, samples * BH_SAMPLE_OPERATIONS), c->candidates,
                       list->sides > 1 ? t->spectra[side] : t->whole, t->coverage, r->points,
                       BH_STRUCT(sizes), r->data[side], s->shift_unit / s->size, band->softness, c->partials);
        bh_refinement_add(chain, &list->refinement, BH_FIT_SUMS, band->shares * width,
                          side == BH_OF_MAP ? c->sums : list->scratch->mask_sums);
    }
    const int is_cut = band->is_last && t->is_compact && list->sides == t->sides;
    if (is_cut) {
        BH_POSE_LAUNCH(chain, "fit_inside",
                       BH_GRID(t->bins.count, capacity, items,
                               t->bins.count * 100 * (bh_strips(chain, t->bins.count) + 1)),
                       c->candidates, t->masses, BH_STRUCT(t->bins), s->shift_unit, c->partials);
        bh_refinement_add(chain, &list->refinement, BH_INSIDE_SUMS, t->bins.count * width,
                          list->scratch->inside_sums);
    }
    const bh_score_factors factors = {.least_share = band->is_last ? LEAST_SHARE : LEAST_SOFT_SHARE,
                                      .least_overlap = t->least_overlap,
                                      .calibration = list->sides > 1 ? t->calibration : 1,
                                      .least_ratio = band->least_curvature,
                                      .radius = band->radius};
    BH_POSE_LAUNCH(chain, "fit_consider", bh_entry_grid(chain, capacity, items, BH_CONSIDER_OPERATIONS),
                   c->poses, c->values, c->candidates, capacity, c->sums, list->scratch->mask_sums,
                   list->scratch->inside_sums, is_cut, r->data[list->sides - 1], BH_STRUCT(sizes),
                   BH_REALS(factors));
}

void bh_pose_list_refine(bh_pose_list *list, const bh_band *bands, int band_count) {
    bh_chain *chain = list->particles->chain;
    for (list->band = bands; list->band < bands + band_count; list->band++)
        bh_refinement_run(chain, &list->refinement, list->band->round, evaluate, list);
    if (!bh_refinement_finish(chain, &list->refinement, BH_FIT_PEAKS,
                              bands[band_count - 1].round.within.apart))
        return;
    for (int i = 0; i < list->refinement.items; i++) {
        bh_peak *peaks = list->particles->items[list->first_item + i].trial.peaks;
        for (int rank = 0; rank < 2; rank++)
            peaks[rank] = bh_refinement_peak(chain->work, &list->refinement, i, rank);
        const double tied = peaks[0].value - TIE * fabs(peaks[0].value);
        peaks[2] = (bh_peak){0};
        for (int rank = BH_FIT_PEAKS - 1; rank >= 2 && peaks[1].value > tied; rank--) {
            const bh_peak other = bh_refinement_peak(chain->work, &list->refinement, i, rank);
            peaks[2] = other.value <= tied ? other : peaks[2];
        }
    }
}

/* Of `correlate` for one rotation: the products, the sums along c and b, those along a, and then the peak. */
static double search_operations(bh_search_sizes sizes) {
    const double side = 2 * sizes.steps + 1, rows = sizes.reach + 1, pairs = bh_divide_up(sizes.steps + 1, 2);
    return 32.0 * sizes.points + (sizes.columns + side * rows) * pairs * 16 * rows +
           side * side * (pairs * (8 * rows + 4) + 6 * side) + 500;
}

static void search_grid(const bh_pose_list *list, bh_search_sizes sizes) {
    bh_chain *chain = list->particles->chain;
    const bh_reference *r = list->particles->reference;
    const bh_refine_buffers *c = list->refinement.buffers;
    const int mask = r->tables.sides - 1;
    const bh_search_limits limits = bh_pose_list_limits(list, r->schedule.gap);
    bh_grid grid = BH_TASKS(r->search_jobs, sizes.items * sizes.variants * sizes.strips,
                            r->tables.sides * search_operations(sizes));
    grid.of_work_groups = true;
    const bool is_large = r->scratch && chain->work->traits.shape.kind == BH_SHAPE_GPU;
    BH_LAUNCH(chain, is_large ? "fit_search -DPOSES -DLARGE_SEARCH" : "fit_search -DPOSES", grid,
              BH_STRUCT(sizes), r->templates[BH_OF_MAP], r->templates[mask], r->search_data[BH_OF_MAP],
              r->search_data[mask], r->data[mask], r->twiddles, r->columns, r->zone, r->cube_rotations,
              c->starts, BH_REALS(limits),
              r->scratch ? bh_buffer_argument(r->scratch)
                         : bh_local_argument(sizes.scratch * chain->work->real_size),
              c->poses, c->values);
}

void bh_quick_search(const bh_particles *p) {
    const bh_reference *r = p->reference;
    bh_schedule s = r->schedule;
    bh_search_sizes sizes = s.search;
    sizes.items = p->count;
    sizes.has_coverage = r->tables.has_coverage;
    sizes.is_local = p->options.starts != NULL;
    sizes.variants = BH_CUBE_ROTATIONS * bh_particles_hands(p, 0, p->count);
    bh_pose_list list = bh_pose_list_begin(p, &r->refining, 0, p->count,
                                           sizes.variants * sizes.strips * r->work.traits.shape.width + 1);
    search_grid(&list, sizes);
    bh_round *first = &s.bands[0].round;
    first->least = sizes.is_local ? first->capacity : first->least; /* since the start outranks all margins */
    bh_refinement_fill_gaps(p->chain, &list.refinement, *first, sizes.is_local);
    bh_pose_list_refine(&list, s.bands, s.band_count);
}

/* The last band, for all of the best peaks. */
static bh_pose_list list_best(const bh_particles *p, bh_band *band) {
    const bh_pose_list list = bh_pose_list_begin(p, &p->reference->refining, 0, p->count, BH_RANKS);
    bh_pose_list_add_best(&list);
    *band = *bh_last_band_of(&p->reference->schedule);
    band->round.capacity = band->round.least = BH_RANKS;
    return list;
}

void bh_refine_again(const bh_particles *p) {
    bh_band band;
    bh_pose_list list = list_best(p, &band);
    bh_pose_list_refine(&list, &band, 1);
}

void bh_evaluate_best(const bh_particles *p) {
    bh_band band;
    bh_pose_list list = list_best(p, &band);
    list.band = &band;
    list.sides = p->reference->tables.sphere > 0 ? 1 : list.sides;
    bh_refinement_run(p->chain, &list.refinement, (bh_round){2, 2, 1}, evaluate, &list);
    if (!bh_refinement_read(p->chain, &list.refinement))
        return;
    for (int i = 0; i < 2 * p->count; i++)
        if (p->items[i / 2].is_wanted)
            p->items[i / 2].scored[i % 2].value =
                bh_refinement_peak(p->chain->work, &list.refinement, i / 2, i % 2).value;
}
