#include "cryo/projection/real_fft.h"

#include "kernels/cryo/projection/real_fft.h"

#include <math.h>
#include <stdlib.h>

/* Of the scratch for lines that fit in no local memory. */
enum { LONG_LINE_PAIRS = 1 << 16 };

bh_real_fft bh_real_fft_sizes(const bh_workspace *work, const bh_fft_axis axes[3]) {
    bh_real_fft fft = {{axes[0], axes[1], axes[2]}};
    for (int axis = 0; axis < 2; axis++)
        fft.cells[axis] = BH_MAX(axes[axis].size, axes[axis].last - axes[axis].first + 1);
    fft.cells[2] = bh_round_up(axes[2].last - axes[2].first + 1, work->traits.shape.width);
    return fft;
}

/* The square of a frequency's distance beyond the margin, in radii. */
static double used_up(const bh_fft_axis *axis, int frequency) {
    return axis->radius > 0 ? pow(fmax(abs(frequency) - axis->margin, 0) / axis->radius, 2) : 0;
}

/* A line along axis 0 or 1, where the other axes have used so much. Its rows are `step` pairs apart. */
static bh_line line_along(const bh_fft_axis *axis, int start, int step, double used) {
    const int reach = axis->radius > 0 ? (int)(axis->radius * sqrt(1 - used) + axis->margin) : axis->length;
    return (bh_line){axis->length,
                     {start - axis->low * step, axis->low, axis->low + axis->size - 1},
                     {start - axis->first * step, BH_MAX(axis->first, -reach), BH_MIN(axis->last, reach)}};
}

static const bh_fft *create_pass(bh_workspace *work, bh_line *lines, int count, int sheets) {
    bh_fft_scratch scratch = bh_fft_scratch_create(work, BH_FFT_BUILTIN, lines->length, LONG_LINE_PAIRS);
    scratch.kernel = "fft_lines" BH_IMAGES_PROGRAM;
    scratch.long_kernel = "fft_lines" BH_IMAGES_PROGRAM " -DLONG_LINES";
    return bh_fft_create(work, &scratch, lines, count, sheets);
}

void bh_real_fft_create(bh_workspace *work, bh_real_fft *fft) {
    const bh_fft_axis *axes = fft->axes, *half = &axes[2];
    const int width = work->traits.shape.width, strips = fft->cells[2] / width;
    bh_line *lines = bh_temporary_array(work, (size_t)(fft->cells[1] + 1) * strips, sizeof *lines);
    if (!lines)
        return;
    int count = 0;
    for (int column = 0; column < axes[1].size; column += 2 * width)
        lines[count++] = (bh_line){
            half->length, {column, half->low, half->low + half->size - 1}, {column, half->first, half->last}};
    fft->passes[2] = create_pass(work, lines, count, axes[0].size);

    bh_line *middle = lines + (size_t)fft->cells[1] * strips;
    for (int strip = 0; strip < strips; strip++)
        middle[strip] =
            line_along(&axes[1], strip, strips, fmin(used_up(half, half->first + strip * width), 1));
    fft->passes[1] = create_pass(work, middle, strips, axes[0].size);

    count = 0;
    for (int k = axes[1].first; k <= axes[1].last && axes[0].length > 0; k++)
        for (int strip = 0; strip < strips; strip++)
            if (k >= middle[strip].frequency.low && k <= middle[strip].frequency.high)
                lines[count++] =
                    line_along(&axes[0], (k - axes[1].first) * strips + strip, fft->cells[1] * strips,
                               fmin(used_up(half, half->first + strip * width) + used_up(&axes[1], k), 1));
    if (count > 0)
        fft->passes[0] = create_pass(work, lines, count, 1);
    free(lines);
}

void bh_real_fft_taper(bh_workspace *work, bh_real_fft *fft, bh_taper *taper, const void *data) {
    for (int axis = !fft->axes[0].length; axis < 3; axis++) {
        const int count = BH_MAX(1 - fft->axes[axis].low, fft->axes[axis].low + fft->axes[axis].size);
        double *factors = bh_temporary_array(work, count, sizeof *factors);
        for (int distance = 0; factors && distance < count; distance++)
            factors[distance] = taper ? taper(data, axis, distance) : 1;
        fft->tapers[axis] = bh_hand_over_reals(work, factors, count);
    }
}

static void run_pass(bh_chain *chain, const bh_real_fft *fft, int axis, bh_direction direction, int slices,
                     bh_fft_side box, bh_span spectrum) {
    const int strips = fft->cells[2] / chain->work->traits.shape.width;
    const bh_fft_side frequency = {spectrum.buffer,
                                   {.origin = (long)spectrum.offset,
                                    .sheet_step = (long)fft->cells[1] * strips,
                                    .layout = axis == 2 ? BH_END_HALVES : BH_END_PAIRS,
                                    .step = axis == 0 ? fft->cells[1] * strips : strips,
                                    .size = fft->axes[1].size}};
    bh_fft_side space = frequency;
    space.layout.tapered = fft->passes[0] != NULL;
    if (fft->passes[axis])
        bh_fft_run(chain, fft->passes[axis], direction,
                   (bh_fft_batch){axis == 2 ? box : space, frequency, fft->tapers[axis],
                                  .sheets = axis == 0 ? 1 : slices});
}

static bh_fft_side side_of(const bh_real_fft *fft, bh_span box, int layout) {
    return (bh_fft_side){box.buffer,
                         {.origin = (long)box.offset,
                          .sheet_step = (long)fft->axes[1].size * fft->axes[2].size,
                          .layout = layout,
                          .size = fft->axes[1].size}};
}

void bh_real_fft_forward(bh_chain *chain, const bh_real_fft *fft, int slices, bh_span box, bh_span spectrum) {
    for (int axis = 2; axis >= 0; axis--)
        run_pass(chain, fft, axis, BH_FORWARD, slices, side_of(fft, box, BH_END_REALS), spectrum);
}

void bh_real_fft_adjoint(bh_chain *chain, const bh_real_fft *fft, int slices, bh_span spectrum, bh_span box,
                         bool adds) {
    for (int axis = 0; axis < 3; axis++)
        run_pass(chain, fft, axis, BH_ADJOINT, slices,
                 side_of(fft, box, adds ? BH_END_ADDED_REALS : BH_END_REALS), spectrum);
}

void bh_spectrum_clear(bh_chain *chain, const bh_real_fft *fft, cl_mem spectrum) {
    const int strips = fft->cells[2] / chain->work->traits.shape.width;
    BH_IMAGES_LAUNCH(chain, "spectrum_clear", BH_GRID(fft->cells[1], fft->cells[0], 1, 2.0 * strips),
                     spectrum, strips);
}
