#include "cryo/projection/convolution.h"

#include "cryo/projection/sums.h"
#include "cryo/projection/views.h"
#include "harmonics/plan_check.h"
#include "runtime/error.h"
#include "runtime/math/fourier.h"

#include <math.h>
#include <stdlib.h>

/* Of a hemisphere, over which a shell's mean is taken. One image covers about 20 of them at N = 256. */
enum { DIRECTIONS = 4096 };
/* A direction with less of its shell's mean counts as empty. Empirical: the taper leaks up to half as much
 * into a missing wedge. */
#define EMPTY 0.1

/* The half of the kernel that is kept has all of the offsets that are 0 along axis 0, so those count half. */
static double halve_first_slice(const void *data, int axis, int distance) {
    return axis == 0 && distance == 0 ? 0.5 : 1;
}

/* Fejer's triangle, which keeps the spectrum from ringing below 0. */
static double triangle(const void *data, int axis, int distance) {
    return halve_first_slice(NULL, axis, distance) * (1 - (double)distance / *(const int *)data);
}

static bh_real_fft sizes_for(const bh_workspace *work, int length, const int low[3], const int size[3]) {
    bh_fft_axis axes[3];
    for (int axis = 0; axis < 3; axis++)
        axes[axis] =
            (bh_fft_axis){low[axis], size[axis], length, axis < 2 ? -length / 2 : 0, length / 2 - (axis < 2)};
    return bh_real_fft_sizes(work, axes);
}

/* A Fibonacci spiral. */
static cl_mem upload_directions(bh_workspace *work) {
    double(*directions)[DIRECTIONS] = bh_temporary_array(work, 3, sizeof *directions);
    for (int i = 0; directions && i < DIRECTIONS; i++) {
        const double height = (i + 0.5) / DIRECTIONS, angle = i * BH_PI * (3 - sqrt(5));
        directions[0][i] = sqrt(1 - height * height) * cos(angle);
        directions[1][i] = sqrt(1 - height * height) * sin(angle);
        directions[2][i] = height;
    }
    return bh_hand_over_reals(work, (double *)directions, (size_t)3 * DIRECTIONS);
}

static cl_mem upload_symmetry(bh_workspace *work, bh_axes axes, int rotations, const double *symmetry) {
    const size_t count = 9 * (size_t)BH_MAX(rotations, 1);
    double *entries = bh_temporary_array(work, count, sizeof *entries);
    for (size_t i = 0; entries && i < count; i++) {
        const int row = bh_grid_coordinate(axes, (int)(i / 3 % 3)),
                  column = bh_grid_coordinate(axes, (int)(i % 3));
        entries[i] = rotations ? symmetry[i / 9 * 9 + (size_t)(3 * row + column)] : row == column;
    }
    return bh_hand_over_reals(work, entries, count);
}

void bh_convolution_create(bh_workspace *work, const bh_plan *plan, int rotations, const double *symmetry,
                           bh_convolution *convolution) {
    const int n = plan->basis->options.size, length = bh_smooth_length(2 * n - 1);
    bh_convolution made = {
        n, length, sizes_for(work, length, (int[]){-(n / 2), -(n / 2), -(n / 2)}, (int[]){n, n, n}),
        sizes_for(work, length, (int[]){0, 1 - n, 1 - n}, (int[]){n, 2 * n - 1, 2 * n - 1}),
        .rotations = BH_MAX(rotations, 1)};
    const size_t reals = bh_spectrum_reals(&made.of_volume);
    const bh_slicer *idle = bh_kernel_slicer(plan);
    const bool borrows = idle && bh_spectrum_reals(&idle->grid.fft) >= reals;
    const uint64_t largest = (borrows ? reals / 2 : reals) * work->real_size,
                   all = largest + !borrows * reals / 2 * work->real_size;
    if (bh_workspace_note(work, bh_workspace_admit(work, "solving a reconstruction", all, largest)))
        bh_workspace_note(work, bh_check_address_space(work, all));
    made.spectrum = borrows ? idle->cells : bh_scratch_buffer(work, reals);
    made.gains = bh_scratch_buffer(work, reals / 2);
    bh_real_fft_create(work, &made.of_volume);
    bh_real_fft_taper(work, &made.of_volume, NULL, NULL);
    bh_real_fft_create(work, &made.of_kernel);
    made.of_tapered_kernel = made.of_kernel;
    bh_real_fft_taper(work, &made.of_kernel, halve_first_slice, NULL);
    bh_real_fft_taper(work, &made.of_tapered_kernel, triangle, &n);
    made.directions = upload_directions(work);
    made.symmetry = upload_symmetry(work, plan->basis->options.axes, rotations, symmetry);
    made.values = bh_scratch_buffer(work, (size_t)(n - 1) * DIRECTIONS);
    *convolution = made;
}

static void multiply(bh_chain *chain, const bh_convolution *own, bool keeps) {
    BH_IMAGES_LAUNCH(chain, "reconstruct_convolve",
                     BH_GRID(own->length, own->length, 1, 6 * bh_strips(chain, own->of_volume.cells[2])),
                     own->spectrum, own->gains, (int)keeps, 2 / pow(own->length, 3));
}

/* Directions are counted in the outer half of the frequencies, where the taper blurs them least. */
static void summarize(const bh_workspace *work, const void *values, double highest, bh_shell_gains *gains) {
    const int last = (int)fmin(2 * highest, gains->count - 1);
    double empty = 0, counted = 0;
    for (int radius = 0; radius < gains->count; radius++) {
        const size_t first = (size_t)radius * DIRECTIONS;
        double mean = 0;
        for (int i = 0; i < DIRECTIONS; i++)
            mean += bh_real_at(work, values, first + i) / DIRECTIONS;
        for (int i = 0; radius >= last / 2 && radius <= last && i < DIRECTIONS; i++, counted++)
            empty += bh_real_at(work, values, first + i) < EMPTY * mean;
        gains->means[radius] = 2 * mean;
    }
    gains->missing = empty / fmax(counted, 1);
}

void bh_convolution_load(bh_chain *chain, const bh_convolution *convolution, bh_span kernel, double highest,
                         bh_shell_gains *gains) {
    const bh_span spectrum = {convolution->spectrum, 0};
    const int size = convolution->size;
    *gains = (bh_shell_gains){size - 1};
    bh_real_fft_forward(chain, &convolution->of_tapered_kernel, size, kernel, spectrum);
    BH_IMAGES_LAUNCH(
        chain, "reconstruct_sample",
        BH_GRID((int)bh_strips(chain, DIRECTIONS), gains->count, 1, 40.0 * convolution->rotations),
        convolution->spectrum, convolution->directions, convolution->symmetry, convolution->values,
        convolution->length, convolution->rotations, convolution->length / (2.0 * size));
    bh_real_fft_forward(chain, &convolution->of_kernel, size, kernel, spectrum);
    multiply(chain, convolution, true);
    void *values = calloc((size_t)gains->count * DIRECTIONS, chain->work->real_size);
    if (!values && chain->status == BH_OK)
        chain->status = BH_OUT_OF_MEMORY();
    bh_chain_read(chain, (bh_span){convolution->values, 0}, values, (size_t)gains->count * DIRECTIONS);
    if (bh_chain_finish(chain) == BH_OK && values)
        summarize(chain->work, values, highest, gains);
    free(values);
}

void bh_convolve(bh_chain *chain, const bh_convolution *convolution, bh_span volume) {
    const bh_span spectrum = {convolution->spectrum, 0};
    bh_real_fft_forward(chain, &convolution->of_volume, convolution->size, volume, spectrum);
    multiply(chain, convolution, false);
    bh_real_fft_adjoint(chain, &convolution->of_volume, convolution->size, spectrum, volume, false);
}
