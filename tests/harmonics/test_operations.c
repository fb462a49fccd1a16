/* Filters, transfers and expansion, against their definitions. */
#include "support.h"

#include <gsl/gsl_linalg.h>
#include <gsl/gsl_sf.h>

START_TEST(filters_scale_by_the_root) {
    const subject s = make_subject(variant_options(_i, 12));
    const labels all = labels_of(&s);
    const size_t runs = bh_basis_run_count(s.basis);
    const double complex *a = noise(2 * s.count, s.complex_coefficients);
    double *roots = scratch(runs, sizeof *roots);
    double complex *gains = scratch(runs, sizeof *gains), *exact = scratch(6 * s.count, sizeof *exact);
    OK(bh_basis_runs(s.basis, NULL, NULL, roots, NULL));
    for (size_t run = 0; run < runs; run++)
        gains[run] = -roots[run] * roots[run];
    for (size_t i = 0; i < 2 * s.count; i++) {
        const double root = all.roots[i % s.count];
        exact[i] = root < 3 * M_PI + 1e-9 ? a[i] : 0;
        exact[2 * s.count + i] = a[i] * (root < 9 ? 1 : root > 15 ? 0 : pow(cos(M_PI * (root - 9) / 12), 2));
        exact[4 * s.count + i] = -root * root * a[i];
    }
    void *input = native_coefficients(&s, a, 2), *output = native_coefficients(&s, NULL, 2);
    OK(bh_lowpass(s.plan, 2, input, output, 3 * M_PI, 0));
    ck_assert(largest_difference(result_of(&s, output, 2), exact, 2 * s.count) == 0);
    OK(bh_lowpass(s.plan, 2, input, output, 12, 6));
    AT_MOST(relative_difference(result_of(&s, output, 2), exact + 2 * s.count, 2 * s.count), s.rounding / 10);
    OK(bh_filter(s.plan, 2, input, input, to_native(&s, gains, runs, false)));
    AT_MOST(relative_difference(result_of(&s, input, 2), exact + 4 * s.count, 2 * s.count), s.rounding / 10);
    REFUSED(bh_lowpass(s.plan, 2, input, output, NAN, 0), BH_ERROR_ARGUMENT, "bandlimit");
}
END_TEST

/* Every second voxel of the finer grid is a voxel of the coarser one, and must get the same density. */
START_TEST(transfer_resamples_a_volume) {
    const subject coarse = make_subject(variant_options(_i, 8));
    bh_options options = variant_options(_i, 16);
    options.basis = options.basis == BH_REAL ? BH_COMPLEX : BH_REAL;
    const subject fine = make_subject(options);
    const double complex *a = analyze(&coarse, 1, noise(coarse.voxels, coarse.complex_values));
    void *up = native_coefficients(&fine, NULL, 1), *down = native_coefficients(&coarse, NULL, 1);
    OK(bh_transfer(fine.plan, 1, coarse.plan, native_coefficients(&coarse, a, 1), up));
    size_t voxels[512];
    for (size_t j = 0; j < 512; j++)
        voxels[j] = 2 * (j / 64 * 256 + j / 8 % 8 * 16 + j % 8);
    AT_MOST(relative_difference(times(&fine, direct_matrix(&fine, 512, voxels, fine.count, NULL), 512,
                                      result_of(&fine, up, 1)),
                                times(&coarse, direct_matrix(&coarse, 512, NULL, coarse.count, NULL), 512, a),
                                512),
            coarse.rounding / 10);
    OK(bh_transfer(coarse.plan, 1, fine.plan, up, down));
    AT_MOST(relative_difference(result_of(&coarse, down, 1), a, coarse.count), coarse.rounding / 10);
    OK(bh_plan_set_values(fine.plan, fine.complex_values ? BH_REAL : BH_COMPLEX));
    REFUSED(bh_transfer(coarse.plan, 1, fine.plan, up, down), BH_ERROR_ARGUMENT, "both real or both complex");
}
END_TEST

START_TEST(conversion_matches_the_other_basis) {
    bh_options options = variant_options(_i, 7);
    const subject own = make_subject(options);
    options.basis = options.basis == BH_REAL ? BH_COMPLEX : BH_REAL;
    const subject other = make_subject(options);
    const double complex *f = noise(own.voxels, own.complex_values);
    const double complex *a =
        adjoint_times(direct_matrix(&own, own.voxels, NULL, own.count, NULL), own.voxels, own.count, f);
    const double complex *b =
        adjoint_times(direct_matrix(&other, own.voxels, NULL, own.count, NULL), own.voxels, own.count, f);
    void *output = native_coefficients(&other, NULL, 1);
    OK(bh_convert(own.plan, 1, native_coefficients(&own, a, 1), output, options.basis));
    AT_MOST(relative_difference(result_of(&other, output, 1), b, own.count), own.rounding / 10);
}
END_TEST

static double complex *dense_least_squares(const subject *s, const double complex *matrix,
                                           const double complex *f) {
    double complex *gram = scratch(s->count * s->count, sizeof *gram),
                   *x = adjoint_times(matrix, s->voxels, s->count, f);
    for (size_t j = 0; j < s->voxels; j++)
        for (size_t i = 0; i < s->count * s->count; i++)
            gram[i] += conj(matrix[j * s->count + i / s->count]) * matrix[j * s->count + i % s->count];
    gsl_matrix_complex_view factor = gsl_matrix_complex_view_array((double *)gram, s->count, s->count);
    gsl_vector_complex_view solution = gsl_vector_complex_view_array((double *)x, s->count);
    gsl_linalg_complex_cholesky_decomp(&factor.matrix);
    gsl_linalg_complex_cholesky_svx(&factor.matrix, &solution.vector);
    return x;
}

/* The batch is noise, zero, and the same noise at a scale whose squares underflow. */
START_TEST(expansion_is_least_squares) {
    const subject s = make_subject(variant_options(_i, 9));
    const double tiny = s.options.precision == BH_SINGLE ? 0x1p-80 : 0x1p-600;
    const double complex *matrix = direct_matrix(&s, s.voxels, NULL, s.count, NULL);
    double complex *f = noise(3 * s.voxels, s.complex_values);
    for (size_t j = 0; j < s.voxels; j++) {
        f[s.voxels + j] = 0;
        f[2 * s.voxels + j] = tiny * f[j];
    }
    bh_expand_options options = bh_default_expand_options();
    options.tolerance = s.options.eps / 10;
    bh_expand_report reports[3];
    void *output = native_coefficients(&s, NULL, 3);
    OK(bh_expand(s.plan, 3, to_native(&s, f, 3 * s.voxels, s.complex_values), output, &options, reports));
    double complex *a = result_of(&s, output, 3), *exact = dense_least_squares(&s, matrix, f);
    for (size_t i = 0; i < s.count; i++)
        a[2 * s.count + i] /= tiny;
    AT_MOST(relative_difference(a, exact, s.count), s.options.eps);
    AT_MOST(relative_difference(a + 2 * s.count, exact, s.count), s.options.eps);
    ck_assert(norm1(a + s.count, s.count) == 0 && reports[1].converged && reports[1].iterations == 0);
    ck_assert(reports[0].converged && reports[0].iterations > 2 && reports[0].residual <= options.tolerance);

    OK(bh_normal(s.plan, 1, output, output));
    AT_MOST(
        relative_difference(result_of(&s, output, 1), adjoint_times(matrix, s.voxels, s.count, f), s.count),
        s.options.eps);
}
END_TEST

START_TEST(expansion_inverts_synthesis) {
    const subject s = make_subject(options_for(64, BH_DOUBLE, 1e-7, BH_REAL, BH_REAL));
    const double complex *a = noise(s.count, false);
    void *output = native_coefficients(&s, NULL, 1);
    OK(bh_expand(s.plan, 1, to_native(&s, synthesize(&s, 1, a), s.voxels, false), output, NULL, NULL));
    AT_MOST(relative_difference(result_of(&s, output, 1), a, s.count), 3e-6);
}
END_TEST

static int cancel_at_two(void *calls, size_t item, int iteration, double residual) {
    ++*(int *)calls;
    return iteration == 2;
}

START_TEST(expansion_that_stops_short_keeps_its_best) {
    const subject s = make_subject(variant_options(0, 9));
    double complex *f = noise(2 * s.voxels, false);
    void *volumes = to_native(&s, f, 2 * s.voxels, false), *output = native_coefficients(&s, NULL, 2);
    bh_expand_options options = bh_default_expand_options();
    bh_expand_report reports[2];
    double misfit = 1;
    for (options.max_iterations = 1; options.max_iterations <= 2; options.max_iterations++) {
        REFUSED(bh_expand(s.plan, 1, volumes, output, &options, reports), BH_NOT_CONVERGED,
                "allow more iterations");
        const double now = relative_difference(synthesize(&s, 1, result_of(&s, output, 1)), f, s.voxels);
        ck_assert(now < misfit && reports[0].iterations == options.max_iterations && !reports[0].converged);
        misfit = now;
    }
    const double complex *after_two = result_of(&s, output, 1);
    int calls = 0;
    options = (bh_expand_options){sizeof options, .progress = cancel_at_two, .user = &calls};
    REFUSED(bh_expand(s.plan, 2, volumes, output, &options, reports), BH_CANCELLED, "cancelled");
    ck_assert(calls == 2 && largest_difference(result_of(&s, output, 1), after_two, s.count) == 0);
    ck_assert(norm1(result_of(&s, output, 2) + s.count, s.count) == 0);

    ((double *)volumes)[s.voxels / 2] = NAN;
    REFUSED(bh_expand(s.plan, 2, volumes, output, NULL, reports), BH_NOT_CONVERGED, "NaN");
    ck_assert(isnan(((double *)output)[0]) && !reports[0].converged && reports[1].converged);
    options.tolerance = 1e-17;
    REFUSED(bh_expand(s.plan, 1, volumes, output, &options, NULL), BH_ERROR_ARGUMENT, "tolerance");
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(filters_scale_by_the_root, VARIANTS);
    ADD_LOOP(transfer_resamples_a_volume, VARIANTS);
    ADD_LOOP(conversion_matches_the_other_basis, VARIANTS);
    ADD_LOOP(expansion_is_least_squares, VARIANTS);
    ADD(expansion_inverts_synthesis);
    ADD(expansion_that_stops_short_keeps_its_best);
}
