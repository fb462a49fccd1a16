#include "cryo/spectra.h"

#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>

bh_fourier bh_fourier_sizes(int size, double band, bool for_table) {
    const int reach = for_table ? (int)(2 * band) + 2 : (int)band;
    return (bh_fourier){size, bh_round_up(size, 16), reach, bh_round_up(reach + 1 + for_table, 16),
                        for_table};
}

size_t bh_fourier_reals(const bh_fourier *f) {
    const size_t longer = (size_t)BH_MAX(f->size, 2 * f->reach + 1);
    return 2 * longer * longer * f->depth;
}

size_t bh_table_reals(int reach) {
    const size_t side = 2 * (size_t)reach + 1;
    return 2 * side * side * (reach + 2);
}

/* The real and imaginary part of one axis's factor. */
static void wave(const bh_fourier *f, int frequency, int voxel, double parts[2]) {
    const int offset = voxel - f->size / 2;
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
            wave(f, c - f->for_table, voxel, parts);
            for (size_t part = 0; part < 2; part++) {
                forward[voxel * columns + part * f->depth + c] = parts[part];
                back[(part * f->depth + c) * f->stride + voxel] = (c ? 2 : 1) * pow(f->size, 3) * parts[part];
            }
        }
    f->fastest = bh_hand_over_reals(work, forward, forward_count);
    f->back = bh_hand_over_reals(work, back, back_count);
}

static void create_slower(bh_workspace *work, bh_fourier *f) {
    const size_t side = 2 * (size_t)f->reach + 1, half = 2 * side * f->size;
    double *table = bh_temporary_array(work, 2 * half, sizeof *table), *entry = table;
    for (int frequency = -f->reach; table && frequency <= f->reach; frequency++)
        for (int voxel = 0; voxel < f->size; voxel++, entry += 2) {
            double parts[2];
            wave(f, frequency, voxel, parts);
            entry[0] = entry[half + 1] = parts[0];
            entry[1] = -(entry[half] = parts[1]);
        }
    f->slower =
        bh_packed_factor(bh_hand_over_reals(work, table, 2 * half), 2 * (int)side, 2 * f->size, false);
}

void bh_fourier_create(bh_workspace *work, bh_fourier *f, int sub_batch) {
    f->spectra = bh_scratch_buffer(work, sub_batch * bh_fourier_reals(f));
    f->halfway = bh_scratch_buffer(work, (size_t)sub_batch * 2 * f->size * (2 * f->reach + 1) * f->depth);
    create_fastest(work, f);
    create_slower(work, f);
}

void bh_fourier_forward(bh_chain *chain, const bh_fourier *f, cl_mem clean, int items) {
    bh_multiply(chain, (bh_factor){clean, f->size, f->size, f->stride, 1, true}, f->fastest, f->spectra,
                2 * f->depth, items * f->size);
    bh_multiply(chain, f->slower, f->spectra, f->halfway, f->depth, items * f->size);
    bh_multiply(chain, f->slower, f->halfway, f->spectra, (2 * f->reach + 1) * f->depth, items);
}

void bh_fourier_keep(bh_chain *chain, const bh_fourier *f, cl_mem clean, int items, bh_weights weights,
                     int square, bool signs) {
    const int side = 2 * f->reach + 1;
    BH_POSE_LAUNCH(chain, "spectrum_cut",
                   BH_GRID(side, side, items, BH_WEIGHT_OPERATIONS * bh_strips(chain, f->depth)), f->spectra,
                   BH_WEIGHTS(weights), square, (int)signs);
    bh_fourier_back(chain, f, clean, items);
}

void bh_fourier_tabulate(bh_chain *chain, const bh_fourier *f, cl_mem clean, cl_mem table) {
    const int side = 2 * f->reach + 1;
    bh_fourier_forward(chain, f, clean, 1);
    BH_POSE_LAUNCH(chain, "spectrum_tabulate", BH_GRID(side, side, 1, bh_strips(chain, f->depth)), f->spectra,
                   f->depth, table);
}

void bh_fourier_back(bh_chain *chain, const bh_fourier *f, cl_mem clean, int items) {
    const int side = 2 * f->reach + 1;
    bh_multiply(chain, bh_transposed(f->slower), f->spectra, f->halfway, side * f->depth, items);
    bh_multiply(chain, bh_transposed(f->slower), f->halfway, f->spectra, f->depth, items * f->size);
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
