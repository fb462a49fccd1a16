/* Checks a device against direct evaluation, in each precision that it has. */
#include "cli/accuracy.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "files/failure.h"

#include <ballharm/fit.h>
#include <math.h>
#include <stdlib.h>

enum { POINTS = 64 };

typedef struct {
    engine e;
    int failures;
} selftest;

static void judge(selftest *test, const char *what, double error, double limit) {
    const bh_options *options = &test->e.options;
    test->failures += !(error <= limit);
    console_say(TO_OUTPUT, "%-6s %s, N = %2d: %-24s error %.1e, limit %.0e", error <= limit ? "ok" : "FAILED",
                options->precision == BH_SINGLE ? "single" : "double", options->size, what, error, limit);
}

static bool test_transforms(selftest *test) {
    accuracy found[2];
    if (!engine_describe(&test->e) || !engine_plan(&test->e) || !probe_transforms(&test->e, found))
        return false;
    judge(test, "analysis", found[0].worst, test->e.options.eps);
    judge(test, "synthesis", found[1].worst, test->e.options.eps);
    return true;
}

static double relative_error(const reals *found, const reals *exact) {
    double error = 0, size = 0;
    for (size_t i = 0; i < exact->count; i++) {
        error += pow(get_real(found, i) - get_real(exact, i), 2);
        size += pow(get_real(exact, i), 2);
    }
    return sqrt(error / size);
}

/* The turned function, at points, against the definition at the points turned back. */
static bool test_rotation(selftest *test, const reals *a, const reals *turned, const double q[9]) {
    double points[POINTS][3], back[3], exact[POINTS] = {0}, room[POINTS] = {0};
    double *row = calloc(bh_basis_count(test->e.basis), sizeof *row);
    bool ok = row || NO_MEMORY();
    for (int p = 0; ok && p < POINTS; p++) {
        for (int i = 0; i < 3; i++)
            points[p][i] = 1.2 * next_random() - 0.6;
        for (int i = 0; i < 3; i++)
            back[i] = q[i] * points[p][0] + q[3 + i] * points[p][1] + q[6 + i] * points[p][2];
        ok = succeeded(bh_direct_points(test->e.basis, 1, back, a->count, NULL, row));
        for (size_t i = 0; i < a->count; i++)
            exact[p] += row[i] * get_real(a, i);
    }
    bh_points *held = NULL;
    ok = ok && succeeded(bh_rotate(test->e.plan, 1, a->data, turned->data, 1, q)) &&
         succeeded(bh_points_create(test->e.plan, POINTS, points[0], &held)) &&
         succeeded(bh_synthesize_points(held, 1, turned->data, room));
    if (ok)
        judge(test, "rotation, at points",
              relative_error(&(reals){room, POINTS, 1, a->single}, &(reals){exact, POINTS, 1, false}),
              test->e.options.eps);
    bh_points_destroy(held);
    free(row);
    return ok;
}

/* Three lumps, with the pose's inverse applied. */
static void draw_lumps(const reals *volume, int size, const double q[9], const double shift[3]) {
    static const double lumps[3][3] = {{3, 0, 0}, {-1, 2.5, 0}, {-1, -1.5, 2}};
    for (int i = 0; i < size * size * size; i++) {
        const int y[3] = {i / size / size - size / 2, i / size % size - size / 2, i % size - size / 2};
        double sum = 0;
        for (int lump = 0; lump < 3; lump++) {
            double square = 0;
            for (size_t axis = 0; axis < 3; axis++)
                square += pow(q[3 * axis] * y[0] + q[3 * axis + 1] * y[1] + q[3 * axis + 2] * y[2] +
                                  shift[axis] - lumps[lump][axis],
                              2);
            sum += (1 + lump) * exp(-square / 4);
        }
        set_real(volume, (size_t)i, sum);
    }
}

static bool test_fit(selftest *test) {
    static const double same[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1},
                        q[9] = {0.36, 0.48, -0.8, -0.8, 0.6, 0, 0.48, 0.64, 0.6};
    static const double shift[3] = {1.2, -0.7, 0.4};
    reals fixed = {0}, moving = {0};
    bh_reference *reference = NULL;
    bh_pose found;
    bool ok =
        engine_plan(&test->e) && engine_volumes(&test->e, 1, &fixed) && engine_volumes(&test->e, 1, &moving);
    if (ok) {
        draw_lumps(&fixed, test->e.options.size, same, (double[3]){0});
        draw_lumps(&moving, test->e.options.size, q, shift);
    }
    ok = ok && succeeded(bh_reference_create(test->e.plan, fixed.data, NULL, &reference)) &&
         succeeded(bh_fit(reference, 1, moving.data, 0, NULL, NULL, &found)) &&
         succeeded(bh_move(test->e.plan, 1, moving.data, moving.data, 1, found.matrix, found.shift));
    if (ok)
        judge(test, "fit, and move", relative_error(&moving, &fixed), 2e-3);
    bh_reference_destroy(reference);
    free(fixed.data);
    free(moving.data);
    return ok;
}

static bool test_operations(selftest *test) {
    reals a = {0}, b = {0}, volume = {0};
    double q[9];
    bh_alignment found;
    console_phase("checking the operations (the first run compiles their kernels)");
    bool ok = engine_coefficients(&test->e, 1, &a) && engine_coefficients(&test->e, 1, &b) &&
              engine_volumes(&test->e, 1, &volume) &&
              succeeded(bh_matrix_from_euler((double[]){0.4, 1.1, -2.3}, q));
    for (size_t i = 0; ok && i < a.count; i++)
        set_real(&a, i, next_random() - 0.5);
    ok = ok && test_rotation(test, &a, &b, q) &&
         succeeded(bh_align(test->e.plan, 1, a.data, b.data, NULL, &found));
    if (ok)
        judge(test, "alignment",
              relative_error(&(reals){found.matrix, 9, 1, false}, &(reals){q, 9, 1, false}), 1e-4);
    ok = ok && succeeded(bh_synthesize(test->e.plan, 1, a.data, volume.data)) &&
         succeeded(bh_expand(test->e.plan, 1, volume.data, b.data, NULL, NULL));
    if (ok)
        judge(test, "expansion", relative_error(&b, &a), 1e-5);
    free(a.data);
    free(b.data);
    free(volume.data);
    return ok;
}

static bool test_precision(selftest *test, const settings *chosen, bh_precision precision) {
    bh_options *options = &test->e.options;
    *options = default_options(40);
    options->precision = precision;
    options->eps = precision == BH_SINGLE ? 1e-5 : 1e-10;
    options->basis = options->values = BH_COMPLEX;
    apply_device_options(chosen, options);
    if (!test_transforms(test))
        return false;
    options->size = 11;
    options->basis = options->values = BH_REAL;
    options->axes = BH_AXES_XYZ;
    if (!test_transforms(test) || !test_operations(test))
        return false;
    options->size = 21;
    options->prepare = 0;
    return test_fit(test);
}

bool run_selftest(const settings *chosen) {
    selftest test = {.e.options.precision = BH_SINGLE};
    const bh_device_info *device = &test.e.device;
    if (!engine_connect(&test.e, chosen)) {
        engine_close(&test.e);
        return false;
    }
    console_say(TO_OUTPUT, "ballharm %s on %s (%s, driver %s)", bh_version(), device->name, device->platform,
                device->driver);
    const bool ran = test_precision(&test, chosen, BH_SINGLE) &&
                     (!device->has_double || test_precision(&test, chosen, BH_DOUBLE));
    engine_close(&test.e);
    if (!ran || test.failures > 0)
        return FAIL(
            "%s. Do not trust results from this device. Please report this output, with that of `clinfo` and "
            "of `ballharm selftest --shape cpu`",
            ran ? "the device gave wrong answers" : failure_message());
    console_say(TO_OUTPUT, "The device passed.");
    return true;
}
