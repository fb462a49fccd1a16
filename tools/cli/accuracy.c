#include "cli/accuracy.h"

#include "files/failure.h"

#include <complex.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { PROBES = 4, SAMPLES = 1000, MOST_SUMS = 8 };

typedef struct {
    double worst, error_square, exact_square;
} tally;

double next_random(void) {
    static unsigned short state[3] = {1, 2, 3};
    return erand48(state);
}

static size_t random_below(size_t count) {
    return (size_t)(next_random() * (double)count);
}

static double complex element(const reals *values, size_t at) {
    return get_real(values, at * values->parts) + (values->parts == 2 ? I * get_real(values, 2 * at + 1) : 0);
}

static void add(tally *sums, double complex found, double complex exact) {
    const double error = cabs(found - exact);
    sums->worst = error <= sums->worst || isnan(sums->worst) ? sums->worst : error;
    sums->error_square += error * error;
    sums->exact_square += creal(exact * conj(exact));
}

static accuracy summarise(tally sums, double l1_norm) {
    return (accuracy){sums.worst == 0 ? 0 : sums.worst / l1_norm,
                      sums.worst == 0 ? 0 : sqrt(sums.error_square / sums.exact_square)};
}

/* Room for entries of B in the engine's basis. */
static reals direct_entries(const engine *e, double *room) {
    return (reals){room, 0, e->options.basis == BH_COMPLEX ? 2 : 1, false};
}

/* The last voxel inside the ball, no further than `reach` radii out along a direction. */
static size_t voxel_toward(const engine *e, double x, double y, double z, double reach) {
    const double scale = reach * bh_basis_radius(e->basis) * (1 - 1e-9) / sqrt(x * x + y * y + z * z);
    const long size = e->options.size, c = size / 2;
    return (size_t)(((c + (long)(z * scale)) * size + c + (long)(y * scale)) * size + c + (long)(x * scale));
}

static size_t random_voxel(const engine *e) {
    const double x = next_random() - 0.5, y = next_random() - 0.5, z = next_random() - 0.5;
    return voxel_toward(e, x, y, z, cbrt(next_random()));
}

/* Sets each of `inputs` to 1, transforms, and compares at `outputs`. */
static bool probe(const engine *e, bool analysis, const size_t *inputs, const size_t *outputs,
                  const reals *from, const reals *to, accuracy *found) {
    static double room[2 * PROBES * SAMPLES];
    memset(from->data, 0, from->count * from->parts * real_bytes(from));
    for (int i = 0; i < PROBES; i++)
        set_real(from, inputs[i] * from->parts, get_real(from, inputs[i] * from->parts) + 1);
    if (!succeeded((analysis ? bh_analyze : bh_synthesize)(e->plan, 1, from->data, to->data)) ||
        !succeeded(analysis ? bh_direct_matrix(e->basis, PROBES, inputs, SAMPLES, outputs, room)
                            : bh_direct_matrix(e->basis, SAMPLES, outputs, PROBES, inputs, room)))
        return false;
    const reals entries = direct_entries(e, room);
    tally sums = {0};
    for (size_t sample = 0; sample < SAMPLES; sample++) {
        double complex exact = 0;
        for (size_t i = 0; i < PROBES; i++)
            exact += analysis ? conj(element(&entries, i * SAMPLES + sample))
                              : element(&entries, sample * PROBES + i);
        add(&sums, element(to, outputs[sample]), to->parts == 2 ? exact : creal(exact));
    }
    *found = summarise(sums, PROBES);
    return true;
}

bool probe_transforms(const engine *e, accuracy found[2]) {
    const size_t count = bh_basis_count(e->basis);
    size_t voxels[SAMPLES] = {voxel_toward(e, 1, 1, 1, 1), voxel_toward(e, 1, 0, 0, 1),
                              voxel_toward(e, 0, 0, 1, 0.7)};
    size_t indices[SAMPLES] = {count - 1, 0, count / 2};
    for (int i = 3; i < SAMPLES; i++) {
        voxels[i] = random_voxel(e);
        indices[i] = random_below(count);
    }
    reals volume = {0}, coefficients = {0};
    const bool ok = engine_volumes(e, 1, &volume) && engine_coefficients(e, 1, &coefficients) &&
                    probe(e, true, voxels, indices, &volume, &coefficients, &found[0]) &&
                    probe(e, false, indices, voxels, &coefficients, &volume, &found[1]);
    free(volume.data);
    free(coefficients.data);
    return ok;
}

bool check_coefficients(const engine *e, const reals *volume, const reals *coefficients, accuracy *found) {
    static double room[2 * SAMPLES * MOST_SUMS];
    const reals entries = direct_entries(e, room);
    const size_t count = e->options.size <= 64 ? MOST_SUMS : 2;
    size_t indices[MOST_SUMS] = {0}, voxels[SAMPLES];
    for (size_t i = 1; i < count; i++)
        indices[i] = (size_t)pow((double)coefficients->count - 1, (double)i / (double)(count - 1)) %
                     coefficients->count;
    double complex exact[MOST_SUMS] = {0};
    double l1_norm = 0;
    for (size_t first = 0; first < volume->count; first += SAMPLES) {
        size_t rows = 0;
        for (; rows < SAMPLES && first + rows < volume->count; rows++)
            voxels[rows] = first + rows;
        if (!succeeded(bh_direct_matrix(e->basis, rows, voxels, count, indices, room)))
            return false;
        /* The first function is nonzero exactly inside the ball. */
        for (size_t row = 0; row < rows; row++)
            for (size_t i = 0; i < count && element(&entries, row * count) != 0; i++) {
                exact[i] += element(volume, voxels[row]) * conj(element(&entries, row * count + i));
                l1_norm += i == 0 ? cabs(element(volume, voxels[row])) : 0;
            }
    }
    tally sums = {0};
    for (size_t i = 0; i < count; i++)
        add(&sums, element(coefficients, indices[i]), exact[i]);
    *found = summarise(sums, l1_norm);
    return true;
}
