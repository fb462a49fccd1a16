#include "harmonics/math/fir.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <gsl/gsl_blas.h>
#include <gsl/gsl_linalg.h>
#include <gsl/gsl_sf_bessel.h>
#include <math.h>
#include <stdlib.h>

/* Each level's distance from frequency 1 is this much of the last one's, so it has 1.4 times the taps. */
#define LEVEL_RATIO 0.7
#define FIRST_FREQUENCY 0.5
/* Below this, the rounding of an angle would show. */
#define LEAST_TOLERANCE 1e-12
/* Above this, the spectrum's envelope is too rough a guide. */
#define MOST_TOLERANCE 1e-3
/* The residual sums over all frequencies, and the worst wave's error is about a third of it. */
#define RESIDUAL_SHARE 2.0
/* A filter with more taps than this share of the radii saves nothing, since few use the inner ones. */
#define MOST_TAPS_SHARE 0.8

enum { MOST_TAPS = 512 };

/* A least-squares fit of the response, at the 2 count frequencies pi k / (2 count) that the nodes hold. The
 * taps' part that is even about their middle answers for cos(frequency place), and the odd part for the sine.
 * Columns go outward from the middle, so one QR decomposition gives the residual of every shorter filter too.
 */
typedef struct {
    size_t rows, columns;
    int terms;
    double *importance; /* [k] */
    double *bessel;     /* [k][term]: the Chebyshev series of those two waves */
    double *gain;       /* [k]: of the deconvolution, relative to frequency 0 */
    double *cosines;    /* [8 count]: of pi i / (4 count) */
    double *wave;       /* [node](cos, sin) */
    double *qr, *tau;   /* [even, odd] */
    double *targets;    /* [term][k] */
} fit;

static double cosine_at(const fit *f, size_t k, size_t node, bool is_sine) {
    return f->cosines[(k * (2 * node + 1) + (is_sine ? 3 * f->rows : 0)) % (4 * f->rows)];
}

/* The envelope of the fastest wave's spectrum, in the angle. Returns where it falls below a hundredth. */
static size_t weigh(const fit *f, const bh_radii *radii, double frequency, double tolerance) {
    for (int j = 0; j < radii->count; j++) {
        f->wave[2 * (size_t)j] = cos(frequency * radii->radius[j]);
        f->wave[2 * (size_t)j + 1] = sin(frequency * radii->radius[j]);
    }
    double largest = 0;
    for (size_t k = f->rows; k-- > 0;) {
        double sum = 0;
        for (size_t j = 0; j < (size_t)radii->count; j++)
            sum += f->wave[2 * j + k % 2] * cosine_at(f, k, j, k % 2);
        f->importance[k] = largest = fmax(largest, fabs(sum));
    }
    size_t edge = 0;
    for (size_t k = 0; k < f->rows; k++) {
        f->importance[k] = fmax(f->importance[k] / largest, 1e-3 * tolerance);
        edge += f->importance[k] > 0.01;
    }
    return edge;
}

static gsl_matrix_view qr_of(const fit *f, int part) {
    return gsl_matrix_view_array(f->qr + part * f->rows * f->columns, f->rows, f->columns);
}

static gsl_vector_view tau_of(const fit *f, int part) {
    return gsl_vector_view_array(f->tau + part * f->columns, f->columns);
}

static void decompose(const fit *f, int part) {
    gsl_matrix_view qr = qr_of(f, part);
    gsl_vector_view tau = tau_of(f, part);
    for (size_t k = 0; k < f->rows; k++)
        for (size_t j = 0; j < f->columns; j++)
            qr.matrix.data[k * f->columns + j] = f->importance[k] * cosine_at(f, k, j, part);
    gsl_linalg_QR_decomp(&qr.matrix, &tau.vector);
}

/* The fewest columns that leave a residual within the tolerance, or more than there are. */
static size_t project(const fit *f, bool deconvolves, double tolerance) {
    for (int term = 0; term < f->terms; term++) {
        gsl_vector_view target = gsl_vector_view_array(f->targets + term * f->rows, f->rows);
        const gsl_matrix_view qr = qr_of(f, term % 2);
        const gsl_vector_view tau = tau_of(f, term % 2);
        for (size_t k = 0; k < f->rows; k++)
            target.vector.data[k] =
                f->importance[k] * f->bessel[k * f->terms + term] * (deconvolves ? f->gain[k] : 1);
        gsl_linalg_QR_QTvec(&qr.matrix, &tau.vector, &target.vector);
    }
    double squares = 0;
    size_t columns = f->rows;
    for (; columns > 1; columns--) {
        for (int term = 0; term < f->terms; term++)
            squares += pow(f->targets[term * f->rows + columns - 1], 2);
        if (!(squares <= tolerance * tolerance))
            break;
    }
    return columns;
}

static bh_status solve(const fit *f, size_t columns, double scale, bh_fir *fir) {
    *fir = (bh_fir){2 * (int)columns, calloc(BH_MAX(2 * columns * f->terms, 1), sizeof(double))};
    if (!fir->series)
        return BH_OUT_OF_MEMORY();
    for (int term = 0; term < f->terms; term++) {
        gsl_matrix_view qr = qr_of(f, term % 2);
        const gsl_matrix_view r = gsl_matrix_submatrix(&qr.matrix, 0, 0, columns, columns);
        gsl_vector_view half = gsl_vector_view_array(f->targets + term * f->rows, columns);
        gsl_blas_dtrsv(CblasUpper, CblasNoTrans, CblasNonUnit, &r.matrix, &half.vector);
        double *taps = fir->series + 2 * columns * term;
        for (size_t j = 0; j < columns; j++) {
            taps[columns + j] = scale * half.vector.data[j] / 2;
            taps[columns - 1 - j] = bh_sign_of(term) * taps[columns + j];
        }
    }
    return BH_OK;
}

static void tabulate(const fit *f, const bh_radii *radii, const bh_window *window) {
    for (size_t i = 0; i < 4 * f->rows; i++)
        f->cosines[i] = cos(BH_PI * (double)i / (2 * (double)f->rows));
    for (size_t k = 0; k < f->rows; k++) {
        double *series = f->bessel + k * f->terms;
        gsl_sf_bessel_Jn_array(0, f->terms - 1, BH_PI / 2 * (double)k / (double)f->rows, series);
        for (int term = 1; term < f->terms; term++)
            series[term] *= 2 * bh_sign_of(term / 2);
        f->gain[k] = bh_window_transform(window, 0) /
                     bh_window_transform(window, (double)k * bh_radii_step(radii, window));
    }
}

static bh_status add_levels(fit *f, const bh_radii *radii, const bh_window *window, double tolerance,
                            bh_firs *firs) {
    const size_t most = f->columns;
    tabulate(f, radii, window);
    for (double frequency = FIRST_FREQUENCY; firs->count < BH_MOST_FIRS;
         frequency = 1 - LEVEL_RATIO * (1 - frequency)) {
        /* Kaiser's estimate of the length, with room to spare. */
        const double spare = BH_PI * (1 - (double)weigh(f, radii, frequency, tolerance) / (double)f->rows);
        f->columns = (size_t)fmin(1.3 * (3 - log(tolerance)) / spare + 3, (double)most);
        decompose(f, 0);
        decompose(f, 1);
        const size_t deconvolving = project(f, true, tolerance);
        if (deconvolving > f->columns)
            break;
        BH_TRY(solve(f, deconvolving, 1 / bh_window_transform(window, 0), firs->deconvolving + firs->count));
        const size_t plain = project(f, false, tolerance);
        if (plain > f->columns)
            break;
        BH_TRY(solve(f, plain, 1, firs->plain + firs->count));
        firs->frequency[firs->count++] = frequency;
    }
    return BH_OK;
}

bh_status bh_firs_create(const bh_radii *radii, const bh_window *window, double tolerance, bh_firs *firs) {
    tolerance = fmin(tolerance, MOST_TOLERANCE);
    *firs = (bh_firs){.terms = 2, .turning_margin = -0.4 * log10(tolerance)};
    /* Term t is at most 2 (pi / 4)^t / t!. */
    for (double size = BH_PI * BH_PI / 16 * bh_window_gain(window);
         size > tolerance / 10 && firs->terms < BH_FIR_TERMS;)
        size *= BH_PI / 4 / ++firs->terms;
    const size_t rows = 2 * (size_t)radii->count,
                 columns = BH_MIN((size_t)(MOST_TAPS_SHARE * radii->count), MOST_TAPS) / 2;
    if (tolerance < LEAST_TOLERANCE || columns < 2)
        return BH_OK;
    double *room = calloc(rows * (7 + 2 * (firs->terms + columns)) + 2 * columns, sizeof *room);
    if (!room)
        return BH_OUT_OF_MEMORY();
    fit f = {rows, columns, firs->terms, .importance = room};
    f.gain = f.importance + rows;
    f.wave = f.gain + rows;
    f.cosines = f.wave + rows;
    f.bessel = f.cosines + 4 * rows;
    f.targets = f.bessel + rows * f.terms;
    f.qr = f.targets + rows * f.terms;
    f.tau = f.qr + 2 * rows * columns;
    const bh_status status = add_levels(&f, radii, window, RESIDUAL_SHARE * tolerance, firs);
    free(room);
    return status;
}

void bh_firs_destroy(bh_firs *firs) {
    for (int level = 0; level < BH_MOST_FIRS; level++) {
        free(firs->plain[level].series);
        free(firs->deconvolving[level].series);
    }
}

/* A Bessel function turns from waves to decay over a few order^(1/3), and that turn is faster than the waves
 * beside it. The margin for it is empirical: tests/harmonics/test_math.c holds the filters to it. */
bool bh_fir_serves(const bh_firs *firs, int level, int order, double kappa, double r) {
    const double slowed = fmax(order - firs->turning_margin * cbrt(order), 0) / kappa;
    return r * r - slowed * slowed <= firs->frequency[level] * firs->frequency[level];
}

bh_node_range bh_fir_weights(const bh_firs *firs, const bh_fir *fir, const bh_radii *radii, double angle,
                             int parity, double *weights, size_t stride) {
    const int count = radii->count;
    const double position = angle * 2 * count / BH_PI - 0.5, place = 2 * (position - floor(position)) - 1;
    double taps[MOST_TAPS], before = place, chebyshev = 1;
    for (int tap = 0; tap < fir->taps; tap++)
        taps[tap] = fir->series[tap];
    for (int term = 1; term < firs->terms; term++) {
        const double next = 2 * place * chebyshev - before, *series = fir->series + (size_t)term * fir->taps;
        before = chebyshev;
        chebyshev = next;
        for (int tap = 0; tap < fir->taps; tap++)
            taps[tap] += chebyshev * series[tap];
    }
    /* Past either end, the nodes are those before it in reverse. */
    const int first = (int)floor(position) + 1 - fir->taps / 2, end = first + fir->taps;
    const bh_node_range range = {BH_MAX(BH_MIN(first, 2 * count - end), 0),
                                 BH_MIN(BH_MAX(end, -first), count)};
    for (int node = range.first; node < range.end; node++)
        weights[node * stride] = 0;
    for (int tap = 0, node = first; tap < fir->taps; tap++, node++)
        weights[(node < 0       ? -1 - node
                 : node < count ? node
                                : 2 * count - 1 - node) *
                stride] += (node < 0 && parity ? -1 : 1) * taps[tap];
    return range;
}
