#include "operations/reference.h"

#include "base/error.h"
#include "base/numbers.h"
#include "device/group.h"
#include "host_call.h"
#include "math/orientations.h"
#include "poses/arguments.h"

#include <stdlib.h>

enum { LEAST_SIZE = 4, MOST_DEFAULT_BAND = 64 };
/* A reference with more of its squares there fills its box with noise, or is crowded. Forgiving what leaves
 * the box would then favour the poses that push most out. */
#define MOST_IN_CORNERS 0.01
/* Of the share of all frequencies that the reference has measured, which is the mean overlap. Empirical. */
#define LEAST_OVERLAP 0.35

/* What lasts only while a reference is made. */
typedef struct {
    bh_reference *made;
    bh_reference_options options;
    double band;
    bh_volumes volumes;
    bh_fourier whole, halves;
    cl_mem mask, product, weights, moments_room;
    bh_moments moments;
} maker;

static bh_status read_options(const bh_plan *plan, const bh_reference_options *given, maker *m) {
    const bh_options *own = &plan->basis->options;
    bh_reference_options *options = &m->options;
    *options = bh_default_reference_options();
    if (given)
        BH_TRY(bh_read_struct("reference_options", given, sizeof *options, options, sizeof *options));
    BH_TRY(bh_check_real_values(own, "fitting"));
    BH_TRY(bh_check_wedge("the reference's wedge", options->wedge));
    if (own->size < LEAST_SIZE)
        return BH_BAD_ARGUMENT("fitting needs a size of at least %d", LEAST_SIZE);
    if (options->max_shift == BH_DEFAULT_SHIFT)
        options->max_shift = own->size / 4.0;
    if (!(options->max_shift >= 0 && options->max_shift <= own->size / 2.0))
        return BH_BAD_ARGUMENT("max_shift is %g: it must be from 0 to half the size, %g voxels",
                               options->max_shift, own->size / 2.0);
    const double cycles = own->size / (2 * BH_PI * own->radius);
    m->band = options->bandlimit == 0 ? fmin(own->bandlimit * cycles, MOST_DEFAULT_BAND)
                                      : options->bandlimit * cycles;
    if (!(m->band >= 1 && isfinite(m->band)))
        return BH_BAD_ARGUMENT("a fit needs a finite bandlimit of at least %.4g, one wave across the box",
                               1 / cycles);
    m->band = fmin(m->band, sqrt(bh_band_square(own->size, own->size)));
    return BH_OK;
}

static double real_at(const bh_workspace *work, const void *reals, size_t at) {
    return work->real_size == sizeof(float) ? ((const float *)reals)[at] : ((const double *)reals)[at];
}

static bh_status find_range(const bh_plan *plan, const char *name, const void *values, double range[2]) {
    range[0] = range[1] = 0;
    for (size_t i = 0, count = bh_basis_voxels(plan->basis); i < count; i++) {
        const double value = real_at(&plan->work, values, i);
        if (!isfinite(value))
            return BH_BAD_ARGUMENT("%s has a value that is NaN or infinite", name);
        range[value > 0] = fabs(value) > fabs(range[value > 0]) ? value : range[value > 0];
    }
    return range[0] < range[1] ? BH_OK : BH_BAD_ARGUMENT("%s is empty: every value is 0", name);
}

static bool has_small_ball(const bh_options *options) {
    const int largest = (options->size + 1) / 2;
    return options->radius < largest;
}

/* In units of its largest value. Interpolation leaves a mask slightly negative in places. */
static cl_mem upload_mask(bh_workspace *work, const bh_plan *plan, const void *mask, int stride) {
    const int size = plan->basis->options.size;
    double range[2] = {0, 1};
    if (mask && bh_workspace_note(work, find_range(plan, "the mask", mask, range)) &&
        -range[0] > range[1] / 4)
        bh_workspace_note(work,
                          BH_BAD_ARGUMENT("the mask goes down to %g: it must not be negative", range[0]));
    const int inside = has_small_ball(&plan->basis->options) ? bh_basis_inside(plan->basis) : size * size;
    double *padded = bh_temporary_array(work, bh_clean_reals(size), sizeof *padded);
    for (int row = 0; padded && row < size * size; row++)
        for (int i = 0; i < size; i++) {
            const int x = row / size - size / 2, y = row % size - size / 2, z = i - size / 2;
            const double value = mask ? real_at(work, mask, (size_t)row * size + i) / range[1] : 1;
            padded[(size_t)row * stride + i] = x * x + y * y + z * z <= inside && value > 0 ? value : 0;
        }
    cl_mem buffer = bh_upload_reals(work, padded, bh_clean_reals(size));
    free(padded);
    return buffer;
}

/* Also gives the share of them that is not 0. */
static cl_mem upload_weights(bh_workspace *work, const bh_plan *plan, const void *weights, double *share) {
    double range[2];
    const size_t count = bh_basis_voxels(plan->basis);
    bh_workspace_note(work, find_range(plan, "the array of the reference's weights", weights, range));
    double *scaled = bh_temporary_array(work, count, sizeof *scaled);
    size_t measured = 0;
    for (size_t i = 0; scaled && i < count; i++) {
        scaled[i] = real_at(work, weights, i) / fmax(-range[0], range[1]);
        measured += scaled[i] != 0;
    }
    *share = (double)measured / (double)count;
    cl_mem buffer = bh_upload_reals(work, scaled, count);
    free(scaled);
    return buffer;
}

/* ---- The tables ---- */

static void tabulate(bh_chain *chain, const maker *m, cl_mem clean, cl_mem table) {
    const int side = 2 * m->halves.reach + 1;
    bh_fourier_forward(chain, &m->halves, clean, 1);
    BH_POSE_LAUNCH(chain, "spectrum_tabulate", BH_GRID(side, side, 1), m->halves.spectra, m->halves.depth,
                   table);
}

static bool has_something(bh_chain *chain, double sum, double least, const char *where) {
    if (chain->status == BH_OK && isnan(sum))
        chain->status = BH_BAD_ARGUMENT("the reference has a voxel that is NaN or infinite");
    else if (chain->status == BH_OK && !(sum > least))
        chain->status =
            BH_BAD_ARGUMENT("there is nothing to fit to: the reference is zero or constant%s", where);
    return chain->status == BH_OK;
}

static void tables_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    maker *m = call->data;
    bh_reference *r = m->made;
    const bh_volumes *v = &m->volumes;
    const bh_axes axes = call->plan->basis->options.axes;
    const int square = bh_band_square(v->size, m->band), side = 2 * r->table_reach + 1;
    const bh_weights weights = bh_weights_for(&m->whole, axes, m->options.wedge, (bh_span){m->weights, 0}, 0);
    bh_volumes_load(chain, v, at[BH_INPUT], 1, false);
    m->moments = bh_volumes_moments(chain, v, v->clean, v->clean, m->moments_room);
    const double rounding = 1e-10 * m->moments.sum;
    if (!has_something(chain, m->moments.sum, 0, ""))
        return;
    if (r->has_cover)
        BH_POSE_LAUNCH(chain, "spectrum_cover", BH_GRID(side, side, 1), BH_WEIGHTS(weights), r->cover);
    cl_mem masked = m->mask ? m->product : v->clean;
    if (r->has_cover || m->mask) {
        bh_fourier_forward(chain, &m->whole, v->clean, 1);
        bh_fourier_keep(chain, &m->whole, v->clean, 1, weights, square, true);
        if (m->mask)
            bh_volumes_multiply(chain, v, v->clean, m->mask, masked, 1);
        m->moments = bh_volumes_moments(chain, v, v->clean, masked, m->moments_room);
        has_something(chain, m->moments.sum, rounding,
                      m->mask ? " under the mask" : " where it was measured");
    }
    BH_POSE_LAUNCH(chain, "volume_bin", BH_GRID(r->bins, r->bins, 1), v->clean, masked, v->size, v->stride,
                   r->bin, 1 / m->moments.sum, r->masses, bh_round_up(r->bins, chain->work->shape.width));
    tabulate(chain, m, masked, r->tables[BH_OF_MAP]);
    if (m->mask) {
        tabulate(chain, m, m->mask, r->tables[BH_OF_MASK]);
        bh_fourier_forward(chain, &m->whole, masked, 1);
        bh_fourier_keep(chain, &m->whole, masked, 1, bh_weights_for(&m->whole, axes, NULL, (bh_span){0}, 0),
                        square, false);
        r->calibration =
            sqrt(bh_volumes_moments(chain, v, masked, masked, m->moments_room).sum / m->moments.sum);
    }
    bh_chain_finish(chain);
}

static void create_scaffold(maker *m) {
    bh_reference *r = m->made;
    bh_workspace *work = &r->work;
    const int size = m->whole.size;
    m->volumes = bh_volumes_create(work, &r->plan->basis->options, 1);
    m->moments_room = bh_scratch_buffer(work, 96 * (size_t)size);
    bh_fourier_create(work, &m->halves, 1);
    if (r->has_cover || r->sides > 1)
        bh_fourier_create(work, &m->whole, 1);
    if (r->sides > 1) {
        m->mask = upload_mask(work, r->plan, m->options.mask, m->volumes.stride);
        m->product = bh_scratch_buffer(work, bh_clean_reals(size));
    }
    const double *wedge = m->options.wedge;
    double share = 1;
    if (m->options.weights)
        m->weights = upload_weights(work, r->plan, m->options.weights, &share);
    r->least_overlap = LEAST_OVERLAP * fmin(share, wedge ? (wedge[1] - wedge[0]) / 180 : 1);
}

static bh_status create_tables(maker *m, bh_array volume, cl_uint wait_count, const cl_event *wait_list) {
    bh_reference *r = m->made;
    bh_workspace *work = &r->work;
    const size_t side = 2 * (size_t)r->table_reach + 1, table = 2 * side * side * (r->table_reach + 2);
    const size_t clean = bh_clean_reals(m->whole.size), halves = bh_fourier_reals(&m->halves);
    BH_TRY(bh_workspace_admit(work, "this reference",
                              ((r->sides + r->has_cover) * table + clean + halves) * work->real_size,
                              BH_MAX(clean, halves) * work->real_size));
    for (int i = 0; i < r->sides; i++)
        r->tables[i] = bh_scratch_buffer(work, table);
    r->cover = r->has_cover ? bh_scratch_buffer(work, table) : r->tables[BH_OF_MAP];
    r->bin = BH_MAX((int)(m->whole.size / (2 * m->band)), 1);
    r->bins = bh_divide_up(m->whole.size, r->bin);
    r->masses = bh_scratch_buffer(work, (size_t)r->bins * r->bins * bh_round_up(r->bins, work->shape.width));
    const bh_holding *mark = work->holdings;
    create_scaffold(m);
    const bh_call call = {
        r->plan,  0, 1, {bh_volumes_operand(r->plan, volume)}, .check = work->status, .step = tables_step,
        .data = m};
    const bh_status status = volume.host ? bh_call_host(call) : bh_call_buffers(call, wait_count, wait_list);
    bh_workspace_roll_back(work, mark);
    return status;
}

/* ---- The search, and the scratch ---- */

static bh_climb_sizes climb_sizes(const bh_reference *r) {
    const bh_schedule *s = &r->schedule;
    const int width = r->work.shape.width;
    bh_climb_sizes sizes = {2 * BH_CUBE_TURNS * s->search.strips * width + 1, 0, BH_FIT_SUMS};
    for (const bh_stage *own = s->stages; own < s->stages + s->stage_count; own++) {
        sizes.capacity = BH_MAX(sizes.capacity, own->round.capacity);
        sizes.partials =
            BH_MAX(sizes.partials, (size_t)own->round.capacity *
                                       BH_MAX(own->shares * BH_FIT_SUMS, r->bins * BH_INSIDE_SUMS) * width);
    }
    return sizes;
}

/* A CPU wants a few jobs for each core, whose rooms stay in its cache. A GPU takes as many as fit. */
static int search_jobs(const bh_reference *r, uint64_t room_bytes) {
    const bh_workspace *work = &r->work;
    const uint64_t spare = BH_MIN((work->memory_limit - work->bytes) / 4, work->buffer_limit);
    const uint64_t wanted = work->device.info.is_gpu ? 4000 : 4 * (uint64_t)work->device.info.compute_units;
    return (int)BH_MAX(BH_MIN(BH_MIN(spare, 256 << 20) / room_bytes, wanted), 1);
}

static void create_scratch(bh_reference *r) {
    bh_workspace *work = &r->work;
    const bh_options *options = &r->plan->basis->options;
    const bh_search_sizes *search = &r->schedule.search;
    const bh_climb_sizes sizes = climb_sizes(r);
    const size_t searched = (size_t)search->points * 3 * 2 * BH_CUBE_TURNS,
                 largest = BH_MAX(BH_MAX(bh_clean_reals(options->size), bh_fourier_reals(&r->fourier)),
                                  BH_MAX(searched, (size_t)sizes.entries * BH_POSE_REALS));
    const uint64_t each =
        (3 * largest + r->sides * (search->data_step + searched) + bh_climb_reals(sizes)) * work->real_size;
    r->group = bh_choose_group(work, options->size, bh_pose_group(work, options),
                               (bh_group_bytes){each, largest * work->real_size, each},
                               2 * bh_plan_staged_bytes(r->plan));
    r->volumes = bh_volumes_create(work, options, r->group);
    bh_fourier_create(work, &r->fourier, r->group);
    r->climb = bh_climb_create(work, sizes, r->group);
    for (int i = 0; i < r->sides; i++) {
        r->data[i] = bh_scratch_buffer(work, (size_t)r->group * search->data_step);
        r->search_data[i] = bh_scratch_buffer(work, r->group * searched);
    }
    r->mask_sums = bh_scratch_buffer(work, (size_t)r->group * sizes.capacity * BH_FIT_SUMS);
    r->inside_sums = bh_scratch_buffer(work, (size_t)r->group * sizes.capacity * BH_INSIDE_SUMS);
    r->numbers = bh_scratch_buffer(work, 7);
    const size_t room = (size_t)search->room * work->shape.width;
    r->search_jobs = search_jobs(r, room * work->real_size);
    r->room = bh_scratch_buffer(work, r->search_jobs * room);
}

static bh_status create_search(bh_reference *r) {
    bh_workspace *work = &r->work;
    const bh_schedule *s = &r->schedule;
    double turns[BH_CUBE_TURNS][4];
    bh_cube_turns(turns);
    r->cube_turns = bh_upload_reals(work, *turns, sizeof turns / sizeof(double));
    r->points = bh_upload_points(work, s);
    r->search_points = bh_upload_search_points(work, s);
    r->zone = bh_upload_zone(work, s);
    r->waves = bh_upload_waves(work, s);
    for (int i = 0; i < r->sides; i++)
        r->templates[i] =
            bh_scratch_buffer(work, (size_t)s->search.points * s->search.strips * 5 * work->shape.width);
    create_scratch(r);
    BH_TRY(work->status);
    bh_chain chain = bh_chain_begin(&r->plan->work, 0, NULL);
    for (int i = 0; i < r->sides; i++)
        BH_POSE_LAUNCH(&chain, "fit_templates", bh_flat_grid(s->search.points, s->search.strips),
                       r->tables[i], r->cover, (int)(r->has_cover && i == BH_OF_MAP), r->table_reach,
                       r->search_points, s->search.points, r->zone, s->stages[0].softness, i,
                       r->templates[i]);
    return bh_chain_finish(&chain);
}

static bh_status set_up(maker *m, bh_array volume, cl_uint wait_count, const cl_event *wait_list) {
    bh_reference *r = m->made;
    const bh_options *options = &r->plan->basis->options;
    BH_TRY(bh_workspace_open(&r->plan->work.device, options, &r->work));
    r->work.bytes = r->plan->work.bytes; /* so that the memory limit covers both */
    r->sides = m->options.mask || has_small_ball(options) ? 2 : 1;
    r->has_cover = m->options.wedge || m->options.weights;
    r->calibration = 1;
    r->fourier = m->whole = bh_fourier_sizes(options->size, m->band + 1e-6, false);
    m->halves = bh_fourier_sizes(options->size, m->band + 1e-6, true);
    r->table_reach = m->halves.reach;
    BH_TRY(create_tables(m, volume, wait_count, wait_list));
    r->schedule = bh_schedule_for(options->size, m->band, m->options.max_shift, m->moments.radius,
                                  r->sides > 1, r->work.shape.width);
    r->is_compact = !r->has_cover && m->moments.corners < MOST_IN_CORNERS;
    return create_search(r);
}

static bh_status create(bh_plan *plan, bh_array volume, const bh_reference_options *options,
                        bh_reference **reference, cl_uint wait_count, const cl_event *wait_list) {
    if (reference)
        *reference = NULL;
    if (!plan || !reference || !(volume.host || volume.buffer))
        return BH_NULL_ARGUMENT("plan, volume and reference");
    maker m = {0};
    BH_TRY(bh_check_process());
    BH_TRY(read_options(plan, options, &m));
    bh_staging_release(&plan->staging);
    m.made = calloc(1, sizeof *m.made);
    if (!m.made)
        return BH_OUT_OF_MEMORY();
    m.made->plan = plan;
    plan->references++;
    const bh_status status = set_up(&m, volume, wait_count, wait_list);
    if (status == BH_OK)
        *reference = m.made;
    else
        bh_reference_destroy(m.made);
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
    bh_plan_destroy(reference->plan);
    free(reference);
}
