/* The transforms at scattered points. */
#include "support.h"

static double complex *analyze_at(const subject *s, size_t count, const double *x, size_t batch,
                                  const double complex *values) {
    bh_points *points = NULL;
    void *output = native_coefficients(s, NULL, batch);
    OK(bh_points_create(s->plan, count, x, &points));
    const bh_status status =
        bh_analyze_points(points, batch, to_native(s, values, batch * count, s->complex_values), output);
    bh_points_destroy(points);
    OK(status);
    return result_of(s, output, batch);
}

static double complex *synthesize_at(const subject *s, size_t count, const double *x, size_t batch,
                                     const double complex *a) {
    bh_points *points = NULL;
    void *output = to_native(s, NULL, batch * count, s->complex_values);
    OK(bh_points_create(s->plan, count, x, &points));
    const bh_status status = bh_synthesize_points(points, batch, native_coefficients(s, a, batch), output);
    bh_points_destroy(points);
    OK(status);
    return from_native(s, output, batch * count, s->complex_values);
}

enum { POINTS = 300, HARD = 8 };

/* The hard ones first. Then a third are random (some outside), a third in one tight cluster, and a third
 * just inside the boundary. */
static double *mixed_points(void) {
    static const double hard[HARD][3] = {{0, 0, 0},           {0.999999, 0, 0}, {0, 0, -0.97},
                                         {0.57, -0.57, 0.57}, {1e-3, 0, 0.02},  {0, 1, 0},
                                         {3, 1e300, -2},      {0, -0.9, 0}};
    double *points = random_points(POINTS, 1.05);
    for (size_t i = POINTS / 3; i < POINTS; i++) {
        double *x = points + 3 * i;
        const double r = sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]),
                     target = 1 - pow(10, -1 - 8 * uniform());
        for (int axis = 0; axis < 3; axis++)
            x[axis] = i < 2 * POINTS / 3 ? 0.3 + 1e-3 * x[axis] : x[axis] * target / r;
    }
    memcpy(points, hard, sizeof hard);
    return points;
}

static void check_points(const subject *s) {
    const double *x = mixed_points(), eps = s->options.eps;
    const double complex *matrix = direct_points(s, POINTS, x);
    double complex *units = scratch(HARD * (s->count + POINTS), sizeof *units);
    for (size_t j = 0; j < HARD; j++)
        units[j * POINTS + j] = 1;
    double complex *found = analyze_at(s, POINTS, x, HARD, units);
    for (size_t i = 0; i < HARD * s->count; i++)
        found[i] = conj(found[i]);
    AT_MOST(largest_difference(found, matrix, HARD * s->count), eps);
    for (int end = 0; end < 2; end++) {
        double complex *unit = scratch(s->count, sizeof *unit);
        unit[end ? s->count - 1 : 0] = 1;
        AT_MOST(
            largest_difference(synthesize_at(s, POINTS, x, 1, unit), times(s, matrix, POINTS, unit), POINTS),
            eps);
    }
    const double complex *f = noise(POINTS, s->complex_values), *a = noise(s->count, s->complex_coefficients);
    const double complex *analysis = analyze_at(s, POINTS, x, 1, f),
                         *synthesis = synthesize_at(s, POINTS, x, 1, a);
    AT_MOST(relative_difference(analysis, adjoint_times(matrix, POINTS, s->count, f), s->count),
            larger(eps, s->rounding));
    AT_MOST(relative_difference(synthesis, times(s, matrix, POINTS, a), POINTS), larger(eps, s->rounding));
    AT_MOST(fabs(creal(dot(analysis, a, s->count) - dot(f, synthesis, POINTS))) / norm2(f, POINTS) /
                norm2(synthesis, POINTS),
            s->rounding / 5);
    ck_assert(synthesis[5] == 0 && synthesis[6] == 0);
}

START_TEST(contract_in_every_variant) {
    const subject s = make_subject(variant_options(_i, 8));
    check_points(&s);
}
END_TEST

START_TEST(contract_across_eps) {
    static const double cases[][2] = {{2, 1e-13}, {9, 1e-1}, {16, 1e-3}, {32, 1e-7}, {17, 1e-12}};
    const subject s = make_subject(options_for((int)cases[_i][0], BH_DOUBLE, cases[_i][1], BH_REAL, BH_REAL));
    check_points(&s);
}
END_TEST

/* There are enough points here for several chunks. */
START_TEST(grid_points_match_the_grid) {
    bh_options options = options_for(64, BH_DOUBLE, 1e-7, BH_REAL, BH_REAL);
    options.bandlimit = 30;
    options.shape = _i ? BH_SHAPE_GPU : BH_SHAPE_CPU;
    const subject s = make_subject(options);
    double *x = scratch(3 * s.voxels, sizeof *x);
    for (size_t i = 0; i < 3 * s.voxels; i++)
        x[i] = (double)(i / 3 >> (12 - 6 * (i % 3)) & 63) / 32 - 1;
    const double complex *f = noise(s.voxels, false), *a = noise(s.count, false);
    double complex *analysis = analyze_at(&s, s.voxels, x, 1, f),
                   *synthesis = synthesize_at(&s, s.voxels, x, 1, a);
    for (size_t i = 0; i < s.voxels; i++) {
        synthesis[i] *= pow(32, -1.5);
        if (i < s.count)
            analysis[i] *= pow(32, -1.5);
    }
    AT_MOST(relative_difference(analysis, analyze(&s, 1, f), s.count), 1e-7);
    AT_MOST(relative_difference(synthesis, synthesize(&s, 1, a), s.voxels), 1e-7);
}
END_TEST

START_TEST(empty_outside_and_bad_points) {
    const subject s = make_subject(variant_options(0, 8));
    const double outside[] = {1, 1, 1};
    ck_assert(norm1(analyze_at(&s, 0, NULL, 1, NULL), s.count) == 0);
    ck_assert(norm1(analyze_at(&s, 1, outside, 1, NULL), s.count) == 0); /* its value is NaN */
    ck_assert(synthesize_at(&s, 1, outside, 1, noise(s.count, false))[0] == 0);
    synthesize_at(&s, 0, NULL, 1, noise(s.count, false));
    bh_points *points = NULL;
    REFUSED(bh_points_create(s.plan, 2, (double[]){0, 0, 0, 0, INFINITY, 0}, &points), BH_ERROR_ARGUMENT,
            "point 1");
    REFUSED(bh_points_create(s.plan, BH_MAX_POINTS + 1, outside, &points), BH_ERROR_ARGUMENT, "at most");
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(contract_in_every_variant, VARIANTS);
    ADD_LOOP(contract_across_eps, 5);
    ADD_LOOP(grid_points_match_the_grid, 2);
    ADD(empty_outside_and_bad_points);
}
