#include "cryo/fitting/reference_tables.h"

#include "cryo/fitting/schedule.h"
#include "cryo/math/outliers.h"
#include "cryo/spectra.h"
#include "harmonics/host_call.h"
#include "harmonics/plan_check.h"
#include "runtime/error.h"

#include <stdlib.h>

/* A reference with more of its squares there fills its box with noise, or is crowded. Discounting what leaves
 * the box would then favour the poses that push most out. */
#define MOST_IN_CORNERS 0.01
/* With this share of its coarse features there, a reference runs out of its box. Empirical: a membrane has
 * 0.3. */
#define MOST_COARSE_IN_CORNERS 0.1
#define COARSE_BAND 6.0
/* Of the share of all frequencies that the reference has measured, which is the mean overlap. Empirical. */
#define LEAST_OVERLAP 0.35

/* What lasts only while a reference is made. */
typedef struct {
    bh_reference_tables *made;
    bh_reference_options options;
    bh_volumes volumes;
    bh_fourier whole, halves, coarse;
    cl_mem mask, product, weights, moments_scratch;
    bh_moments moments;
} maker;

/* It then acts as a mask. */
static bool has_small_ball(const bh_options *options) {
    const int largest = (options->size + 1) / 2;
    return options->radius < largest;
}

static bh_status find_range(const bh_plan *plan, const char *name, const void *values, double range[2]) {
    range[0] = range[1] = 0;
    for (size_t i = 0, count = bh_basis_voxels(plan->basis); i < count; i++) {
        const double value = bh_real_at(&plan->work, values, i);
        if (!isfinite(value))
            return BH_BAD_ARGUMENT("%s has a value that is NaN or infinite", name);
        range[value > 0] = fabs(value) > fabs(range[value > 0]) ? value : range[value > 0];
    }
    return range[0] < range[1] ? BH_OK : BH_BAD_ARGUMENT("%s is empty: every value is 0", name);
}

/* Its edge is a sixteenth of the box wide, and ends at `radius`. */
static double soft_sphere(double distance, double radius, int size) {
    return pow(sin(BH_PI / 2 * fmin(fmax((radius - distance) * 16 / size, 0), 1)), 2);
}

/* In units of its largest value. Interpolation leaves a mask slightly negative in places. */
static cl_mem upload_mask(bh_workspace *work, const bh_plan *plan, const void *mask, double sphere,
                          int stride) {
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
            const double value = mask         ? bh_real_at(work, mask, (size_t)row * size + i) / range[1]
                                 : sphere > 0 ? soft_sphere(sqrt(x * x + y * y + z * z), sphere, size)
                                              : 1;
            padded[(size_t)row * stride + i] = x * x + y * y + z * z <= inside && value > 0 ? value : 0;
        }
    return bh_hand_over_reals(work, padded, bh_clean_reals(size));
}

/* Also gives the share of them that is not 0. */
static cl_mem upload_weights(bh_workspace *work, const bh_plan *plan, const void *weights, double *share) {
    double range[2];
    const size_t count = bh_basis_voxels(plan->basis);
    bh_workspace_note(work, find_range(plan, "the array of the reference's weights", weights, range));
    double *scaled = bh_temporary_array(work, count, sizeof *scaled);
    size_t measured = 0;
    for (size_t i = 0; scaled && i < count; i++) {
        scaled[i] = bh_real_at(work, weights, i) / fmax(-range[0], range[1]);
        measured += scaled[i] != 0;
    }
    *share = (double)measured / (double)count;
    return bh_hand_over_reals(work, scaled, count);
}

static bool has_something(bh_chain *chain, double sum, double least, const char *where) {
    if (chain->status == BH_OK && isnan(sum))
        chain->status = BH_BAD_ARGUMENT("the reference has a voxel that is NaN or infinite");
    else if (chain->status == BH_OK && !(sum > least))
        chain->status = BH_BAD_ARGUMENT("the reference is zero or constant%s", where);
    return chain->status == BH_OK;
}

static void filter(bh_chain *chain, const bh_fourier *f, cl_mem from, bh_filtering filtering, cl_mem to) {
    filtering.spectra = f->spectra;
    bh_fourier_forward(chain, f, from, 1, f->spectra);
    bh_fourier_filter(chain, f, filtering, 1, to);
}

/* Of the reference as it came. */
static void survey(bh_chain *chain, maker *m, bh_axes axes) {
    const bh_volumes *v = &m->volumes;
    double raw[BH_HISTOGRAM_BINS] = {0}, counts[BH_HISTOGRAM_BINS];
    bh_volumes_histogram(chain, v, 1, raw);
    m->moments = bh_volumes_moments(chain, v, v->clean, v->clean, m->moments_scratch);
    bh_widen_reals(chain->work, raw, BH_HISTOGRAM_BINS, counts);
    m->made->crest = bh_crest_factor(counts);
    if (m->mask || !(m->moments.corners > MOST_IN_CORNERS))
        return;
    const bh_filtering low = {.weights = bh_weights_for(&m->coarse, axes, NULL, (bh_span){0}, 0),
                              .square = bh_band_square(v->size, COARSE_BAND)};
    filter(chain, &m->coarse, v->clean, low, m->product);
    m->made->fills_box = bh_volumes_moments(chain, v, m->product, m->product, m->moments_scratch).corners >
                         MOST_COARSE_IN_CORNERS;
}

static void tables_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    maker *m = call->data;
    bh_reference_tables *t = m->made;
    const bh_volumes *v = &m->volumes;
    const bh_axes axes = call->plan->basis->options.axes;
    const int square = bh_band_square(v->size, t->band), side = 2 * t->reach + 1;
    const bh_weights weights = bh_weights_for(&m->whole, axes, m->options.wedge, (bh_span){m->weights, 0}, 0);
    bh_volumes_load(chain, v, at[BH_INPUT], 1, false);
    survey(chain, m, axes);
    const double rounding = 1e-10 * m->moments.sum;
    if (!has_something(chain, m->moments.sum, 0, ""))
        return;
    if (t->has_coverage)
        BH_POSE_LAUNCH(chain, "spectrum_coverage",
                       BH_GRID(side, side, 1, 8 * BH_WEIGHT_OPERATIONS * bh_strips(chain, t->reach + 2)),
                       BH_WEIGHTS(weights), t->coverage);
    cl_mem masked = m->mask ? m->product : v->clean;
    if (t->has_coverage || m->mask) {
        if (m->mask && !t->has_coverage)
            bh_fourier_tabulate(chain, &m->halves, v->clean, 1, t->whole);
        filter(chain, &m->whole, v->clean,
               (bh_filtering){.weights = weights, .square = square, .kind = BH_SIGNED}, v->clean);
        if (m->mask && t->has_coverage)
            bh_fourier_tabulate(chain, &m->halves, v->clean, 1, t->whole);
        if (m->mask)
            bh_volumes_multiply(chain, v, v->clean, m->mask, masked, 1);
        m->moments = bh_volumes_moments(chain, v, v->clean, masked, m->moments_scratch);
        has_something(chain, m->moments.sum, rounding,
                      m->mask ? " under the mask" : " where it was measured");
    }
    const double binning = (2 * pow(t->bins.bin, 3) + 1) * bh_strips(chain, t->bins.count);
    BH_POSE_LAUNCH(chain, "volume_bin", BH_GRID(t->bins.count, t->bins.count, 1, binning), v->clean, masked,
                   v->stride, BH_STRUCT(t->bins), 1 / m->moments.sum, t->masses);
    bh_fourier_tabulate(chain, &m->halves, masked, 1, t->spectra[BH_OF_MAP]);
    if (m->mask) {
        bh_fourier_tabulate(chain, &m->halves, m->mask, 1, t->spectra[BH_OF_MASK]);
        filter(chain, &m->whole, masked,
               (bh_filtering){.weights = bh_weights_for(&m->whole, axes, NULL, (bh_span){0}, 0),
                              .square = square},
               masked);
        t->calibration =
            sqrt(bh_volumes_moments(chain, v, masked, masked, m->moments_scratch).sum / m->moments.sum);
    }
    bh_chain_finish(chain);
}

static void create_temporaries(const bh_plan *plan, bh_workspace *work, maker *m) {
    bh_reference_tables *t = m->made;
    const int size = m->whole.size;
    m->volumes = bh_volumes_create(work, &plan->basis->options, 1);
    m->moments_scratch = bh_scratch_buffer(work, 96 * (size_t)size);
    bh_fourier_create(work, &m->halves, 1);
    if (t->has_coverage || t->sides > 1)
        bh_fourier_create(work, &m->whole, 1);
    if (t->sides > 1)
        m->mask = upload_mask(work, plan, m->options.mask, t->sphere, m->volumes.stride);
    else
        bh_fourier_create(work, &m->coarse, 1);
    m->product = bh_scratch_buffer(work, bh_clean_reals(size));
    const double *wedge = m->options.wedge;
    double share = 1;
    if (m->options.weights)
        m->weights = upload_weights(work, plan, m->options.weights, &share);
    t->least_overlap = LEAST_OVERLAP * fmin(share, wedge ? (wedge[1] - wedge[0]) / 180 : 1);
}

bh_status bh_reference_tables_admit(const bh_plan *plan, const bh_reference_options *options, double band,
                                    bh_reference_tables *tables) {
    bh_reference_tables *t = tables;
    const bh_workspace *work = &plan->work;
    const int size = plan->basis->options.size;
    t->band = sqrt(bh_band_square(size, fmin(band, size)) + 1e-3);
    t->sides = options->mask || t->sphere > 0 || has_small_ball(&plan->basis->options) ? 2 : 1;
    t->widest_band = t->sides > 1 ? bh_mask_band(size, t->band) : t->band;
    t->has_coverage = options->wedge || options->weights;
    const bh_fourier halves = bh_fourier_sizes(work, size, t->widest_band, true);
    const size_t clean = bh_clean_reals(size), spectra = bh_fourier_reals(&halves);
    const uint64_t bytes = ((2 * t->sides - 1 + t->has_coverage) * bh_spectrum_reals(&halves) +
                            (2 + t->sides) * clean + 2 * spectra) *
                           work->real_size;
    BH_TRY(bh_workspace_admit(work, "this reference", bytes,
                              BH_MAX(clean, BH_MAX(spectra, bh_spectrum_reals(&halves))) * work->real_size));
    return bh_check_address_space(work, bytes);
}

bh_status bh_reference_tables_create(bh_plan *plan, bh_workspace *work, const bh_reference_options *options,
                                     bh_array volume, cl_uint wait_count, const cl_event *wait_list,
                                     bh_reference_tables *tables) {
    bh_reference_tables *t = tables;
    const int size = plan->basis->options.size;
    maker m = {t, *options, .whole = bh_fourier_sizes(work, size, t->widest_band, false),
               .halves = bh_fourier_sizes(work, size, t->widest_band, true),
               .coarse = bh_fourier_sizes(work, size, fmin(COARSE_BAND, (size - 1) / 2.0), false)};
    t->reach = m.halves.reach;
    t->calibration = 1;
    for (int i = 0; i < t->sides; i++)
        t->spectra[i] = bh_scratch_buffer(work, bh_spectrum_reals(&m.halves));
    t->whole = t->sides > 1 ? bh_scratch_buffer(work, bh_spectrum_reals(&m.halves)) : t->spectra[BH_OF_MAP];
    t->coverage =
        t->has_coverage ? bh_scratch_buffer(work, bh_spectrum_reals(&m.halves)) : t->spectra[BH_OF_MAP];
    const int bin = BH_MAX((int)(size / (2 * t->band)), 1), count = bh_divide_up(size, bin);
    t->bins = (bh_bin_sizes){size, bin, count, bh_round_up(count, work->traits.shape.width)};
    t->masses = bh_scratch_buffer(work, (size_t)count * count * t->bins.stride);
    const bh_resource *mark = work->resources;
    create_temporaries(plan, work, &m);
    bh_call call = {plan, .batch = 1, .check = work->status, .step = tables_step, .data = &m};
    call.operands[BH_INPUT] = bh_volumes_operand(plan, volume);
    const bh_status status = bh_call_and_wait(call, wait_count, wait_list);
    bh_workspace_roll_back(work, mark);
    t->radius = m.moments.radius;
    t->extent = m.moments.extent;
    t->is_compact = !t->has_coverage && m.moments.corners < MOST_IN_CORNERS;
    return status;
}
