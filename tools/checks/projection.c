#include "checks/projection.h"

#include <complex.h>
#include <math.h>
#include <stdlib.h>

enum { SAMPLES = 24 };

typedef struct {
    double matrix[9], origin[2];
    bh_ctf ctf;
} view;

/* The first lies in a plane of the grid. */
static view view_of_item(size_t item) {
    const double i = (double)item;
    view own = {.origin = {2 * sin(i + 1), -cos(2 * i)},
                .ctf = {2, 9000 + 1000 * fmod(i, 20), 8000 + 900 * fmod(i, 20), 40 * i, 300, 2.7, 0.1, 10 * i,
                        20, 1.1}};
    bh_matrix_from_euler((double[]){0.9 * i, 1.1 * i, -0.7 * i}, own.matrix);
    return own;
}

bh_status views_of_items(const fixture *f, size_t first, size_t batch, bh_views **views) {
    double *matrices = allocate_or_exit(9 * batch, sizeof *matrices),
           *origins = allocate_or_exit(2 * batch, sizeof *origins);
    bh_ctf *ctfs = allocate_or_exit(batch, sizeof *ctfs);
    for (size_t i = 0; i < batch; i++) {
        const view own = view_of_item(first + i);
        memcpy(matrices + 9 * i, own.matrix, sizeof own.matrix);
        memcpy(origins + 2 * i, own.origin, sizeof own.origin);
        ctfs[i] = own.ctf;
    }
    const bh_view_options options = {sizeof options, origins, batch, ctfs};
    const bh_status status = bh_views_create(f->plan, batch, matrices, &options, views);
    free(matrices);
    free(origins);
    free(ctfs);
    return status;
}

static bh_status add_backprojection(const fixture *f, bh_views *views, const void *in, void *out) {
    const reals part = new_items(f, VOLUMES, 1), total = {out, part.count, 1, part.single};
    const bh_status status = bh_backproject(views, in, 0, NULL, part.data);
    for (size_t i = 0; i < part.count; i++)
        set_real(&total, i, get_real(&total, i) + get_real(&part, i));
    free(part.data);
    return status;
}

bh_status run_on_images(const fixture *f, operation which, size_t first, size_t batch, const void *in,
                        void *out) {
    bh_views *views = NULL;
    bh_status status = views_of_items(f, first, batch, &views);
    if (status == BH_OK)
        status = which == OP_PROJECT             ? bh_project(views, f->volume.data, batch, in, out)
                 : which == OP_PROJECTOR_PROJECT ? bh_projector_project(f->projector, views, 0, NULL, out)
                 : which == OP_BACKPROJECT       ? add_backprojection(f, views, in, out)
                 : which == OP_SUM_IMAGES        ? bh_sum_images(views, in, 0, NULL, out)
                                          : bh_projector_gradients(f->projector, views, in, 0, NULL, out);
    bh_views_destroy(views);
    return status;
}

/* ---- The definition ---- */

double ctf_at(const bh_ctf *ctf, int size, const int k[2]) {
    const double volts = 1000 * ctf->voltage, lambda = 12.2643247 / sqrt(volts * (1 + 0.978466e-6 * volts));
    const double square = pow(hypot(k[0], k[1]) / (size * ctf->pixel_size), 2),
                 along = pow(cos(atan2(k[1], k[0]) - ctf->astigmatism_degrees * M_PI / 180), 2);
    const double defocus = ctf->defocus_u * along + ctf->defocus_v * (1 - along);
    return ctf->scale * exp(-ctf->b_factor * square / 4) *
           sin(M_PI * lambda * square *
                   (defocus - 1e7 * ctf->spherical_aberration * lambda * lambda * square / 2) +
               asin(ctf->amplitude_contrast) + ctf->phase_shift_degrees * M_PI / 180);
}

double complex fourier_sum(const fixture *f, const reals *values, int axes, const double *k) {
    const int n = f->options.size, centre = n / 2;
    double complex waves[3][BH_MAX_SIZE], sum = 0;
    for (int axis = 0; axis < axes; axis++)
        for (int i = 0; i < n; i++)
            waves[axis][i] = cexp(-2 * M_PI * I * k[f->options.axes == BH_AXES_XYZ ? axis : axes - 1 - axis] *
                                  (i - centre) / n);
    for (size_t row = 0; row < values->count / n; row++) {
        double complex along = 0;
        for (int i = 0; i < n; i++)
            along += get_real(values, row * n + i) * waves[axes - 1][i];
        sum += along * waves[axes - 2][row % n] * (axes == 3 ? waves[0][row / n] : 1);
    }
    return sum;
}

/* The mean of an array's values at k and -k. */
static double transfer_at(const fixture *f, const reals *transfer, const int k[2]) {
    const int n = f->options.size, slow = k[f->options.axes == BH_AXES_ZYX],
              fast = k[f->options.axes == BH_AXES_XYZ];
    return (get_real(transfer, (size_t)((n + slow) % n) * n + (n + fast) % n) +
            get_real(transfer, (size_t)((n - slow) % n) * n + (n - fast) % n)) /
           2;
}

/* At some frequencies, in and out of the disc. */
static double error_of_image(const fixture *f, view own, const reals *transfer, const reals *image) {
    const int n = f->options.size;
    double complex found[SAMPLES], exact[SAMPLES];
    for (int i = 0; i < SAMPLES; i++) {
        const int k[2] = {(7 * i + n / 2) % n - n / 2, (i * i + n / 2) % n - n / 2};
        double rotated[3];
        for (size_t axis = 0; axis < 3; axis++)
            rotated[axis] = own.matrix[3 * axis] * k[0] + own.matrix[3 * axis + 1] * k[1];
        found[i] = fourier_sum(f, image, 2, (double[]){k[0], k[1]});
        exact[i] = 2 * hypot(k[0], k[1]) >= n
                       ? 0
                       : ctf_at(&own.ctf, n, k) * (transfer ? transfer_at(f, transfer, k) : 1) *
                             cexp(2 * M_PI * I * (k[0] * own.origin[0] + k[1] * own.origin[1]) / n) *
                             fourier_sum(f, &f->volume, 3, rotated);
    }
    return relative_error(&(reals){found, SAMPLES, 2}, &(reals){exact, SAMPLES, 2});
}

/* ---- By other operations ---- */

/* Against noise, which sees an error in any direction at about its relative size. */
static bh_status check_adjoint(const fixture *f, size_t batch, const reals *images, const reals *volume,
                               double *error) {
    const reals projected = new_items(f, IMAGES, batch);
    const bh_status status = run_on_images(f, OP_PROJECTOR_PROJECT, 0, batch, NULL, projected.data);
    *error =
        fabs(inner_product(volume, &f->volume) - inner_product(images, &projected)) /
        sqrt(inner_product(volume, volume) * inner_product(&f->volume, &f->volume) / (double)volume->count);
    free(projected.data);
    return status;
}

/* Those of the last image, from the images of the volume times each coordinate. With s_j(k) their spectra and
 * G the given image's, the derivative by Q[j][c] is the sum of Re(conj(G) (-2 pi i k_c / N) s_j) / N^2. */
static bh_status check_gradients(const fixture *f, size_t item, const reals *image, const reals *found,
                                 double *error) {
    const int n = f->options.size;
    const reals weighted = new_items(f, VOLUMES, 1), projected = new_items(f, IMAGES, 1);
    double exact[4][2] = {{0}};
    bh_views *views = NULL;
    bh_status status = views_of_items(f, item, 1, &views);
    for (int row = 0; row < 4 && status == BH_OK; row++) {
        const size_t step = (size_t)pow(n, f->options.axes == BH_AXES_XYZ ? 2 - row % 3 : row % 3);
        for (size_t i = 0; i < weighted.count; i++) {
            const int coordinate = (int)(i / step % n) - n / 2;
            set_real(&weighted, i, get_real(&f->volume, i) * (row < 3 ? -coordinate : 1));
        }
        status = bh_project(views, weighted.data, 0, NULL, projected.data);
        for (int i = 0; i < n * n; i++) {
            const int kx = i / n - n / 2, ky = i % n - n / 2;
            const double k[2] = {kx, ky};
            const double term =
                creal(conj(fourier_sum(f, image, 2, k)) * 2 * M_PI * I * fourier_sum(f, &projected, 2, k));
            for (int column = 0; column < 2; column++)
                exact[row][column] += term * k[column] / pow(n, 3);
        }
    }
    *error = relative_error(found, &(reals){exact, 8, 1});
    bh_views_destroy(views);
    free(weighted.data);
    free(projected.data);
    return status;
}

/* The solution must meet the normal equations, as projection and back-projection give them. Heavy damping
 * makes it converge in a few iterations. */
static bh_status check_solution(const fixture *f, size_t batch, const reals *images, const reals *sums,
                                double *error) {
    enum { DAMPING = 100 };
    const bh_basis *basis = bh_plan_basis(f->plan);
    const size_t runs = bh_basis_run_count(basis);
    const reals solution = new_items(f, COEFFICIENTS, 1), pull = new_items(f, COEFFICIENTS, 1),
                volume = new_items(f, VOLUMES, 1), misfit = new_items(f, IMAGES, batch),
                gains = new_items(f, POWERS, 1);
    double *weights = allocate_or_exit(runs, sizeof *weights);
    const bh_reconstruct_options options = {sizeof options, 30, .tolerance = fmax(f->options.eps / 100, 1e-7),
                                            .damping = DAMPING, .weights = weights};
    bh_views *views = NULL;
    bh_status status = views_of_items(f, 0, batch, &views);
    status = status ? status : bh_reconstruct(f->plan, sums->data, solution.data, &options, NULL);
    status = status ? status : bh_synthesize(f->plan, 1, solution.data, volume.data);
    status = status ? status : bh_project(views, volume.data, 0, NULL, misfit.data);
    for (size_t i = 0; i < misfit.count; i++)
        set_real(&misfit, i, get_real(images, i) - get_real(&misfit, i));
    for (size_t run = 0; run < runs; run++)
        set_real(&gains, run, DAMPING * weights[run]);
    status = status ? status : bh_backproject(views, misfit.data, 0, NULL, volume.data);
    status = status ? status : bh_analyze(f->plan, 1, volume.data, pull.data);
    status = status ? status : bh_filter(f->plan, 1, solution.data, solution.data, gains.data);
    *error = relative_error(&solution, &pull);
    bh_views_destroy(views);
    void *arrays[] = {solution.data, pull.data, volume.data, misfit.data, gains.data, weights};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        free(arrays[i]);
    return status;
}

bh_status check_on_images(const fixture *f, operation which, const reals *input, const reals *output,
                          double *error) {
    const size_t pixels = item_layout(f, IMAGES).count, batch = input->count / pixels;
    if (which == OP_BACKPROJECT)
        return check_adjoint(f, batch, input, output, error);
    if (which == OP_SUM_IMAGES)
        return check_solution(f, batch, input, output, error);
    const reals in = items_of(input, pixels, batch - 1, 1),
                out = items_of(output, output->count / batch, batch - 1, 1);
    if (which == OP_PROJECTOR_GRADIENTS)
        return check_gradients(f, batch - 1, &in, &out, error);
    *error = error_of_image(f, view_of_item(batch - 1), which == OP_PROJECT ? &in : NULL, &out);
    return BH_OK;
}
