/* The FFT of a box of reals, to about half of its spectrum, and the transpose of that. See
 * kernels/cryo/projection/real_fft.cl.
 *
 * A box lies in memory as [a][b][c], and its spectrum as [a][c][b]: axes are counted in that second order.
 * All passes work in the spectrum's own buffer, so the transpose overwrites it.
 */
#pragma once

#include "runtime/fft.h"

/* The kernels around images form a program of their own, which a first transform need not wait for. */
#define BH_IMAGES_PROGRAM " -DIMAGES -DANY_LENGTH"
#define BH_IMAGES_LAUNCH(chain, kernel, ...) BH_LAUNCH(chain, kernel BH_IMAGES_PROGRAM, __VA_ARGS__)

typedef struct {
    int low, size;   /* the offsets that the box has */
    int length;      /* of the FFT, or 0 along axis 0 of a stack of images */
    int first, last; /* the frequencies that are kept */
    /* If not 0, only cells within `margin` of an ellipsoid with these radii are ever used. */
    double radius, margin;
} bh_fft_axis;

typedef struct {
    bh_fft_axis axes[3];
    int cells[3];
    const bh_fft *passes[3];
    cl_mem tapers[3]; /* factors for the box, by distance from offset 0 */
} bh_real_fft;

/* The sizes alone. */
bh_real_fft bh_real_fft_sizes(const bh_workspace *work, const bh_fft_axis axes[3]);
static inline size_t bh_spectrum_reals(const bh_real_fft *fft) {
    return 2 * (size_t)fft->cells[0] * fft->cells[1] * fft->cells[2];
}

/* Lines find their places in a spectrum by an int that counts pairs. */
static inline uint64_t bh_most_spectrum_bytes(const bh_workspace *work) {
    return (uint64_t)INT32_MAX * 2 * work->traits.shape.width * work->real_size;
}

/* A taper at a distance along an axis. */
typedef double bh_taper(const void *data, int axis, int distance);
void bh_real_fft_create(bh_workspace *work, bh_real_fft *fft);
/* The same FFT with a taper, or with none for NULL. It needs one of the two. */
void bh_real_fft_taper(bh_workspace *work, bh_real_fft *fft, bh_taper *taper, const void *data);

/* `slices` is the box's size along axis 0, or as many images as there are. */
void bh_real_fft_forward(bh_chain *chain, const bh_real_fft *fft, int slices, bh_span box, bh_span spectrum);
void bh_real_fft_adjoint(bh_chain *chain, const bh_real_fft *fft, int slices, bh_span spectrum, bh_span box,
                         bool adds);
void bh_spectrum_clear(bh_chain *chain, const bh_real_fft *fft, cl_mem spectrum);
