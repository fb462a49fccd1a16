#include "math/correlation.h"

#include "base/error.h"
#include "base/numbers.h"
#include "math/wigner.h"

#include <complex.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* ---- The list ---- */

/* Peaks closer than `apart` are one peak, and the higher stays. */
static void offer(bh_peaks *list, bh_peak peak, double apart) {
    int at = 0;
    for (; at < list->count; at++)
        if (list->peaks[at].inverted == peak.inverted &&
            bh_rotation_distance(list->peaks[at].rotation, peak.rotation) < apart)
            break;
    if (at == list->count && list->count < list->capacity) {
        list->count++;
    } else {
        at = BH_MIN(at, list->count - 1);
        if (list->peaks[at].value >= peak.value)
            return;
    }
    for (; at > 0 && list->peaks[at - 1].value < peak.value; at--)
        list->peaks[at] = list->peaks[at - 1];
    list->peaks[at] = peak;
}

double bh_search_beta(int plane, int length) {
    return 2 * BH_PI * (plane + 0.5) / length;
}

static double sample(const double *surface, int length, int beta, int gamma, int alpha) {
    return surface[2 * (((size_t)beta * length + (gamma + length) % length) * length +
                        (alpha + length) % length)];
}

static bool is_local_maximum(const double *surface, int length, int beta, int gamma, int alpha) {
    const double value = sample(surface, length, beta, gamma, alpha);
    for (int b = BH_MAX(beta - 1, 0); b <= BH_MIN(beta + 1, length / 2 - 1); b++)
        for (int g = gamma - 1; g <= gamma + 1; g++)
            for (int a = alpha - 1; a <= alpha + 1; a++)
                if (sample(surface, length, b, g, a) > value)
                    return false;
    return true;
}

void bh_peaks_collect(bh_peaks *list, const double *surface, int length, bool inverted) {
    const double step = 2 * BH_PI / length, *value = surface;
    for (int beta = 0; beta < length / 2; beta++)
        for (int gamma = 0; gamma < length; gamma++)
            for (int alpha = 0; alpha < length; alpha++, value += 2) {
                const bool high = list->count < list->capacity || *value > list->peaks[list->count - 1].value;
                if (high && is_local_maximum(surface, length, beta, gamma, alpha))
                    offer(list,
                          (bh_peak){bh_rotation_from_euler(alpha * step, bh_search_beta(beta, length),
                                                           gamma * step),
                                    inverted, *value},
                          1.5 * step);
            }
}

/* ---- The correlation near one rotation ---- */

/* Its Taylor series in w at Rz(alpha) Ry(beta) exp(w) Rz(gamma). Unlike one in the Euler angles, this does
 * not degenerate at beta = 0. */
typedef struct {
    double euler[3];
    double value, gradient[3], hessian[3][3];
} expansion;

enum { WIDEST = 2 * BH_MAX_ALIGN_L + 1 };

/* The ladder operators J-, Jz, J+ take n to n + shift with this factor. */
static double ladder(int shift, int l, int n) {
    return shift == 0 ? n : sqrt(BH_MAX((l - shift * n) * (l + shift * n + 1), 0));
}

/* Sums of products of up to two ladder operators, indexed by shift + 1. */
typedef struct {
    double complex plain, single[3], twice[3][3];
} traces;

/* band[shift + 2][part][n + l] = sum_m d_{m, n + shift} exp(-i m alpha) cross[m][n] */
static void sum_over_m(const bh_wigner *wigner, const double *cross, const double complex *alpha_phases,
                       double band[5][2][WIDEST]) {
    const int l = wigner->l, count = 2 * l + 1;
    double turned[2][WIDEST];
    for (int row = 0; row < 10; row++)
        memset(band[row / 2][row % 2], 0, count * sizeof(double));
    for (int m = 0; m <= l; m++, cross += 2 * (size_t)count) {
        const double c = creal(alpha_phases[m]), s = cimag(alpha_phases[m]),
                     *d = bh_wigner_row(wigner, m) - l;
        for (size_t i = 0; i < (size_t)count; i++) {
            turned[0][i] = c * cross[2 * i] - s * cross[2 * i + 1];
            turned[1][i] = s * cross[2 * i] + c * cross[2 * i + 1];
        }
        for (int shift = -2; shift <= 2; shift++)
            for (int i = BH_MAX(-shift, 0), end = count - BH_MAX(shift, 0); i < end; i++) {
                band[shift + 2][0][i] += d[i + shift] * turned[0][i];
                band[shift + 2][1][i] += d[i + shift] * turned[1][i];
            }
    }
}

static void add_traces(int l, double band[5][2][WIDEST], const double complex *gamma_phases, int sign,
                       traces *sums) {
    for (int n = -l; n <= l; n++) {
        const double complex phase = sign * (n < 0 ? conj(gamma_phases[-n]) : gamma_phases[n]);
        double complex entry[5];
        for (int i = 0; i < 5; i++)
            entry[i] = phase * (band[i][0][n + l] + I * band[i][1][n + l]);
        sums->plain += entry[2];
        for (int b = -1; b <= 1; b++) {
            const double first = ladder(b, l, n);
            sums->single[b + 1] += first * entry[2 + b];
            for (int a = -1; a <= 1; a++)
                sums->twice[a + 1][b + 1] += ladder(a, l, n + b) * first * entry[2 + a + b];
        }
    }
}

static expansion expand_at(bh_wigner *wigner, const double *cross, int max_l, bh_peak peak) {
    expansion e = {0};
    bh_rotation_to_euler(peak.rotation, e.euler);
    double complex alpha_phases[BH_MAX_ALIGN_L + 1], gamma_phases[BH_MAX_ALIGN_L + 1];
    double band[5][2][WIDEST];
    traces sums = {0};
    bh_wigner_start(wigner, e.euler[1]);
    for (int l = 0; l <= max_l; l++) {
        alpha_phases[l] = cexp(-I * l * e.euler[0]);
        gamma_phases[l] = cexp(-I * l * e.euler[2]);
        if (l > 0)
            bh_wigner_advance(wigner);
        sum_over_m(wigner, cross + 2 * bh_cross_entries(l), alpha_phases, band);
        add_traces(l, band, gamma_phases, peak.inverted ? bh_sign_of(l) : 1, &sums);
    }
    /* exp(w) acts as exp(-i w . J), and these are Jx, Jy, Jz in terms of the ladder operators. */
    const double complex axes[3][3] = {{0.5, 0, 0.5}, {0.5 * I, 0, -0.5 * I}, {0, 1, 0}};
    e.value = creal(sums.plain);
    for (int i = 0; i < 3; i++)
        for (int a = 0; a < 3; a++) {
            e.gradient[i] += cimag(axes[i][a] * sums.single[a]);
            for (int j = 0; j < 3; j++)
                for (int b = 0; b < 3; b++)
                    e.hessian[i][j] -=
                        creal(axes[i][a] * axes[j][b] * (sums.twice[a][b] + sums.twice[b][a])) / 2;
        }
    return e;
}

/* ---- Newton's method ---- */

/* Solves (damping - hessian) step = gradient by elimination. False unless that matrix is positive definite.
 */
static bool solve_step(const expansion *e, double damping, double step[3]) {
    double a[3][3];
    for (int i = 0; i < 3; i++) {
        step[i] = e->gradient[i];
        for (int j = 0; j < 3; j++)
            a[i][j] = (i == j) * damping - e->hessian[i][j];
    }
    for (int pivot = 0; pivot < 3; pivot++) {
        if (!(a[pivot][pivot] > 0))
            return false;
        for (int i = 0; i < 3; i++) {
            const double factor = i == pivot ? 0 : a[i][pivot] / a[pivot][pivot];
            step[i] -= factor * step[pivot];
            for (int j = 0; j < 3; j++)
                a[i][j] -= factor * a[pivot][j];
        }
    }
    for (int i = 0; i < 3; i++)
        step[i] /= a[i][i];
    return true;
}

/* The least damped step uphill that stays within `radius`, and its length. */
static double choose_step(const expansion *e, double radius, double step[3]) {
    double size = 0;
    for (int i = 0; i < 3; i++)
        size += fabs(e->hessian[i][i]) + fabs(e->gradient[i]) / radius;
    for (int attempt = 0; attempt < 40; attempt++)
        if (solve_step(e, ldexp(size, attempt - 30), step) &&
            hypot(hypot(step[0], step[1]), step[2]) <= radius)
            return hypot(hypot(step[0], step[1]), step[2]);
    step[0] = step[1] = step[2] = 0;
    return 0;
}

static bh_rotation stepped(const expansion *e, const double step[3]) {
    return bh_rotation_product(
        bh_rotation_from_euler(e->euler[0], e->euler[1], 0),
        bh_rotation_product(bh_rotation_from_vector(step), bh_rotation_from_euler(0, 0, e->euler[2])));
}

/* The last step is not evaluated: once it is under `settled`, the series predicts it well. */
static bh_peak climb(bh_wigner *wigner, const double *cross, int max_l, bh_peak peak, double settled) {
    expansion here = expand_at(wigner, cross, max_l, peak);
    peak.value = here.value;
    double radius = 3.0 / (max_l + 4), step[3];
    for (int iteration = 0; iteration < 20; iteration++) {
        const double length = choose_step(&here, radius, step);
        bh_peak next = {stepped(&here, step), peak.inverted, here.value};
        if (length < settled) {
            for (int i = 0; i < 3; i++)
                next.value += here.gradient[i] * step[i] / 2;
            return next;
        }
        const expansion there = expand_at(wigner, cross, max_l, next);
        if (there.value >= here.value) {
            here = there;
            peak = next;
            peak.value = there.value;
        } else {
            radius = length / 2;
        }
    }
    return peak;
}

bh_status bh_peaks_refine(bh_peaks *list, const double *cross, int first_l, int max_l) {
    bh_wigner wigner;
    BH_TRY(bh_wigner_create(max_l, &wigner));
    for (int l = first_l;; l = 3 * l > max_l ? max_l : 2 * l) {
        /* The list is rebuilt in place: it never grows past the peak that is being read. */
        const int count = l == first_l ? list->count : BH_MIN(list->count, BH_MAX(list->count / 2, 4));
        list->count = 0;
        for (int i = 0; i < count; i++) {
            bh_peak peak = climb(&wigner, cross, l, list->peaks[i], 0.3 / (l + 4));
            /* Only a peak that may be the answer is worth settling finely. */
            if (l == max_l && (i == 0 || peak.value >= 0.95 * list->peaks[0].value))
                peak = climb(&wigner, cross, l, peak, 0.005 / (l + 4));
            offer(list, peak, 0.5 / (l + 4));
        }
        if (l == max_l)
            break;
    }
    bh_wigner_destroy(&wigner);
    return BH_OK;
}
