#include "cryo/math/cube_fft.h"

#include <ballharm/ballharm.h>

#include <math.h>

bool bh_cube_fft_open(int size, bh_cube_fft *fft) {
    const size_t n = (size_t)size;
    *fft = (bh_cube_fft){n, n / 2 + 1, n * n * (n / 2 + 1), gsl_fft_complex_wavetable_alloc(n),
                         gsl_fft_complex_workspace_alloc(n)};
    return fft->twiddles && fft->workspace;
}

void bh_cube_fft_close(bh_cube_fft *fft) {
    gsl_fft_complex_workspace_free(fft->workspace);
    gsl_fft_complex_wavetable_free(fft->twiddles);
}

static void along(const bh_cube_fft *fft, double complex *line, size_t step, gsl_fft_direction direction) {
    gsl_fft_complex_transform((double *)line, step, fft->size, fft->twiddles, fft->workspace, direction);
}

static void along_slow_axes(const bh_cube_fft *fft, double complex *spectrum, gsl_fft_direction direction) {
    const size_t depth = fft->depth, slab = fft->size * depth;
    for (size_t line = 0; line < slab; line++)
        along(fft, spectrum + line, slab, direction);
    for (size_t line = 0; line < slab; line++)
        along(fft, spectrum + line / depth * slab + line % depth, depth, direction);
}

/* From an index that counts from the centre, and wraps round. */
static size_t voxel_of(size_t n, size_t i) {
    return i + n / 2 < n ? i + n / 2 : i + n / 2 - n;
}

static size_t row_start(size_t n, size_t a, size_t b) {
    return (voxel_of(n, a) * n + voxel_of(n, b)) * n;
}

void bh_cube_fft_forward(const bh_cube_fft *fft, const double *volume, double complex *spectrum) {
    const size_t n = fft->size;
    double complex row[BH_MAX_SIZE];
    for (size_t a = 0, line = 0; a < n; a++)
        for (size_t b = 0; b < n; b++, line++) {
            const double *from = volume + row_start(n, a, b);
            for (size_t c = 0; c < n; c++)
                row[c] = from[voxel_of(n, c)];
            along(fft, row, 1, gsl_fft_forward);
            for (size_t c = 0; c < fft->depth; c++)
                spectrum[line * fft->depth + c] = row[c];
        }
    along_slow_axes(fft, spectrum, gsl_fft_forward);
}

void bh_cube_fft_back(const bh_cube_fft *fft, double complex *spectrum, double *volume) {
    const size_t n = fft->size, depth = fft->depth;
    double complex row[BH_MAX_SIZE];
    along_slow_axes(fft, spectrum, gsl_fft_backward);
    for (size_t a = 0, line = 0; a < n; a++)
        for (size_t b = 0; b < n; b++, line++) {
            for (size_t c = 0; c < n; c++)
                row[c] = c < depth ? spectrum[line * depth + c] : conj(spectrum[line * depth + n - c]);
            along(fft, row, 1, gsl_fft_backward);
            double *to = volume + row_start(n, a, b);
            for (size_t c = 0; c < n; c++)
                to[voxel_of(n, c)] = creal(row[c]);
        }
}

bh_frequency bh_frequency_at(int size, size_t index) {
    const int depth = size / 2 + 1, row = (int)(index / depth);
    bh_frequency f = {{row / size, row % size, (int)(index % depth)}};
    for (int axis = 0; axis < 3; axis++) {
        f.at[axis] -= f.at[axis] > size / 2 ? size : 0;
        f.square += f.at[axis] * f.at[axis];
    }
    f.shell = (int)lround(sqrt(f.square));
    f.copies = f.at[2] ? 2 : 1;
    return f;
}

size_t bh_frequency_index(int size, const int at[3]) {
    const int sign = at[2] < 0 ? -1 : 1, a = (sign * at[0] + size) % size, b = (sign * at[1] + size) % size;
    return ((size_t)a * size + b) * (size / 2 + 1) + (size_t)(sign * at[2]);
}
