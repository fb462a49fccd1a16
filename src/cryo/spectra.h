/* The low frequencies of clean volumes of any size, by a sum along each axis. See kernels/cryo/fourier.cl and
 * kernels/cryo/spectra.cl. */
#pragma once

#include "cryo/volumes.h"

/* Estimates from above, for one lane: a weight of a spectrum, and a value of a table with its slopes. */
enum { BH_WEIGHT_OPERATIONS = 40, BH_SAMPLE_OPERATIONS = 1000 };

/* Frequencies are counted in Fourier pixels. Spectra are means over the voxels. */
typedef struct {
    int size, stride, reach, depth;
    bool for_table;
    cl_mem fastest, back; /* [voxel][re, im][c], and its inverse */
    cl_mem twiddles[2];   /* of the slower axes: forward, and back */
    cl_mem spectra, halfway;
} bh_fourier;

/* The sizes alone. A table has half steps, and undoes the blur of its spline. */
bh_fourier bh_fourier_sizes(const bh_workspace *work, int size, double band, bool for_table);
/* Of the larger of its two buffers, for one volume. */
size_t bh_fourier_reals(const bh_fourier *f);
void bh_fourier_create(bh_workspace *work, bh_fourier *f, int sub_batch);

/* Of one spectrum, or one table. */
size_t bh_spectrum_reals(const bh_fourier *f);

/* `spectra` may be its own, from which the second goes back. */
void bh_fourier_forward(bh_chain *chain, const bh_fourier *f, cl_mem clean, int items, cl_mem spectra);
void bh_fourier_back(bh_chain *chain, const bh_fourier *f, cl_mem clean, int items);

/* The sums along two axes of planes whose rows are `stride` apart, into `halfway`. Each volume of the
 * sub-batch makes room for `size` of them. */
void bh_fourier_planes(bh_chain *chain, const bh_fourier *f, cl_mem planes, int stride, int count);

/* From clean volumes to their tables. */
void bh_fourier_tabulate(bh_chain *chain, const bh_fourier *f, cl_mem clean, int items, cl_mem tables);

/* What was measured. */
typedef struct {
    bh_spectrum_layout layout;
    cl_mem values;
    bh_wedge wedge;
} bh_weights;

#define BH_WEIGHTS(own) BH_STRUCT((own).layout), (own).values, BH_REALS((own).wedge)

/* `wedge` and the buffer of `values` may be NULL. `step` is 0 if all items have the same. */
bh_weights bh_weights_for(const bh_fourier *f, bh_axes axes, const double *wedge, bh_span values,
                          size_t step);

/* As in bh_filter_sizes. */
typedef struct {
    cl_mem spectra;
    bh_weights weights; /* which have the spectra's layout */
    int square, kind;
    cl_mem gains;
    int shells, first_item;
    bh_offset offset;
} bh_filtering;

/* From spectra of any reach to those of `f`, or on to clean volumes, with only what was measured up to a
 * squared frequency. */
void bh_spectra_filter(bh_chain *chain, const bh_fourier *f, bh_filtering filter, int items, cl_mem result);
void bh_fourier_filter(bh_chain *chain, const bh_fourier *f, bh_filtering filter, int items, cl_mem clean);
