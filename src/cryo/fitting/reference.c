/* Preparing a reference: its options, the search's tables, and the scratch for a sub-batch of fits. */
#include "cryo/fitting/reference.h"

#include "cryo/arguments.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"
#include "runtime/sub_batch.h"
#include "so3/math/orientations.h"

#include <stdlib.h>
#include <string.h>

enum { LEAST_SIZE = 4, LEAST_SPHERE_SIZE = 16, MOST_DEFAULT_BAND = 64 };

/* Fills in what follows from the options alone. */
static bh_status read_options(const bh_reference_options *given, bh_reference_options *options,
                              const bh_plan *plan, bh_reference_tables *tables) {
    const bh_options *own = &plan->basis->options;
    BH_TRY(BH_READ_OPTIONS(reference_options, weights, given, options));
    BH_TRY(bh_check_process());
    BH_TRY(bh_check_real_values(own, "fitting"));
    BH_TRY(bh_check_wedge("the reference's wedge", options->wedge));
    if (own->size < LEAST_SIZE)
        return BH_BAD_ARGUMENT("fitting needs a size of at least %d", LEAST_SIZE);
    if (options->max_shift == BH_DEFAULT_SHIFT)
        options->max_shift = own->size / 4.0;
    if (!(options->max_shift >= 0 && options->max_shift <= own->size / 2.0))
        return BH_BAD_ARGUMENT("max_shift is %g: it must be from 0 to half the size, %g voxels",
                               options->max_shift, own->size / 2.0);
    const double pixels_per_radian = own->size / (2 * BH_PI * own->radius);
    const double band = options->bandlimit == 0 ? fmin(own->bandlimit * pixels_per_radian, MOST_DEFAULT_BAND)
                                                : options->bandlimit * pixels_per_radian;
    if (!(band >= 1 && isfinite(band)))
        return BH_BAD_ARGUMENT("a fit needs a finite bandlimit of at least %.4g, one Fourier pixel",
                               1 / pixels_per_radian);
    return bh_reference_tables_admit(plan, options, band, tables);
}

bh_status bh_reference_check(bh_plan *plan, const bh_reference_options *options) {
    bh_reference_options resolved;
    return plan ? read_options(options, &resolved, plan, &(bh_reference_tables){0})
                : BH_NULL_ARGUMENT("plan");
}

bh_refine_sizes bh_fit_refine_sizes(const bh_reference *r, int entries, const bh_band *bands,
                                    int band_count) {
    const int width = r->work.traits.shape.width;
    bh_refine_sizes sizes = {entries, BH_FIT_PEAKS, BH_FIT_SUMS, .peaks = BH_FIT_PEAKS};
    for (const bh_band *own = bands; own < bands + band_count; own++) {
        sizes.capacity = BH_MAX(sizes.capacity, own->round.capacity);
        sizes.partials =
            BH_MAX(sizes.partials,
                   (size_t)own->round.capacity *
                       BH_MAX(own->shares * BH_FIT_SUMS, r->tables.bins.count * BH_INSIDE_SUMS) * width);
    }
    return sizes;
}

bh_fit_scratch bh_fit_scratch_create(bh_workspace *work, bh_refine_sizes sizes, int items) {
    bh_fit_scratch scratch = {bh_refine_buffers_create(work, sizes, items)};
    scratch.mask_sums = bh_scratch_buffer(work, (size_t)items * sizes.capacity * BH_FIT_SUMS);
    scratch.inside_sums = bh_scratch_buffer(work, (size_t)items * sizes.capacity * BH_INSIDE_SUMS);
    return scratch;
}

static void create_search_scratch(bh_reference *r) {
    bh_workspace *work = &r->work;
    const bh_kernel_shape shape = work->traits.shape;
    const size_t reals = (size_t)r->schedule.search.scratch * shape.width / shape.items;
    const size_t findings =
        6 * (size_t)(shape.work_group + shape.width); /* see kernels/cryo/fitting/search_gpu.cl */
    r->search_jobs = work->traits.search_jobs;
    if (shape.kind == BH_SHAPE_GPU && (reals + findings) * work->real_size <= work->traits.local_memory)
        return;
    const uint64_t spare = BH_MIN((work->memory_limit - work->bytes) / 4, work->buffer_limit);
    r->search_jobs = (int)BH_MAX(
        BH_MIN(BH_MIN(spare, 256 << 20) / (reals * work->real_size), (uint64_t)r->search_jobs), 1);
    r->scratch = bh_scratch_buffer(work, r->search_jobs * reals);
}

static void create_scratch(bh_reference *r) {
    bh_workspace *work = &r->work;
    const bh_options *options = &r->plan->basis->options;
    const bh_search_sizes *search = &r->schedule.search;
    const bh_refine_sizes sizes =
        bh_fit_refine_sizes(r, 2 * BH_CUBE_ROTATIONS * search->strips * work->traits.shape.width + 1,
                            r->schedule.bands, r->schedule.band_count);
    const bool is_masked = r->tables.sides > 1 && r->tables.sphere == 0;
    const size_t searched = (size_t)search->points * 3 * 2 * BH_CUBE_ROTATIONS,
                 largest = BH_MAX(BH_MAX(bh_clean_reals(options->size), bh_fourier_reals(&r->fourier)),
                                  BH_MAX(searched, (size_t)sizes.entries * BH_POSE_REALS));
    const uint64_t each = ((is_masked ? 6 : 4) * largest + r->tables.sides * (search->data_step + searched) +
                           bh_refine_reals(sizes)) *
                          work->real_size;
    r->sub_batch = bh_choose_sub_batch(work, options->size, bh_pose_sub_batch(work, options),
                                       (bh_sub_batch_bytes){each, largest * work->real_size, each},
                                       2 * bh_plan_staged_bytes(r->plan));
    r->volumes = bh_volumes_create(work, options, r->sub_batch);
    bh_fourier_create(work, &r->fourier, r->sub_batch);
    r->refining = bh_fit_scratch_create(work, sizes, r->sub_batch);
    r->shells = bh_shell_tables_create(work, bh_last_band_of(&r->schedule)->square, r->sub_batch);
    r->power = bh_kept_array(work, r->shells.count, sizeof *r->power);
    r->spectra = bh_scratch_buffer(work, r->sub_batch * bh_spectrum_reals(&r->fourier));
    r->gains = bh_scratch_buffer(work, (size_t)r->sub_batch * r->shells.count * 2);
    for (int i = 0; i < r->tables.sides; i++) {
        r->data[i] = bh_scratch_buffer(work, (size_t)r->sub_batch * search->data_step);
        r->search_data[i] = bh_scratch_buffer(work, r->sub_batch * searched);
        r->placed[i] =
            is_masked ? bh_scratch_buffer(work, r->sub_batch * bh_clean_reals(options->size)) : NULL;
    }
    create_search_scratch(r);
}

static void measure_power(bh_chain *chain, bh_reference *r) {
    const bh_reference_tables *t = &r->tables;
    const bh_shell_inputs inputs = {r->spectra,
                                    bh_weights_for(&r->fourier, BH_AXES_XYZ, NULL, (bh_span){0}, 0), t->whole,
                                    t->coverage, bh_score_sizes_for(t, BH_OF_MAP, 0, 0)};
    memcpy(r->shells.on_host, (double[BH_POSE_REALS]){[3] = 1, [7] = 1}, BH_POSE_REALS * sizeof(double));
    if (!bh_sum_shells(chain, &r->shells, inputs, 1, 1))
        return;
    for (int shell = 0; shell < r->shells.count; shell++) {
        const double *sums = bh_shell_sums_of(&r->shells, 1, 0)[shell];
        r->power[shell] = sums[BH_SHELL_MODEL] / fmax(sums[BH_SHELL_COUNT], 1);
    }
}

static bh_status create_search(bh_reference *r) {
    bh_workspace *work = &r->work;
    const bh_schedule *s = &r->schedule;
    double rotations[BH_CUBE_ROTATIONS][4];
    bh_cube_rotations(rotations);
    r->cube_rotations = bh_upload_reals(work, *rotations, sizeof rotations / sizeof(double));
    r->points = bh_upload_points(work, s);
    r->search_points = bh_upload_search_points(work, s);
    r->columns = bh_upload_columns(work, s);
    r->zone = bh_upload_zone(work, s);
    r->twiddles = bh_upload_twiddles(work, s);
    for (int i = 0; i < r->tables.sides; i++)
        r->templates[i] = bh_scratch_buffer(work, (size_t)s->search.points * s->search.strips *
                                                      BH_TEMPLATE_PARTS * work->traits.shape.width);
    create_scratch(r);
    BH_TRY(work->status);
    bh_chain chain = bh_chain_begin(&r->plan->work, 0, NULL);
    for (int i = 0; i < r->tables.sides; i++) {
        const bh_score_sizes sizes = bh_score_sizes_for(&r->tables, i, s->search.points, s->search.points);
        BH_POSE_LAUNCH(&chain, "fit_templates",
                       bh_flat_grid(s->search.points, s->search.strips, 2 * BH_SAMPLE_OPERATIONS),
                       r->tables.spectra[i], r->tables.coverage, r->search_points, BH_STRUCT(sizes), r->zone,
                       s->bands[0].softness, r->templates[i]);
    }
    measure_power(&chain, r);
    return bh_chain_finish(&chain);
}

/* A box cuts a membrane differently in each pose. A sphere that stays inside it does not. */
static bh_status mask_by_sphere(bh_reference *r, const bh_resource *mark, bh_array volume,
                                const bh_reference_options *options) {
    const int size = r->plan->basis->options.size;
    bh_reference_tables masked = {.sphere = size / 2.0 - fmin(options->max_shift, size / 8.0)};
    bh_workspace_roll_back(&r->work, mark);
    bh_status status = bh_reference_tables_admit(r->plan, options, r->tables.band, &masked);
    if (status == BH_OK)
        status = bh_reference_tables_create(r->plan, &r->work, options, volume, 0, NULL, &masked);
    if (status == BH_OK) {
        r->tables = masked;
        return BH_OK;
    }
    /* There is no room for a mask, or nothing under it. */
    bh_workspace_roll_back(&r->work, mark);
    return bh_reference_tables_create(r->plan, &r->work, options, volume, 0, NULL, &r->tables);
}

static bh_status set_up(bh_reference *r, bh_array volume, const bh_reference_options *given,
                        cl_uint wait_count, const cl_event *wait_list) {
    const bh_options *own = &r->plan->basis->options;
    bh_reference_options options;
    BH_TRY(read_options(given, &options, r->plan, &r->tables));
    BH_TRY(bh_plan_open_beside(r->plan, &r->work));
    const bh_resource *mark = r->work.resources;
    BH_TRY(
        bh_reference_tables_create(r->plan, &r->work, &options, volume, wait_count, wait_list, &r->tables));
    if (r->tables.fills_box && own->size >= LEAST_SPHERE_SIZE)
        BH_TRY(mask_by_sphere(r, mark, volume, &options));
    r->fourier = bh_fourier_sizes(&r->work, own->size, r->tables.widest_band, false);
    r->schedule = bh_schedule_for(own->size, r->tables.band, options.max_shift, r->tables.radius,
                                  r->tables.sides > 1, r->work.traits.shape);
    return create_search(r);
}

static bh_status create(bh_plan *plan, bh_array volume, const bh_reference_options *options,
                        bh_reference **reference, cl_uint wait_count, const cl_event *wait_list) {
    if (reference)
        *reference = NULL;
    if (!plan || !reference || !(volume.host || volume.buffer))
        return BH_NULL_ARGUMENT("plan, volume and reference");
    bh_reference *made = calloc(1, sizeof *made);
    if (!made)
        return BH_OUT_OF_MEMORY();
    made->plan = plan;
    bh_plan_retain(plan, 0);
    const bh_status status = set_up(made, volume, options, wait_count, wait_list);
    if (status == BH_OK)
        *reference = made;
    else
        bh_reference_destroy(made);
    return status;
}

bh_status bh_reference_create(bh_plan *plan, const void *volume, const bh_reference_options *options,
                              bh_reference **reference) {
    return create(plan, BH_ON_HOST(volume), options, reference, 0, NULL);
}

bh_status bh_reference_from_buffer(bh_plan *plan, cl_mem volume, size_t volume_offset,
                                   const bh_reference_options *options, bh_reference **reference,
                                   cl_uint wait_count, const cl_event *wait_list) {
    return create(plan, BH_ON_DEVICE(volume, volume_offset), options, reference, wait_count, wait_list);
}

void bh_reference_destroy(bh_reference *reference) {
    if (!reference)
        return;
    bh_workspace_close(&reference->work);
    bh_plan_release(reference->plan, 0);
    free(reference);
}
