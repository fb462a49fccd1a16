/* A reference's own tables: its spectrum between the whole frequencies, and its mask's and weights'. */
#include "base/error.h"
#include "base/numbers.h"
#include "host_call.h"
#include "operations/reference.h"
#include "plan_check.h"

#include <stdlib.h>

/* A reference with more of its squares there fills its box with noise, or is crowded. Forgiving what leaves
 * the box would then favour the poses that push most out. */
#define MOST_IN_CORNERS 0.01
/* Of the share of all frequencies that the reference has measured, which is the mean overlap. Empirical. */
#define LEAST_OVERLAP 0.35

/* What lasts only while a reference is made. */
typedef struct {
    bh_reference *made;
    bh_reference_options options;
    bh_volumes volumes;
    bh_fourier whole, halves;
    cl_mem mask, product, weights, moments_room;
    bh_moments moments;
} maker;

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

/* In units of its largest value. Interpolation leaves a mask slightly negative in places. */
static cl_mem upload_mask(bh_workspace *work, const bh_plan *plan, const void *mask, int stride) {
    const int size = plan->basis->options.size;
    double range[2] = {0, 1};
    if (mask && bh_workspace_note(work, find_range(plan, "the mask", mask, range)) &&
        -range[0] > range[1] / 4)
        bh_workspace_note(work,
                          BH_BAD_ARGUMENT("the mask goes down to %g: it must not be negative", range[0]));
    const int inside = bh_has_small_ball(&plan->basis->options) ? bh_basis_inside(plan->basis) : size * size;
    double *padded = bh_temporary_array(work, bh_clean_reals(size), sizeof *padded);
    for (int row = 0; padded && row < size * size; row++)
        for (int i = 0; i < size; i++) {
            const int x = row / size - size / 2, y = row % size - size / 2, z = i - size / 2;
            const double value = mask ? bh_real_at(work, mask, (size_t)row * size + i) / range[1] : 1;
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
        scaled[i] = bh_real_at(work, weights, i) / fmax(-range[0], range[1]);
        measured += scaled[i] != 0;
    }
    *share = (double)measured / (double)count;
    cl_mem buffer = bh_upload_reals(work, scaled, count);
    free(scaled);
    return buffer;
}

static bool has_something(bh_chain *chain, double sum, double least, const char *where) {
    if (chain->status == BH_OK && isnan(sum))
        chain->status = BH_BAD_ARGUMENT("the reference has a voxel that is NaN or infinite");
    else if (chain->status == BH_OK && !(sum > least))
        chain->status = BH_BAD_ARGUMENT("the reference is zero or constant%s", where);
    return chain->status == BH_OK;
}

static void tables_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    maker *m = call->data;
    bh_reference *r = m->made;
    const bh_volumes *v = &m->volumes;
    const bh_axes axes = call->plan->basis->options.axes;
    const int square = bh_band_square(v->size, r->band), side = 2 * r->table_reach + 1;
    const bh_weights weights = bh_weights_for(&m->whole, axes, m->options.wedge, (bh_span){m->weights, 0}, 0);
    bh_volumes_load(chain, v, at[BH_INPUT], 1, false);
    m->moments = bh_volumes_moments(chain, v, v->clean, v->clean, m->moments_room);
    const double rounding = 1e-10 * m->moments.sum;
    if (!has_something(chain, m->moments.sum, 0, ""))
        return;
    if (r->has_cover)
        BH_POSE_LAUNCH(
            chain, "spectrum_cover",
            BH_GRID(side, side, 1, 8 * BH_WEIGHT_OPERATIONS * bh_strips(chain, r->table_reach + 2)),
            BH_WEIGHTS(weights), r->cover);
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
    BH_POSE_LAUNCH(chain, "volume_bin",
                   BH_GRID(r->bins, r->bins, 1, (2 * pow(r->bin, 3) + 1) * bh_strips(chain, r->bins)),
                   v->clean, masked, v->size, v->stride, r->bin, 1 / m->moments.sum, r->masses,
                   bh_round_up(r->bins, chain->work->traits.shape.width));
    bh_fourier_tabulate(chain, &m->halves, masked, r->tables[BH_OF_MAP]);
    if (m->mask) {
        bh_fourier_tabulate(chain, &m->halves, m->mask, r->tables[BH_OF_MASK]);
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

bh_status bh_reference_admit(const bh_workspace *work, const bh_reference *r) {
    const int size = r->plan->basis->options.size;
    const bh_fourier halves = bh_fourier_sizes(size, r->widest_band, true);
    const size_t clean = bh_clean_reals(size), spectra = bh_fourier_reals(&halves);
    const uint64_t bytes =
        ((r->sides + r->has_cover) * bh_table_reals(halves.reach) + (2 * r->sides) * clean + 2 * spectra) *
        work->real_size;
    BH_TRY(bh_workspace_admit(work, "this reference", bytes, BH_MAX(clean, spectra) * work->real_size));
    return bh_check_address_space(work, bytes);
}

bh_status bh_reference_tabulate(bh_reference *r, const bh_reference_options *options, bh_array volume,
                                cl_uint wait_count, const cl_event *wait_list) {
    bh_workspace *work = &r->work;
    const int size = r->plan->basis->options.size;
    maker m = {r, *options, .whole = bh_fourier_sizes(size, r->widest_band, false),
               .halves = bh_fourier_sizes(size, r->widest_band, true)};
    r->table_reach = m.halves.reach;
    r->calibration = 1;
    for (int i = 0; i < r->sides; i++)
        r->tables[i] = bh_scratch_buffer(work, bh_table_reals(r->table_reach));
    r->cover = r->has_cover ? bh_scratch_buffer(work, bh_table_reals(r->table_reach)) : r->tables[BH_OF_MAP];
    r->bin = BH_MAX((int)(size / (2 * r->band)), 1);
    r->bins = bh_divide_up(size, r->bin);
    r->masses =
        bh_scratch_buffer(work, (size_t)r->bins * r->bins * bh_round_up(r->bins, work->traits.shape.width));
    const bh_holding *mark = work->holdings;
    create_scaffold(&m);
    bh_call call = {r->plan, .batch = 1, .check = work->status, .step = tables_step, .data = &m};
    call.operands[BH_INPUT] = bh_volumes_operand(r->plan, volume);
    const bh_status status = volume.host ? bh_call_host(call) : bh_call_buffers(call, wait_count, wait_list);
    bh_workspace_roll_back(work, mark);
    r->radius = m.moments.radius;
    r->is_compact = !r->has_cover && m.moments.corners < MOST_IN_CORNERS;
    return status;
}
