/* Solves P K P x = P D by conjugate gradients, where P cuts to the ball, K multiplies the spectrum by the
 * summed weights, and D is the summed data. A coarse grid holds all the frequencies that need it. */
#include "cryo/maps/low_shells.h"

#include "cryo/math/cube_fft.h"
#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>

/* These are empirical, from maps under a wedge of 60 degrees. More steps gain nothing. */
enum { LEAST_SIZE = 16, COARSE_SIZE = 48, STEPS = 3 };
/* Of the coarse grid's size. From half of this frequency up to it, the quotients take over. */
#define HIGHEST (5.0 / 12)
/* Particles fade over so many voxels at the edge of the ball. */
#define EDGE 2.0

typedef struct {
    bh_cube_fft fft;
    int size;
    size_t voxels;
    double radius, rim; /* of the ball, and the width of its rim, in coarse voxels */
    double *weights, *inverses;
    double complex *spectrum;
    double *map, *residual, *direction, *image;
} problem;

static double weight_at(const bh_average *a, const int at[3]) {
    return a->sums[bh_frequency_index(a->size, at)][2];
}

static bool is_weighted(const bh_average *a, int coarse) {
    const size_t count = (size_t)coarse * coarse * (coarse / 2 + 1);
    for (size_t i = 0; i < count; i++) {
        const bh_frequency f = bh_frequency_at(coarse, i);
        if (f.shell < coarse / 4 && fabs(weight_at(a, f.at) - a->sums[0][2]) > 1e-3 * a->sums[0][2])
            return true;
    }
    return false;
}

/* The weights were interpolated linearly, which adds a twelfth of their Laplacian on average. */
static double sharpened_weight(const bh_average *a, bh_frequency f) {
    const double own = weight_at(a, f.at);
    double laplacian = 0;
    for (int i = 0; i < 6; i++) {
        int next[3] = {f.at[0], f.at[1], f.at[2]};
        next[i / 2] += i % 2 ? 1 : -1;
        if (next[0] * next[0] + next[1] * next[1] + next[2] * next[2] <= a->shells * (a->shells - 1))
            laplacian += weight_at(a, next) - own;
    }
    return fmax(own - laplacian / 12, a->least[f.shell]);
}

/* Sets a volume to 0 outside the ball. */
static void cut(const problem *p, double *volume) {
    for (int a = -(p->size / 2); a < (p->size + 1) / 2; a++)
        for (int b = -(p->size / 2); b < (p->size + 1) / 2; b++)
            for (int c = -(p->size / 2); c < (p->size + 1) / 2; c++, volume++)
                *volume = a * a + b * b + c * c < p->radius * p->radius ? *volume : 0;
}

static void filter(const problem *p, const double *volume, const double *gains) {
    bh_cube_fft_forward(&p->fft, volume, p->spectrum);
    for (size_t i = 0; i < p->fft.frequencies; i++)
        p->spectrum[i] *= gains[i] / (double)p->voxels;
    bh_cube_fft_back(&p->fft, p->spectrum, p->image);
    cut(p, p->image);
}

static long double with_image(const problem *p, const double *volume) {
    long double sum = 0;
    for (size_t i = 0; i < p->voxels; i++)
        sum += (long double)volume[i] * p->image[i];
    return sum;
}

static void pose_problem(const problem *p, const bh_average *a) {
    for (size_t i = 0; i < p->fft.frequencies; i++) {
        const bh_frequency f = bh_frequency_at(p->size, i);
        if (f.shell >= (p->size + 1) / 2)
            continue;
        const double *sum = a->sums[bh_frequency_index(a->size, f.at)];
        p->spectrum[i] = sum[0] + I * sum[1];
        p->weights[i] = sharpened_weight(a, f);
        p->inverses[i] = p->weights[i] > 0 ? 1 / p->weights[i] : 0;
    }
    bh_cube_fft_back(&p->fft, p->spectrum, p->residual);
    cut(p, p->residual);
}

static void solve(const problem *p) {
    long double before = 1;
    for (int step = 0; step < STEPS; step++) {
        filter(p, p->residual, p->inverses);
        const long double now = with_image(p, p->residual);
        const double kept = step ? (double)(now / before) : 0;
        for (size_t i = 0; i < p->voxels; i++)
            p->direction[i] = p->image[i] + kept * p->direction[i];
        filter(p, p->direction, p->weights);
        const double length = (double)(now / with_image(p, p->direction));
        if (!(now > 0 && isfinite(length)))
            return;
        for (size_t i = 0; i < p->voxels; i++) {
            p->map[i] += length * p->direction[i];
            p->residual[i] -= length * p->image[i];
        }
        before = now;
    }
}

/* The particles' levels were taken off, so the map's own is unknown. Its rim is taken to be 0. */
static void level(const problem *p) {
    const int size = p->size;
    double sum = 0, count = 0;
    for (size_t i = 0; i < p->voxels; i++) {
        const int a = (int)i / size / size - size / 2, b = (int)i / size % size - size / 2,
                  c = (int)i % size - size / 2;
        const double radius = sqrt(a * a + b * b + c * c);
        if (radius < p->radius && radius >= p->radius - p->rim) {
            sum += p->map[i];
            count++;
        }
    }
    for (size_t i = 0; i < p->voxels; i++)
        p->map[i] -= sum / count;
    cut(p, p->map);
}

static void blend(const problem *p, int size, double complex *spectrum) {
    bh_cube_fft_forward(&p->fft, p->map, p->spectrum);
    for (size_t i = 0; i < p->fft.frequencies; i++) {
        const bh_frequency f = bh_frequency_at(p->size, i);
        const double t = fmin(2 - 2 * sqrt(f.square) / (HIGHEST * p->size), 1);
        double complex *own = spectrum + bh_frequency_index(size, f.at);
        if (t > 0)
            *own += t * t * (3 - 2 * t) * (p->spectrum[i] / (double)p->voxels - *own);
    }
}

bh_status bh_mend_low_shells(const bh_average *average, double complex *spectrum) {
    const int size = BH_MIN(average->size, COARSE_SIZE);
    if (size < LEAST_SIZE || !is_weighted(average, size))
        return BH_OK;
    const double edge = EDGE * size / average->size;
    problem p = {.size = size, (size_t)size * size * size, size / 2.0 - edge, EDGE};
    double *all =
        bh_cube_fft_open(size, &p.fft) ? calloc(4 * (p.fft.frequencies + p.voxels), sizeof *all) : NULL;
    const bh_status status = all ? BH_OK : BH_OUT_OF_MEMORY();
    if (all) {
        p.spectrum = (double complex *)all;
        p.weights = all + 2 * p.fft.frequencies;
        p.inverses = p.weights + p.fft.frequencies;
        p.map = p.inverses + p.fft.frequencies;
        p.residual = p.map + p.voxels;
        p.direction = p.residual + p.voxels;
        p.image = p.direction + p.voxels;
        pose_problem(&p, average);
        solve(&p);
        level(&p);
        blend(&p, average->size, spectrum);
    }
    free(all);
    bh_cube_fft_close(&p.fft);
    return status;
}
