#include "cryo/math/noise.h"

#include "runtime/numbers.h"

#include <math.h>

/* A shell with less than this share of the mean power was filtered away, and holds little but rounding. */
#define EMPTY_SHELL 1e-4
/* No model is trusted to leave less of a shell than this, since interpolation errs too. */
#define LEAST_RESIDUAL 0.01
/* The rest are empirical, from tools/bench/noise.py. They are ratios of powers or of variances. */
#define COLOURED 2.0
#define ALIKE 2.0
#define CLEARLY_MORE_PRECISE 1.5
/* The signal is first taken to fade as exp(-fading (shell / shells)^2), with a whole fading in this range. */
enum { LEAST_FADING = -2, MOST_FADING = 12 };

static double power_of(const bh_shell_sums sums) {
    return sums[BH_SHELL_POWER] / fmax(sums[BH_SHELL_COUNT], 1);
}

/* Of the reference as the moving map's weights see it, whatever its rotation. */
static double expected_power(bh_noise_prior prior, bh_shell_sums *sums, int shell) {
    return prior.power[shell] * sums[shell][BH_SHELL_WEIGHTS] / fmax(sums[shell][BH_SHELL_COUNT], 1);
}

static double least_power(int shells, bh_shell_sums *sums) {
    double power = 0, count = 0;
    for (int shell = 1; shell < shells; shell++) {
        power += sums[shell][BH_SHELL_POWER];
        count += sums[shell][BH_SHELL_COUNT];
    }
    return EMPTY_SHELL * power / count;
}

/* The largest of each kind becomes 1. The mean of a noisy map says nothing, and gets none. */
static void normalise(int shells, bh_gain *gains) {
    bh_gain most = {0, 0};
    gains[0] = most;
    for (int shell = 1; shell < shells; shell++)
        most = (bh_gain){fmax(most.moving, gains[shell].moving), fmax(most.model, gains[shell].model)};
    for (int shell = 1; shell < shells; shell++)
        gains[shell] = (bh_gain){gains[shell].moving / most.moving, gains[shell].model / most.model};
    if (!isnormal(most.moving) || !isnormal(most.model))
        bh_white_gains(shells, gains);
}

void bh_white_gains(int shells, bh_gain *gains) {
    for (int shell = 0; shell < shells; shell++)
        gains[shell] = (bh_gain){1, 1};
}

void bh_given_gains(int shells, const double *power, int count, bh_gain *gains) {
    for (int shell = 1; shell < shells; shell++)
        gains[shell].moving = gains[shell].model = 1 / sqrt(power[BH_MIN(shell, count - 1)]);
    normalise(shells, gains);
}

/* A filter lowers signal and noise alike. So no shell is taken to have a better ratio of the two than the low
 * ones have, and an empty one gets no model. */
void bh_whitening_gains(bh_noise_prior prior, bh_shell_sums *sums, bh_gain *gains) {
    const double least = least_power(prior.shells, sums);
    double best_ratio = 0;
    for (int shell = 1; shell < prior.shells; shell++) {
        const double power = power_of(sums[shell]), gain = power > 0 ? 1 / sqrt(power + least) : 0;
        const double ratio = gain * gain * expected_power(prior, sums, shell);
        best_ratio = shell <= prior.low ? fmax(best_ratio, ratio) : best_ratio;
        gains[shell] = (bh_gain){gain, gain * power / (power + least) *
                                           (ratio > best_ratio ? sqrt(best_ratio / ratio) : 1)};
    }
    normalise(prior.shells, gains);
}

bool bh_has_coloured_noise(bh_noise_prior prior, bh_shell_sums *sums) {
    double white = INFINITY, signal = INFINITY, excess = 0;
    for (int shell = 1; shell < prior.shells; shell++) {
        if (!(power_of(sums[shell]) > 0))
            continue;
        white = fmin(white, power_of(sums[shell]));
        if (shell <= prior.low)
            signal = fmin(signal, power_of(sums[shell]) / expected_power(prior, sums, shell));
    }
    for (int shell = 1; shell <= prior.low; shell++)
        if (power_of(sums[shell]) > 0)
            excess += log(power_of(sums[shell]) / (white + signal * expected_power(prior, sums, shell)));
    return excess > prior.low * log(COLOURED);
}

bool bh_gains_agree(int shells, const bh_gain *first, const bh_gain *second) {
    double least = INFINITY, most = 0;
    for (int shell = 1; shell < shells; shell++) {
        const double ratio =
            first[shell].moving * first[shell].model / (second[shell].moving * second[shell].model);
        least = fmin(least, ratio);
        most = fmax(most, ratio);
    }
    return most <= ALIKE * least;
}

/* ---- After a fit ---- */

static double explained(const bh_shell_sums sums) {
    return sums[BH_SHELL_MODEL] > 0 ? pow(sums[BH_SHELL_CROSS], 2) / sums[BH_SHELL_MODEL] : 0;
}

double bh_residual_power(const bh_shell_sums sums) {
    return fmax(sums[BH_SHELL_POWER] - explained(sums), 0) / fmax(sums[BH_SHELL_COUNT], 1);
}

static double envelope(int fading, int shell, int shells) {
    return exp(-fading * pow((double)shell / shells, 2));
}

/* By least squares on the whitened shells. Returns the amplitude at 0. */
static double fit_envelope(int shells, bh_shell_sums *sums, const bh_gain *gains, int *fading) {
    double best = -INFINITY, amplitude = 0;
    for (int tried = LEAST_FADING; tried <= MOST_FADING; tried++) {
        double cross = 0, model = 0;
        for (int shell = 1; shell < shells; shell++) {
            const double share = envelope(tried, shell, shells), weight = pow(gains[shell].moving, 2);
            cross += weight * share * sums[shell][BH_SHELL_CROSS];
            model += weight * share * share * sums[shell][BH_SHELL_MODEL];
        }
        if (cross / sqrt(model) > best) {
            best = cross / sqrt(model);
            amplitude = cross / model;
            *fading = tried;
        }
    }
    return amplitude;
}

/* Of a pose that these gains find, up to a factor. `best` are for the signal as it is. */
static double pose_variance(int shells, bh_shell_sums *sums, const bh_gain *gains, const bh_gain *best) {
    double slope = 0, curvature = 0;
    for (int shell = 1; shell < shells; shell++) {
        const double weight = gains[shell].moving * gains[shell].model,
                     bend = shell * shell * sums[shell][BH_SHELL_MODEL];
        slope += weight * weight * bend * bh_residual_power(sums[shell]);
        curvature += weight * bend * best[shell].model / best[shell].moving;
    }
    return slope / (curvature * curvature);
}

/* A shell leaves the envelope only as far as its own amplitude is two deviations from it. */
bool bh_residual_gains(int shells, bh_shell_sums *sums, const bh_gain *current, bh_gain *gains) {
    const double least = least_power(shells, sums);
    for (int shell = 1; shell < shells; shell++)
        gains[shell].moving =
            1 / sqrt(bh_residual_power(sums[shell]) + LEAST_RESIDUAL * power_of(sums[shell]) + least);
    int fading = 0;
    const double amplitude = fit_envelope(shells, sums, gains, &fading);
    for (int shell = 1; shell < shells; shell++) {
        const double model = sums[shell][BH_SHELL_MODEL], own = sums[shell][BH_SHELL_CROSS] / model,
                     slack = 2 * sqrt(bh_residual_power(sums[shell]) / model);
        const double signal =
            fmin(fmax(amplitude * envelope(fading, shell, shells), own - slack), own + slack);
        gains[shell].model = gains[shell].moving * fmax(signal, 0);
    }
    normalise(shells, gains);
    return pose_variance(shells, sums, current, gains) >
           CLEARLY_MORE_PRECISE * pose_variance(shells, sums, gains, gains);
}
