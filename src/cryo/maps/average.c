/* From the sums of an average to its map, and to the correlation of two. */
#include "cryo/maps/low_shells.h"
#include "cryo/math/cube_fft.h"
#include "runtime/error.h"

#include <ballharm/average.h>

#include <math.h>
#include <stdlib.h>

/* Of a shell's mean weight. Empirical. */
#define LEAST_WEIGHT 0.1

enum { MOST_SHELLS = BH_MAX_SIZE / 2 };

static size_t frequencies(int size) {
    return (size_t)size * size * (size / 2 + 1);
}

static bh_status read_sums(int size, const double *sums, bh_average *a) {
    if (size < 4 || size > BH_MAX_SIZE)
        return BH_BAD_ARGUMENT("an average's size is from 4 to %d, not %d", BH_MAX_SIZE, size);
    *a = (bh_average){size, (size + 1) / 2, (const double(*)[3])sums};
    double members[MOST_SHELLS] = {0};
    for (size_t i = 0; i < frequencies(size); i++) {
        const bh_frequency f = bh_frequency_at(size, i);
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

/* The spectrum is for the caller to free, also after a failure. */
static bh_status find_spectrum(const bh_average *a, double complex **spectrum) {
    *spectrum = calloc(frequencies(a->size) + 1, sizeof **spectrum);
    if (!*spectrum)
        return BH_OUT_OF_MEMORY();
    for (size_t i = 0; i < frequencies(a->size); i++) {
        const int shell = bh_frequency_at(a->size, i).shell;
        const double *sum = a->sums[i], weight = shell < a->shells ? fmax(sum[2], a->least[shell]) : 0;
        (*spectrum)[i] = weight > 0 ? sum[0] / weight + I * (sum[1] / weight) : 0;
    }
    return bh_mend_low_shells(a, *spectrum);
}

static void correlate(const bh_average *a, const double complex *first, const double complex *second,
                      double *correlations) {
    long double products[MOST_SHELLS][3] = {{0}};
    for (size_t i = 0; i < frequencies(a->size); i++) {
        const bh_frequency f = bh_frequency_at(a->size, i);
        if (f.shell >= a->shells)
            continue;
        const long double complex x = first[i], y = second[i];
        products[f.shell][0] += f.copies * creall(x * conjl(y));
        products[f.shell][1] += f.copies * creall(x * conjl(x));
        products[f.shell][2] += f.copies * creall(y * conjl(y));
    }
    for (int shell = 0; shell < a->shells; shell++) {
        const long double norm = sqrtl(products[shell][1] * products[shell][2]);
        correlations[shell] = norm > 0 ? (double)(products[shell][0] / norm) : 0;
    }
}

bh_status bh_average_fsc(int size, const double *first, const double *second, double *correlations) {
    if (!first || !second || !correlations)
        return BH_NULL_ARGUMENT("first, second and correlations");
    bh_average a, b;
    BH_TRY(read_sums(size, first, &a));
    BH_TRY(read_sums(size, second, &b));
    double complex *spectra[2] = {NULL, NULL};
    bh_status status = find_spectrum(&a, spectra);
    if (status == BH_OK)
        status = find_spectrum(&b, spectra + 1);
    if (status == BH_OK)
        correlate(&a, spectra[0], spectra[1], correlations);
    free(spectra[0]);
    free(spectra[1]);
    return status;
}

bh_status bh_average_map(int size, const double *sums, const double *gains, double *volume) {
    if (!sums || !volume)
        return BH_NULL_ARGUMENT("sums and volume");
    bh_average a;
    BH_TRY(read_sums(size, sums, &a));
    for (int shell = 0; gains && shell < a.shells; shell++)
        if (!isfinite(gains[shell]))
            return BH_BAD_ARGUMENT("the gain of shell %d is not finite", shell);
    bh_cube_fft fft;
    double complex *spectrum = NULL;
    const bh_status status = bh_cube_fft_open(size, &fft) ? find_spectrum(&a, &spectrum) : BH_OUT_OF_MEMORY();
    for (size_t i = 0; status == BH_OK && gains && i < fft.frequencies; i++) {
        const int shell = bh_frequency_at(size, i).shell;
        spectrum[i] *= shell < a.shells ? gains[shell] : 0;
    }
    if (status == BH_OK)
        bh_cube_fft_back(&fft, spectrum, volume);
    free(spectrum);
    bh_cube_fft_close(&fft);
    return status;
}
