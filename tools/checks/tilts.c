#include "checks/tilts.h"

#include "checks/projection.h"

#include <ballharm/tilts.h>

#include <math.h>
#include <stdlib.h>

enum { SAMPLES = 12 };

typedef struct {
    double matrix[9], dose;
    bh_ctf ctf;
    int visible;
} tilt;

static tilt tilt_of(size_t item, size_t number) {
    const double i = (double)item, t = (double)number;
    tilt own = {.dose = 9 * t,
                {4, 9000 + 300 * t, 8000 + 900 * fmod(i, 5), 40 * i, 300, 2.7, 0.1, 10 * t, 20, 1 - 0.1 * t},
                number != (item + 1) % TILTS};
    bh_matrix_from_euler((double[]){0.3 + 0.9 * i, 0.41 * t - 1, 0.2 - 0.7 * i}, own.matrix);
    return own;
}

bh_status run_on_stacks(const fixture *f, size_t first, size_t batch, const void *in, void *out) {
    double *matrices = allocate_or_exit(batch * TILTS, sizeof(double[9])),
           *doses = allocate_or_exit(batch * TILTS, sizeof *doses);
    bh_ctf *ctfs = allocate_or_exit(batch * TILTS, sizeof *ctfs);
    int *visible = allocate_or_exit(batch * TILTS, sizeof *visible);
    for (size_t i = 0; i < batch * TILTS; i++) {
        const tilt own = tilt_of(first + i / TILTS, i % TILTS);
        memcpy(matrices + 9 * i, own.matrix, sizeof own.matrix);
        doses[i] = own.dose;
        ctfs[i] = own.ctf;
        visible[i] = own.visible;
    }
    const reals apart = new_items(f, WEIGHTED_VOLUMES, batch), volume = item_layout(f, VOLUMES);
    const size_t bytes = all_bytes(&volume);
    char *volumes = apart.data;
    const bh_tilt_options options = {sizeof options, ctfs, doses, visible};
    const bh_status status =
        bh_insert_tilts(f->plan, batch, TILTS, in, matrices, &options, volumes, volumes + batch * bytes);
    for (size_t i = 0; i < 2 * batch; i++)
        memcpy((char *)out + i * bytes, volumes + (i % 2 * batch + i / 2) * bytes, bytes);
    free(matrices);
    free(doses);
    free(ctfs);
    free(visible);
    free(volumes);
    return status;
}

/* ---- The definition ---- */

static bool is_inside(int size, int x, int y, int z) {
    return 4 * (x * x + y * y + z * z) < size * size;
}

static double level_of(int size, const reals *image) {
    double sum = 0, count = 0;
    for (int i = 0; i < size * size; i++)
        if (!is_inside(size, i / size - size / 2, i % size - size / 2, 0)) {
            sum += get_real(image, (size_t)i);
            count++;
        }
    return sum / count;
}

/* Of the whole frequency `step` from the one nearest to `place`. The three have its mean, and a variance of 1
 * / 6. */
static double tap(double place, int step) {
    const double t = place - round(place), square = t * t + 1.0 / 6;
    return step ? (square + step * t) / 2 : 1 - square;
}

static void add_tilt(const fixture *f, const tilt *own, const reals *image, const int k[3],
                     double complex *data, double *square) {
    const int size = f->options.size;
    double p[3];
    for (int i = 0; i < 3; i++)
        p[i] = own->matrix[i] * k[0] + own->matrix[3 + i] * k[1] + own->matrix[6 + i] * k[2];
    for (int i = 0; own->visible && fabs(p[2]) < 1 && i < 9; i++) {
        const int at[2] = {(int)lround(p[0]) + i / 3 - 1, (int)lround(p[1]) + i % 3 - 1};
        if (!is_inside(size, at[0], at[1], 0))
            continue;
        const double u = hypot(at[0], at[1]) / (size * own->ctf.pixel_size),
                     ctf = ctf_at(&own->ctf, size, at) *
                           exp(-own->dose / (2 * (0.245 * pow(u, -1.665) + 2.81))),
                     share = (1 - fabs(p[2])) * tap(p[0], i / 3 - 1) * tap(p[1], i % 3 - 1);
        *data += share * ctf *
                 (fourier_sum(f, image, 2, (double[]){at[0], at[1]}) -
                  (u > 0 ? 0 : size * size * level_of(size, image)));
        *square += share * ctf * ctf;
    }
}

/* The samples lie near the tilts' planes, from the frequency 0 outwards. */
double error_of_insertion(const fixture *f, size_t item, const reals *stack, const reals *found) {
    const int size = f->options.size, slow = f->options.axes == BH_AXES_XYZ ? 0 : 2;
    const reals volume = items_of(found, found->count / 2, 0, 1),
                weights = items_of(found, found->count / 2, 1, 1);
    double values[2][SAMPLES][3] = {{{0}}};
    for (int i = 0; i < SAMPLES; i++) {
        const tilt near = tilt_of(item, (size_t)i % TILTS);
        const double radius = 0.49 * size * i / SAMPLES;
        int k[3];
        for (size_t axis = 0; axis < 3; axis++)
            k[axis] =
                (int)(radius * (near.matrix[3 * axis] * cos(2 * i) + near.matrix[3 * axis + 1] * sin(2 * i)));
        double complex data = 0;
        double square = 0, largest = 0;
        for (size_t t = 0; t < TILTS; t++) {
            const tilt own = tilt_of(item, t);
            const reals image = items_of(stack, (size_t)size * size, t, 1);
            add_tilt(f, &own, &image, k, &data, &square);
            largest = own.visible ? fmax(largest, own.ctf.scale) : largest;
        }
        const double weight = square > 1e-3 * largest * largest ? sqrt(square) : 0;
        const size_t place = ((size_t)((k[slow] + size) % size) * size + (k[1] + size) % size) * size +
                             (k[2 - slow] + size) % size;
        const double complex spectra[2] = {fourier_sum(f, &volume, 3, (double[]){k[0], k[1], k[2]}),
                                           weight > 0 ? data / weight : 0};
        for (int side = 0; side < 2; side++) {
            values[side][i][0] = creal(spectra[side]) / size;
            values[side][i][1] = cimag(spectra[side]) / size;
            values[side][i][2] = side ? weight : get_real(&weights, place);
        }
    }
    return relative_error(&(reals){values[0], 3 * (size_t)SAMPLES, 1},
                          &(reals){values[1], 3 * (size_t)SAMPLES, 1});
}
