#include "cryo/projection/grid.h"

#include "runtime/math/fourier.h"

#include <float.h>
#include <math.h>

/* Oversampling is tried from 1.2 to 2.6, in twentieths. */
enum {
    LEAST_OVERSAMPLING = 24,
    MOST_OVERSAMPLING = 52,
    CHOICES = MOST_OVERSAMPLING - LEAST_OVERSAMPLING + 1
};

/* The time of a cell's FFTs, and of a frequency besides its taps, in that of one tap. Empirical, on PoCL with
 * strips of 8 floats, where a tap is a strip. Of nearly equal choices, they favour the smaller grid. */
#define CELL_COST 80.0
#define FREQUENCY_COST 45.0
/* A matrix may stretch a frequency by this much. */
#define STRETCH 1.0002

int bh_window_strips(const bh_workspace *work, int taps) {
    const int width = work->traits.shape.width, shifts = work->traits.shape.items == 1 ? width / 2 : 1;
    return bh_divide_up(2 * (taps + shifts - 1), width);
}

/* The shortest FFT that keeps the box within the window's band, and the window within half a period. */
static int length_for(const bh_window *window, int side) {
    const int reach = side / 2;
    return bh_smooth_length(
        BH_MAX((int)ceil(2 * BH_PI * reach / window->band - 1e-6), 2 * window->width + 2));
}

static bh_real_fft sizes_for(const bh_workspace *work, const bh_window *across, const bh_window *along,
                             const int box[3]) {
    bh_fft_axis axes[3];
    for (int axis = 0; axis < 3; axis++) {
        const bh_window *window = axis == 2 ? along : across;
        const int length = length_for(window, box[axis]);
        const double radius = STRETCH * length / 2, margin = window->width / 2.0;
        const int last = (int)(radius + margin);
        axes[axis] = (bh_fft_axis){-(box[axis] / 2), box[axis], length, -last, last, radius, margin};
    }
    axes[2].first = -((along->width - 1) / 2);
    /* The CPU shape multiplies whole strips, so the cells after a window must be finite too. */
    axes[2].margin += work->traits.shape.width;
    return bh_real_fft_sizes(work, axes);
}

/* The windows that each oversampling allows, once the lengths are rounded up. Returns how many differ. */
static int list_windows(int first_side, int second_side, double tolerance, bh_window *windows) {
    int count = 0;
    for (int twentieths = LEAST_OVERSAMPLING; twentieths <= MOST_OVERSAMPLING; twentieths++) {
        double band = 0;
        for (int i = 0; i < 2; i++) {
            const int reach = (i ? second_side : first_side) / 2;
            band = fmax(band, 2 * BH_PI * reach / bh_smooth_length(bh_divide_up(2 * reach * twentieths, 20)));
        }
        if (count == 0 || band < windows[count - 1].band)
            windows[count++] = bh_window_for(band, tolerance);
    }
    return count;
}

/* A corner of the box magnifies rounding by the product of the windows' gains. That is to stay within eps,
 * and small enough for the adjoint to hold to rounding. Twofold oversampling is always allowed. */
static bool is_accurate(const bh_workspace *work, const bh_window *across, const bh_window *along,
                        double eps) {
    const double rounding = work->real_size == sizeof(float) ? FLT_EPSILON : DBL_EPSILON;
    const double gain = pow(bh_window_gain(across), 2) * bh_window_gain(along);
    return fmax(across->band, along->band) <= BH_PI / 2 ||
           (BH_MAX(across->width, along->width) < BH_MAX_WINDOW && gain <= fmin(eps / (2 * rounding), 2000));
}

/* Of a typical call: a few images for each voxel of a side, and more where they are small. */
static double cost_of(const bh_workspace *work, int size, const int box[3], const bh_window *across,
                      const bh_window *along, size_t reals) {
    const bool by_strips = work->traits.shape.items == 1;
    const double images = fmax(2 * size, 4.5e5 / size),
                 frequencies = images * BH_PI / 8 * box[0] * box[1] * box[2] / size;
    const int taps =
        across->width * across->width * (by_strips ? bh_window_strips(work, along->width) : along->width);
    return frequencies * (taps + FREQUENCY_COST) +
           (double)reals / 2 * CELL_COST * (by_strips ? 8.0 / work->traits.shape.width : 1);
}

bh_slice_grid bh_slice_grid_for(const bh_workspace *work, int size, const int box[3], double eps,
                                uint64_t bytes) {
    bh_window across[CHOICES], along[CHOICES];
    const int across_count = list_windows(box[0], box[1], eps / 3, across),
              along_count = list_windows(box[2], box[2], eps / 3, along);
    bh_slice_grid best = {size};
    double least_cost = INFINITY, least_excess = INFINITY;
    for (const bh_window *a = across; a < across + across_count; a++)
        for (const bh_window *b = along; b < along + along_count; b++) {
            const bh_real_fft fft = sizes_for(work, a, b, box);
            const size_t reals = bh_spectrum_reals(&fft);
            const double excess = fmax((double)(reals * work->real_size) - (double)bytes, 0),
                         cost = cost_of(work, size, box, a, b, reals);
            if (is_accurate(work, a, b, eps) &&
                (excess < least_excess || (excess == least_excess && cost < least_cost))) {
                best = (bh_slice_grid){size, {*a, *b}, fft};
                least_cost = cost;
                least_excess = excess;
            }
        }
    return best;
}

bh_slice_grid bh_slice_grid_like(const bh_workspace *work, const bh_slice_grid *other, int size) {
    bh_slice_grid grid = *other;
    grid.size = size;
    grid.fft = sizes_for(work, &grid.windows[0], &grid.windows[1], (int[]){size, size, size});
    return grid;
}
