#include "cryo/math/significance.h"

#include "runtime/numbers.h"

#include <math.h>

/* Two models that correlate so well are one. Interpolation leaves true mates at about 0.999. */
#define MATES 0.995

/* Of one kind of sums over all shells but the mean, with these powers of the two gains. */
static double total(int shells, bh_shell_sums *sums, int kind, const bh_gain *gains, int moving, int model) {
    double sum = 0;
    for (int shell = 1; shell < shells; shell++)
        sum += pow(gains[shell].moving, moving) * pow(gains[shell].model, model) * sums[shell][kind];
    return sum;
}

double bh_weighted_correlation(int shells, bh_shell_sums *sums, const bh_gain *gains) {
    const double norms =
        total(shells, sums, BH_SHELL_POWER, gains, 2, 0) * total(shells, sums, BH_SHELL_MODEL, gains, 0, 2);
    return norms > 0 ? total(shells, sums, BH_SHELL_CROSS, gains, 1, 1) / sqrt(norms) : 0;
}

/* A correlation is bounded, and a Gaussian is not. The last factor matches their tails. */
double bh_z_score(int shells, bh_shell_sums *sums, const bh_gain *gains) {
    const double variance = total(shells, sums, BH_SHELL_VARIANCE, gains, 2, 2) / BH_VARIANCE_UNIT;
    const double square = fmin(pow(bh_weighted_correlation(shells, sums, gains), 2), 1 - 1e-6);
    if (!(variance > 0 && square > 0))
        return 0;
    return total(shells, sums, BH_SHELL_CROSS, gains, 1, 1) / sqrt(variance) * sqrt(-log1p(-square) / square);
}

/* The density of the Euler characteristic of a Gaussian field's excursions, in 1 to 6 dimensions. Below its
 * last maximum it no longer counts peaks, and is held there. */
static double euler_density(int dimensions, double z) {
    static const double last_maximum[] = {0, 1, 1.732, 2.334, 2.857, 3.324};
    z = fmax(z, last_maximum[dimensions - 1]);
    double hermite = 1, before = 0;
    for (int degree = 1; degree < dimensions; degree++) {
        const double next = z * hermite - (degree - 1) * before;
        before = hermite;
        hermite = next;
    }
    return hermite * exp(-z * z / 2) / pow(2 * BH_PI, (dimensions + 1) / 2.0);
}

/* Adler's expected Euler characteristic, for the product of a ball of rotations and one of shifts. Their
 * intrinsic volumes are in units of the width of a peak. Where a few low shells hold much of the variance,
 * peaks come in clumps, and the formula counts each clump many times. So the width is taken from the
 * geometric mean of the frequencies, not their root mean square. That is empirical, from
 * tools/bench/noise.py. */
double bh_p_value(int shells, bh_shell_sums *sums, const bh_gain *gains, bh_search_region region, double z) {
    double norm = 0, waves = 0, logarithms = 0, m[6] = {0};
    for (int shell = 1; shell < shells; shell++) {
        const double noise = pow(gains[shell].moving * gains[shell].model, 2) * sums[shell][BH_SHELL_POWER] /
                             fmax(sums[shell][BH_SHELL_COUNT], 1);
        norm += noise * sums[shell][BH_SHELL_MODEL];
        waves += noise * sums[shell][BH_SHELL_MODEL] * shell * shell;
        logarithms += noise * sums[shell][BH_SHELL_MODEL] * log(shell);
        for (int i = 0; i < 6; i++)
            m[i] += noise * sums[shell][BH_SHELL_CURVATURE + i];
    }
    if (!(norm > 0))
        return 1;
    const double frequency = exp(logarithms / norm);
    for (int i = 0; i < 6; i++)
        m[i] *= frequency * frequency / waves;
    const double minors[3] = {m[2] * m[5] - m[4] * m[4], m[0] * m[5] - m[3] * m[3],
                              m[0] * m[2] - m[1] * m[1]};
    const double determinant =
        m[0] * minors[0] - m[1] * (m[1] * m[5] - m[3] * m[4]) + m[3] * (m[1] * m[4] - m[2] * m[3]);
    const double angle = region.angle, radius = 2 * BH_PI * region.shift * frequency / sqrt(3);
    const double rotations[4] = {1, 4 * angle * sqrt((m[0] + m[2] + m[5]) / 3),
                                 2 * BH_PI * angle * angle *
                                     sqrt(fmax(minors[0] + minors[1] + minors[2], 0) / 3),
                                 8 * BH_PI * (angle - sin(angle)) * sqrt(fmax(determinant, 0))};
    const double shifts[4] = {1, 4 * radius, 2 * BH_PI * radius * radius, 4 * BH_PI / 3 * pow(radius, 3)};
    double peaks = 0;
    for (int i = 1; i < 16; i++)
        peaks += rotations[i / 4] * shifts[i % 4] * euler_density(i / 4 + i % 4, z);
    return -expm1(region.hands * (log1p(-erfc(z / sqrt(2)) / 2) - peaks));
}

double bh_lead(int shells, bh_shell_sums *best, bh_shell_sums *rival, const bh_gain *gains, double share) {
    const double own = total(shells, best, BH_SHELL_MODEL, gains, 0, 2),
                 other = total(shells, rival, BH_SHELL_MODEL, gains, 0, 2);
    if (!(total(shells, rival, BH_SHELL_LIKENESS, gains, 0, 2) < MATES * sqrt(own * other)))
        return INFINITY;
    double variance = 0;
    for (int shell = 1; shell < shells; shell++)
        variance += pow(gains[shell].moving * gains[shell].model, 2) * bh_residual_power(best[shell]) *
                    fmax(best[shell][BH_SHELL_MODEL] / own + rival[shell][BH_SHELL_MODEL] / other -
                             2 * rival[shell][BH_SHELL_LIKENESS] / sqrt(own * other),
                         0);
    const double gap = (1 - share) * total(shells, best, BH_SHELL_CROSS, gains, 1, 1) / sqrt(own);
    return gap > 0 ? gap / sqrt(variance) : 0;
}
