/* The oversampled grid that central slices are interpolated from: its windows and lengths, from the
 * tolerance. */
#pragma once

#include "cryo/projection/real_fft.h"
#include "harmonics/math/window.h"

typedef struct {
    int size;             /* N, of the images */
    bh_window windows[2]; /* across the grid's rows, for axes 0 and 1, and along them */
    bh_real_fft fft;      /* its sizes */
} bh_slice_grid;

static inline const bh_window *bh_grid_window(const bh_slice_grid *grid, int axis) {
    return &grid->windows[axis == 2];
}

/* The strips that the CPU shape takes of a row for one window, wherever that starts. */
int bh_window_strips(const bh_workspace *work, int taps);

/* The fastest grid for a box of these sides, among those that take at most `bytes`. Failing that, the
 * smallest.
 */
bh_slice_grid bh_slice_grid_for(const bh_workspace *work, int size, const int box[3], double eps,
                                uint64_t bytes);
/* One with the same windows, and so the same kernels, for a cube of another size. */
bh_slice_grid bh_slice_grid_like(const bh_workspace *work, const bh_slice_grid *other, int size);
