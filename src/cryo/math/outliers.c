#include "cryo/math/outliers.h"

#include <math.h>
#include <stdbool.h>

#define NOISE_DEVIATIONS 3.0
#define TIGHT_DEVIATIONS 2.0
#define MEDIAN_SIZE 0.6745 /* of a standard normal variable */
/* Empirical. Outliers pass the reference's likely peak by the first factor, and hold this share of the
 * squares beyond it. What is left of them is best kept below that peak. */
#define PEAK_MARGIN 1.3
#define LEAST_SHARE 0.1
#define CLIPPED_PEAK 0.6
enum { ITERATIONS = 6 };

/* The middle of a bin, which has the floats with the same exponent and two leading bits. */
static double size_of(int bin) {
    return bin == BH_HISTOGRAM_BINS - 1 ? 0 : ldexp(1.875 - bin % 4 / 4.0, -(bin / 4));
}

static double mean_square(const double counts[BH_HISTOGRAM_BINS], double limit) {
    double sum = 0, count = 0;
    for (int bin = 0; bin < BH_HISTOGRAM_BINS; bin++) {
        sum += counts[bin] * pow(fmin(size_of(bin), limit), 2);
        count += counts[bin];
    }
    return sum / fmax(count, 1);
}

static bool cuts_much(const double counts[BH_HISTOGRAM_BINS], double limit) {
    return mean_square(counts, limit) < (1 - LEAST_SHARE) * mean_square(counts, INFINITY);
}

/* The size that this share of the voxels reaches. */
static double quantile(const double counts[BH_HISTOGRAM_BINS], double share) {
    double left = 0;
    for (int bin = 0; bin < BH_HISTOGRAM_BINS; bin++)
        left += share * counts[bin];
    int bin = 0;
    while (bin < BH_HISTOGRAM_BINS - 1 && (left -= counts[bin]) >= 0)
        bin++;
    return size_of(bin);
}

double bh_crest_factor(const double counts[BH_HISTOGRAM_BINS]) {
    const double square = mean_square(counts, INFINITY);
    return square > 0 ? quantile(counts, 0) / sqrt(square) : INFINITY;
}

/* All that is not noise could be the molecule, which bounds its peak. Clipping there tightens the bound. */
double bh_clipping_limit(const double counts[BH_HISTOGRAM_BINS], double crest) {
    const double noise = quantile(counts, 0.5) / MEDIAN_SIZE;
    double limit = INFINITY, peak = 0;
    for (int i = 0; i < ITERATIONS; i++) {
        peak = crest * sqrt(fmax(mean_square(counts, limit) - noise * noise, 0));
        limit = fmax(PEAK_MARGIN * peak, NOISE_DEVIATIONS * noise);
    }
    if (!(isfinite(peak) && cuts_much(counts, limit)))
        return 0;
    return fmax(CLIPPED_PEAK * peak, NOISE_DEVIATIONS * noise);
}

double bh_tight_limit(const double counts[BH_HISTOGRAM_BINS]) {
    const double noise = quantile(counts, 0.5) / MEDIAN_SIZE;
    return cuts_much(counts, NOISE_DEVIATIONS * noise) ? TIGHT_DEVIATIONS * noise : 0;
}
