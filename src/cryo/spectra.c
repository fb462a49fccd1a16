#include "cryo/spectra.h"

#include "kernels/cryo/fourier.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>

bh_fourier bh_fourier_sizes(const bh_workspace *work, int size, double band, bool for_table) {
    const int reach = for_table ? (int)(2 * band) + 2 : (int)band;
    return (bh_fourier){size, bh_round_up(size, BH_MOST_WIDTH), reach,
                        bh_round_up(reach + 1 + for_table, work->traits.shape.width), for_table};
}

size_t bh_fourier_reals(const bh_fourier *f) {
    return 2 * (size_t)f->size * BH_MAX(f->size, 2 * f->reach + 1) * f->depth;
}

size_t bh_spectrum_reals(const bh_fourier *f) {
    const size_t side = 2 * (size_t)f->reach + 1;
    return 2 * side * side * f->depth;
}

/* The real and imaginary part of one axis's factor. */
static void wave(const bh_fourier *f, int frequency, int offset, double parts[2]) {
    const double step = BH_PI * offset / f->size / (f->for_table ? 2 : 1);
    const double scale = (f->for_table && offset ? pow(step / sin(step), 4) : 1) / f->size;
    parts[0] = scale * cos(2 * step * frequency);
    parts[1] = -scale * sin(2 * step * frequency);
}

/* The other two axes go back by their transposes, which lack a factor of the size each. */
static void create_fastest(bh_workspace *work, bh_fourier *f) {
    const size_t columns = 2 * (size_t)f->depth, forward_count = f->size * columns,
                 back_count = columns * f->stride;
    double *forward = bh_temporary_array(work, forward_count, sizeof *forward);
    double *back = bh_temporary_array(work, back_count, sizeof *back);
    for (int voxel = 0; back && voxel < f->size; voxel++)
        for (int c = 0; c <= f->reach + f->for_table; c++) {
            double parts[2];
            wave(f, c - f->for_table, voxel - f->size / 2, parts);
            for (size_t part = 0; part < 2; part++) {
                forward[voxel * columns + part * f->depth + c] = parts[part];
                back[(part * f->depth + c) * f->stride + voxel] = (c ? 2 : 1) * pow(f->size, 3) * parts[part];
            }
        }
    f->fastest = bh_hand_over_reals(work, forward, forward_count);
    f->back = bh_hand_over_reals(work, back, back_count);
}

/* The largest offset that a sum gives, and the rows of its twiddles. */
static int last_offset(const bh_fourier *f, bool back) {
    return back ? f->size / 2 : f->reach;
}

static int twiddle_rows(const bh_fourier *f, bool back) {
    return bh_round_up(last_offset(f, back) + 1, BH_FOURIER_BLOCK);
}

static cl_mem upload_twiddles(bh_workspace *work, const bh_fourier *f, bool back) {
    const size_t rows = (size_t)twiddle_rows(f, back), count = rows * (last_offset(f, !back) + 1);
    double(*table)[2] = bh_temporary_array(work, count, sizeof *table);
    for (int j = 0; table && j <= last_offset(f, !back); j++)
        for (int k = 0; k <= last_offset(f, back); k++) {
            wave(f, back ? j : k, back ? k : j, table[j * rows + k]);
            table[j * rows + k][1] *= back ? -1 : 1;
        }
    return bh_hand_over_reals(work, (double *)table, 2 * count);
}

void bh_fourier_create(bh_workspace *work, bh_fourier *f, int sub_batch) {
    const size_t rows = (size_t)sub_batch * 2 * f->size * f->depth;
    f->spectra = bh_scratch_buffer(work, rows * f->size);
    f->halfway = bh_scratch_buffer(work, rows * (2 * f->reach + 1));
    create_fastest(work, f);
    for (int back = 0; back < 2; back++)
        f->twiddles[back] = upload_twiddles(work, f, back);
}

/* Between [sheet][voxel][re, im][strips] and [sheet][re, im][frequency][strips]. */
static bh_fourier_sum sum_along(const bh_chain *chain, const bh_fourier *f, int reals, bool back) {
    const int strips = reals / chain->work->traits.shape.width, rows = twiddle_rows(f, back);
    const bh_fourier_axis voxels = {-(f->size / 2), (f->size - 1) / 2, 2 * strips, strips},
                          frequencies = {-f->reach, f->reach, strips, (2 * f->reach + 1) * strips};
    /* A job of the CPU shape takes all the offsets of its strip, whose terms then stay in its cache. */
    const int shares = chain->work->traits.shape.kind == BH_SHAPE_CPU ? 1 : rows / BH_FOURIER_BLOCK;
    return (bh_fourier_sum){back ? frequencies : voxels, back ? voxels : frequencies, strips, shares, rows};
}

static void run_sum(bh_chain *chain, cl_mem from, cl_mem to, cl_mem twiddles, bh_fourier_sum sum,
                    int sheets) {
    BH_POSE_LAUNCH(chain, "fourier_sum",
                   bh_flat_grid((size_t)sum.strips * sum.shares, sheets,
                                10.0 * sum.twiddle_rows / sum.shares * (sum.from.high + 3)),
                   from, to, twiddles, BH_STRUCT(sum));
}

void bh_fourier_planes(bh_chain *chain, const bh_fourier *f, cl_mem planes, int stride, int count) {
    bh_multiply(chain, (bh_factor){planes, f->size, f->size, stride, 1, true}, f->fastest, f->spectra,
                2 * f->depth, count);
    run_sum(chain, f->spectra, f->halfway, f->twiddles[0], sum_along(chain, f, f->depth, false), count);
}

/* Returns the sum along the slowest axis, which is left to do. */
static bh_fourier_sum sum_two_axes(bh_chain *chain, const bh_fourier *f, cl_mem clean, int items) {
    bh_fourier_planes(chain, f, clean, f->stride, items * f->size);
    return sum_along(chain, f, (2 * f->reach + 1) * f->depth, false);
}

void bh_fourier_forward(bh_chain *chain, const bh_fourier *f, cl_mem clean, int items, cl_mem spectra) {
    run_sum(chain, f->halfway, spectra, f->twiddles[0], sum_two_axes(chain, f, clean, items), items);
}

void bh_spectra_filter(bh_chain *chain, const bh_fourier *f, bh_filtering filter, int items, cl_mem result) {
    const int side = 2 * f->reach + 1;
    BH_POSE_LAUNCH(chain, "spectrum_filter",
                   BH_GRID(side, side, items, 4 * BH_WEIGHT_OPERATIONS * bh_strips(chain, f->depth)),
                   filter.spectra, BH_WEIGHTS(filter.weights), filter.shells ? filter.gains : f->fastest,
                   BH_FIELDS(bh_filter_sizes, filter.kind, filter.square, filter.shells, filter.first_item,
                             f->reach, f->depth),
                   BH_REALS(filter.offset), result);
}

void bh_fourier_filter(bh_chain *chain, const bh_fourier *f, bh_filtering filter, int items, cl_mem clean) {
    bh_spectra_filter(chain, f, filter, items, f->spectra);
    bh_fourier_back(chain, f, clean, items);
}

void bh_fourier_tabulate(bh_chain *chain, const bh_fourier *f, cl_mem clean, int items, cl_mem tables) {
    bh_fourier_sum last = sum_two_axes(chain, f, clean, items);
    last.to.step *= 2;
    last.table_strips = f->depth / chain->work->traits.shape.width;
    run_sum(chain, f->halfway, tables, f->twiddles[0], last, items);
}

void bh_fourier_back(bh_chain *chain, const bh_fourier *f, cl_mem clean, int items) {
    run_sum(chain, f->spectra, f->halfway, f->twiddles[1],
            sum_along(chain, f, (2 * f->reach + 1) * f->depth, true), items);
    run_sum(chain, f->halfway, f->spectra, f->twiddles[1], sum_along(chain, f, f->depth, true),
            items * f->size);
    bh_multiply(chain, bh_packed_factor(f->spectra, f->size, 2 * f->depth, true), f->back, clean, f->stride,
                items * f->size);
}

bh_weights bh_weights_for(const bh_fourier *f, bh_axes axes, const double *wedge, bh_span values,
                          size_t step) {
    bh_weights weights = {{(long)values.offset, (long)step, values.buffer != NULL, wedge != NULL,
                           axes == BH_AXES_ZYX, f->size, f->reach, f->depth},
                          values.buffer ? values.buffer : f->spectra};
    if (wedge)
        weights.wedge = (bh_wedge){sin(wedge[0] * BH_PI / 180), sin(wedge[1] * BH_PI / 180)};
    return weights;
}
