/* From the sums of an average to its map, and to the correlation of two. */
#include "runtime/error.h"
#include "runtime/numbers.h"

#include <ballharm/average.h>

#include <complex.h>
#include <gsl/gsl_fft_complex.h>
#include <math.h>
#include <stdlib.h>

/* Of a shell's mean weight. Empirical. */
#define LEAST_WEIGHT 0.1

enum { MOST_SHELLS = BH_MAX_SIZE / 2 };

typedef struct {
    int size, shells;
    size_t count;
    const double (*sums)[3];
    double least[MOST_SHELLS];
} average;

typedef struct {
    int at[3], shell;
    int copies; /* 2 if its opposite is not stored */
} frequency;

static frequency frequency_at(const average *a, size_t index) {
    const int size = a->size, depth = size / 2 + 1, row = (int)(index / depth);
    frequency f = {{row / size, row % size, (int)(index % depth)}};
    int square = 0;
    for (int axis = 0; axis < 3; axis++)
        square += BH_MIN(f.at[axis], size - f.at[axis]) * BH_MIN(f.at[axis], size - f.at[axis]);
    f.shell = (int)lround(sqrt(square));
    f.copies = f.at[2] ? 2 : 1;
    return f;
}

static bh_status read_sums(int size, const double *sums, average *a) {
    if (size < 4 || size > BH_MAX_SIZE)
        return BH_BAD_ARGUMENT("an average's size is from 4 to %d, not %d", BH_MAX_SIZE, size);
    *a = (average){size, (size + 1) / 2, (size_t)size * size * (size / 2 + 1), (const double(*)[3])sums};
    double members[MOST_SHELLS] = {0};
    for (size_t i = 0; i < a->count; i++) {
        const frequency f = frequency_at(a, i);
        if (!(isfinite(a->sums[i][0] + a->sums[i][1] + a->sums[i][2]) && a->sums[i][2] >= 0))
            return BH_BAD_ARGUMENT("the sums must be finite, with no negative weight");
        if (f.shell < a->shells) {
            a->least[f.shell] += f.copies * a->sums[i][2];
            members[f.shell] += f.copies;
        }
    }
    for (int shell = 0; shell < a->shells; shell++)
        a->least[shell] *= LEAST_WEIGHT / members[shell];
    return BH_OK;
}

static double complex quotient(const average *a, size_t index, int shell) {
    const double *sum = a->sums[index], weight = fmax(sum[2], a->least[shell]);
    return weight > 0 ? sum[0] / weight + I * (sum[1] / weight) : 0;
}

bh_status bh_average_fsc(int size, const double *first, const double *second, double *correlations) {
    if (!first || !second || !correlations)
        return BH_NULL_ARGUMENT("first, second and correlations");
    average a, b;
    BH_TRY(read_sums(size, first, &a));
    BH_TRY(read_sums(size, second, &b));
    long double products[MOST_SHELLS][3] = {{0}};
    for (size_t i = 0; i < a.count; i++) {
        const frequency f = frequency_at(&a, i);
        if (f.shell >= a.shells)
            continue;
        const long double complex x = quotient(&a, i, f.shell), y = quotient(&b, i, f.shell);
        products[f.shell][0] += f.copies * creall(x * conjl(y));
        products[f.shell][1] += f.copies * creall(x * conjl(x));
        products[f.shell][2] += f.copies * creall(y * conjl(y));
    }
    for (int shell = 0; shell < a.shells; shell++) {
        const long double norm = sqrtl(products[shell][1] * products[shell][2]);
        correlations[shell] = norm > 0 ? (double)(products[shell][0] / norm) : 0;
    }
    return BH_OK;
}

/* The spectrum is of a map whose centre is voxel 0. The last axis goes back a row at a time, from its half.
 */
static void transform_back(int size, double complex *spectrum, double *volume,
                           gsl_fft_complex_wavetable *twiddles, gsl_fft_complex_workspace *workspace) {
    const size_t n = (size_t)size, depth = n / 2 + 1;
    for (size_t line = 0; line < n * depth; line++)
        gsl_fft_complex_backward((double *)(spectrum + line), n * depth, n, twiddles, workspace);
    for (size_t line = 0; line < n * depth; line++)
        gsl_fft_complex_backward((double *)(spectrum + line / depth * n * depth + line % depth), depth, n,
                                 twiddles, workspace);
    double complex row[BH_MAX_SIZE];
    for (size_t line = 0; line < n * n; line++) {
        for (size_t c = 0; c < n; c++)
            row[c] = c < depth ? spectrum[line * depth + c] : conj(spectrum[line * depth + n - c]);
        gsl_fft_complex_backward((double *)row, 1, n, twiddles, workspace);
        double *to = volume + ((line / n + n / 2) % n * n + (line + n / 2) % n) * n;
        for (size_t c = 0; c < n; c++)
            to[(c + n / 2) % n] = creal(row[c]);
    }
}

bh_status bh_average_map(int size, const double *sums, const double *gains, double *volume) {
    if (!sums || !volume)
        return BH_NULL_ARGUMENT("sums and volume");
    average a;
    BH_TRY(read_sums(size, sums, &a));
    for (int shell = 0; gains && shell < a.shells; shell++)
        if (!isfinite(gains[shell]))
            return BH_BAD_ARGUMENT("the gain of shell %d is not finite", shell);
    /* GSL would call its error handler if it had no memory, so its few kilobytes come first. */
    gsl_fft_complex_wavetable *twiddles = gsl_fft_complex_wavetable_alloc((size_t)size);
    gsl_fft_complex_workspace *workspace = gsl_fft_complex_workspace_alloc((size_t)size);
    double complex *spectrum = twiddles && workspace ? calloc(a.count, sizeof *spectrum) : NULL;
    const bh_status status = spectrum ? BH_OK : BH_OUT_OF_MEMORY();
    for (size_t i = 0; spectrum && i < a.count; i++) {
        const int shell = frequency_at(&a, i).shell;
        spectrum[i] = shell < a.shells ? (gains ? gains[shell] : 1) * quotient(&a, i, shell) : 0;
    }
    if (spectrum)
        transform_back(size, spectrum, volume, twiddles, workspace);
    free(spectrum);
    gsl_fft_complex_workspace_free(workspace);
    gsl_fft_complex_wavetable_free(twiddles);
    return status;
}
