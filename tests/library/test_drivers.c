/* Every kernel once, small enough for a simulator, against direct evaluation. tools/test.sh runs this on each
 * OpenCL implementation, with the shape in $BALLHARM_SHAPE and the engine in $BALLHARM_FFT.
 * $BALLHARM_EXPECTED_FFT is the engine that must then be in use. */
#include "cryo/fitting/exhaustive.h"
#include "harmonics/plan.h"
#include "molecule.h"
#include "operations.h"

#include <ballharm/average.h>

static subject small_subject(int size, bh_field field, bh_axes axes, double radius) {
    bh_options options = options_for(size, BH_SINGLE, 1e-2, field, field);
    options.axes = axes;
    options.radius = radius;
    options.group = 2;
    return make_subject(options);
}

/* The library's own check takes a simulator most of a minute for each way of using the kernels. It runs there
 * for the first, and these tests judge the rest. */
static void spare_a_simulator(const subject *s) {
    bh_program *program = NULL;
    OK(bh_workspace_program(&s->plan->work, "fft_lines", &program));
    if (strstr(s->plan->work.device.info.platform, "Oclgrind"))
        program->proven = ~0U;
}

static void check_both_directions(const subject *s) {
    const double complex *matrix = direct_matrix(s, s->voxels, NULL, s->count, NULL);
    const double complex *f = noise(s->voxels, s->complex_values),
                         *a = noise(s->count, s->complex_coefficients);
    AT_MOST(relative_difference(analyze(s, 1, f), adjoint_times(matrix, s->voxels, s->count, f), s->count),
            s->options.eps);
    AT_MOST(relative_difference(synthesize(s, 1, a), times(s, matrix, s->voxels, a), s->voxels),
            s->options.eps);
}

static void check_by_definition(const fixture *f, operation which, size_t batch) {
    const reals input = test_items(f, operations[which].input, batch),
                output = test_items(f, operations[which].output, batch);
    verdict judged;
    OK(fill_input(f, which, &input));
    OK(run_operation(f, which, 0, batch, input.data, output.data));
    OK(check_definition(f, which, &input, &output, &judged));
    ck_assert_msg(judged.error <= judged.limit, "%s is %.2g from its definition", operations[which].name,
                  judged.error);
}

START_TEST(transforms) {
    const subject s =
        small_subject(_i ? 5 : 8, _i ? BH_COMPLEX : BH_REAL, _i ? BH_AXES_ZYX : BH_AXES_XYZ, _i ? 1.9 : 0);
    check_both_directions(&s);
    spare_a_simulator(&s);
    const char *engine = getenv("BALLHARM_EXPECTED_FFT");
    if (engine)
        ck_assert_str_eq(info_of(&s).fft == BH_FFT_CLFFT ? "clfft" : "builtin", engine);
}
END_TEST

START_TEST(butterflies) {
    bh_options options = options_for(8, BH_SINGLE, 1e-2, BH_REAL, BH_REAL);
    options.legendre = BH_LEGENDRE_BUTTERFLY;
    options.group = 1;
    const subject s = make_subject(options);
    check_both_directions(&s);
    ck_assert_int_ge(info_of(&s).legendre_levels, 1);
}
END_TEST

START_TEST(points_and_rotation) {
    enum { POINTS = 21 };
    const subject s = small_subject(4, BH_REAL, BH_AXES_XYZ, 0);
    const double *x = random_points(POINTS, 1.2), turn[9] = {0.36, 0.48, -0.8, -0.8, 0.6, 0, 0.48, 0.64, 0.6};
    const double complex *matrix = direct_points(&s, POINTS, x), *f = noise(POINTS, false),
                         *a = noise(s.count, false);
    double back[3 * POINTS] = {0};
    for (int i = 0; i < 9 * POINTS; i++)
        back[i / 3] += x[i / 9 * 3 + i % 3] * turn[i % 3 * 3 + i / 3 % 3];
    void *values = to_native(&s, f, POINTS, false), *data = native_coefficients(&s, NULL, 1),
         *input = native_coefficients(&s, a, 1);
    bh_points *points = NULL;
    OK(bh_points_create(s.plan, POINTS, x, &points));
    OK(bh_analyze_points(points, 1, values, data));
    const double complex *analysis = result_of(&s, data, 1);
    OK(bh_rotate(s.plan, 1, input, data, 1, turn));
    OK(bh_synthesize_points(points, 1, data, values));
    bh_points_destroy(points);
    AT_MOST(relative_difference(analysis, adjoint_times(matrix, POINTS, s.count, f), s.count), s.options.eps);
    AT_MOST(relative_difference(from_native(&s, values, POINTS, false),
                                times(&s, direct_points(&s, POINTS, back), POINTS, a), POINTS),
            s.options.eps);
    bh_alignment found;
    OK(bh_align(s.plan, 1, input, data, NULL, &found));
    for (int i = 0; i < 9; i++)
        AT_MOST(fabs(found.matrix[i] - turn[i]), 1e-3);
}
END_TEST

/* A quarter turn and a whole shift leave nothing to interpolate. A mask and a wedge then bring in the other
 * kernels, on a map that fits itself. */
START_TEST(fitting_and_moving) {
    bh_options options = options_for(9, BH_SINGLE, 1e-2, BH_REAL, BH_REAL);
    options.prepare = 0;
    options.group = 1;
    const subject s = make_subject(options);
    const true_pose exact = _i ? no_pose : (true_pose){{{0, -1, 0, 1, 0, 0, 0, 0, 1}}, {0, 1, 0}};
    const void *fixed = draw_molecules(&s, 1, &no_pose, 1);
    void *volume = draw_molecules(&s, 1, &exact, 1);
    const bh_reference_options limits = {sizeof limits, 1.5, 10, _i ? fixed : NULL,
                                         _i ? (double[]){-90, 90} : NULL};
    bh_pose found;
    bh_reference *reference = make_reference(&s, fixed, &limits);
    bh_confidence sure;
    OK(bh_fit(reference, 1, volume, 0, NULL, &(bh_fit_options){sizeof(bh_fit_options), .confidences = &sure},
              &found));
    ck_assert(sure.z_score > 1);
    /* A score of the search that is NaN would only be passed over. */
    const size_t searched = (size_t)BH_CUBE_ROTATIONS * reference->schedule.zone_rotations;
    const float *scores = host_copy(bh_context_queue(test_context()), reference->refining.buffers.values, 0,
                                    searched * sizeof(float));
    for (size_t i = 0; i < searched; i++)
        ck_assert(!isnan(scores[i]));
    drop_reference();
    AT_MOST(pose_error(&s, &found, exact), 0.05);
    AT_MOST(1 - found.correlation, 0.02);
    if (_i)
        return;
    OK(bh_move(s.plan, 1, volume, volume, 1, exact.matrix.at, exact.shift));
    const size_t centre = s.voxels / 2;
    ck_assert(isfinite(norm1(from_native(&s, volume, s.voxels, false), s.voxels)));
    AT_MOST(largest_difference(from_native(&s, volume, s.voxels, false) + centre - 3,
                               from_native(&s, fixed, s.voxels, false) + centre - 3, 16),
            1e-5);
}
END_TEST

START_TEST(searching_exhaustively) {
    bh_options options = options_for(9, BH_SINGLE, 1e-2, BH_REAL, BH_REAL);
    options.prepare = 0;
    options.group = 1;
    const subject s = make_subject(options);
    const true_pose exact = {{{0, 1, 0, 0, 0, 1, 1, 0, 0}}, {0, 0, 0}};
    const bh_reference_options limits = {sizeof limits, 0.5, 10};
    bh_pose found;
    spare_a_simulator(&s);
    bh_reference *reference = make_reference(&s, draw_molecules(&s, 1, &no_pose, 0), &limits);
    fit_exhaustively(reference, 1, draw_molecules(&s, 1, &exact, 0), &found);
    const bh_exhaustive *e = reference->exhaustive;
    const size_t searched = bh_surface_reals(&e->tables);
    const float *scales = host_copy(bh_context_queue(test_context()), e->scales, 0, searched * sizeof(float));
    ck_assert(isfinite(norm1(from_native(&s, scales, searched, false), searched)));
    drop_reference();
    AT_MOST(pose_error(&s, &found, exact), 0.05);
}
END_TEST

START_TEST(correlating) {
    const subject s = small_subject(4, BH_REAL, BH_AXES_XYZ, 0);
    fixture *f = make_fixture(&s, 0);
    OK(fixture_prepare(f, OP_CORRELATE));
    check_by_definition(f, OP_CORRELATE, 1);
}
END_TEST

START_TEST(inserting_tilts) {
    bh_options options = options_for(9, BH_SINGLE, 1e-2, BH_REAL, BH_REAL);
    options.prepare = 0;
    options.group = 2;
    const subject s = make_subject(options);
    fixture *f = make_fixture(&s, 0);
    OK(fixture_prepare(f, OP_INSERT_TILTS));
    check_by_definition(f, OP_INSERT_TILTS, 3);
}
END_TEST

/* One voxel, which the pose takes to z = -1, gives one wave. */
START_TEST(averaging) {
    bh_options options = options_for(9, BH_SINGLE, 1e-2, BH_REAL, BH_REAL);
    options.prepare = 0;
    const subject s = make_subject(options);
    float volume[9][9][9] = {{{0}}};
    volume[4][5][4] = 729;
    const bh_pose pose = {{1, 0, 0, 0, 0, -1, 0, 1, 0}, {0, 0, -2}};
    const bh_sum_options whole = {sizeof whole, .wedge = (double[]){-90, 90}};
    double sums[9][9][5][3] = {{{{0}}}};
    OK(bh_sum_particles(s.plan, 1, volume, 0, NULL, &pose, &whole, (double *)sums, NULL));
    for (int c = 0; c < 5; c++)
        AT_MOST(cabs(sums[0][0][c][0] + I * sums[0][0][c][1] - cexp(2 * M_PI * I * c / 9)) +
                    fabs(sums[0][0][c][2] - 1),
                3e-3);
    double deviation = 0;
    const bh_sum_options normalised = {sizeof normalised, .typical_deviation = 9, &deviation};
    memset(sums, 0, sizeof sums);
    OK(bh_sum_particles(s.plan, 1, volume, 0, NULL, &pose, &normalised, (double *)sums, NULL));
    AT_MOST(fabs(deviation - 27) + fabs(sums[0][0][0][0] * 3 * 1.3 - 1) +
                fabs(sums[0][0][0][2] * 1.3 * 1.3 - 1),
            3e-3);
}
END_TEST

/* The size takes the FFT's direct pass. */
START_TEST(projection_and_reconstruction) {
    enum { BATCH = 3 };
    bh_options options = options_for(7, BH_SINGLE, 1e-2, BH_REAL, BH_REAL);
    options.prepare = 0;
    options.group = 2;
    options.bandlimit = 6;
    const subject s = make_subject(options);
    fixture *f = make_fixture(&s, 0);
    for (int which = OP_PROJECT; which < OPERATIONS; which++) {
        OK(fixture_prepare(f, which));
        check_by_definition(f, which, BATCH);
    }
}
END_TEST

/* With one function, B is a column b, and each operation has a closed form. */
START_TEST(expansion_shells_and_coefficients) {
    const subject s = small_subject(3, BH_REAL, BH_AXES_XYZ, 0),
                  one = small_subject(2, BH_REAL, BH_AXES_XYZ, 0);
    const float f[8] = {0, 0, 0, 0, 0, 0, 0, 3}, gains[2] = {2, -1}, b = (float)sqrt(M_PI / 2);
    float a[4] = {0}, out[64] = {0};
    OK(bh_expand(one.plan, 1, f, a, &(bh_expand_options){sizeof(bh_expand_options), 1e-3}, NULL));
    AT_MOST(fabsf(a[0] * b / 3 - 1), 1e-2);
    OK(bh_shells(one.plan, 1, f, out));
    AT_MOST(fabs(out[1] * sqrt(4 * M_PI) / 3 - 1), 1e-2);
    OK(bh_transfer(s.plan, 1, one.plan, (float[]){1}, a));
    AT_MOST(fabs(a[0] - sqrt(8)) + fabsf(a[3]), 1e-6);
    OK(bh_filter(s.plan, 1, (float[]){1, 2, 3, 4}, a, gains));
    OK(bh_mirror(s.plan, 1, a, a));
    ck_assert(a[0] == 2 && a[1] == 2 && a[2] == -3 && a[3] == -4);
    OK(bh_power(s.plan, 1, a, out));
    OK(bh_lowpass(s.plan, 1, a, a, 4, 0));
    OK(bh_kam(s.plan, 1, a, out + 2));
    ck_assert(out[0] == 4 && out[1] == 29 && out[2] == 4 && out[3] == 0);
}
END_TEST

/* Shells at the roots are coefficients but for their norms, and so are the adjoints. */
START_TEST(shells_there_and_back) {
    enum { VOXELS = 64, ROOM = 16 * 9 };
    const subject s = small_subject(4, BH_REAL, BH_AXES_XYZ, 0);
    const double complex *matrix = direct_matrix(&s, VOXELS, NULL, s.count, NULL), *f = noise(VOXELS, false);
    const double complex *exact = adjoint_times(matrix, VOXELS, s.count, f);
    float shells[ROOM], out[VOXELS];
    OK(bh_shells(s.plan, 1, to_native(&s, f, VOXELS, false), shells));
    OK(bh_from_shells(s.plan, 1, shells, out));
    AT_MOST(relative_difference(result_of(&s, out, 1), exact, s.count), s.options.eps);
    double roots[16], norms[16];
    OK(bh_basis_labels(s.basis, NULL, NULL, NULL, roots, norms));
    bh_shell_set *set = NULL;
    OK(bh_shell_set_create(s.plan, 2, roots, &set));
    OK(bh_shells_at(set, 1, to_native(&s, f, VOXELS, false), shells));
    const double gain = norms[1] / sqrt(8);
    AT_MOST(cabs(gain * shells[9 + 2] - exact[2]), s.options.eps * norm2(f, VOXELS));
    OK(bh_shells_at_adjoint(set, 1, (float[18]){[9 + 2] = (float)gain}, out));
    bh_shell_set_destroy(set);
    AT_MOST(largest_difference(from_native(&s, out, VOXELS, false),
                               times(&s, matrix, VOXELS, (double complex[16]){[2] = 1}), VOXELS),
            s.options.eps);
}
END_TEST

/* Sub-batches and a half, in pieces that a tight limit makes take turns in the staging. A simulator takes
 * seconds for a transform, so most that hold one get fewer items, and test_batches.c is the thorough one. */
START_TEST(batches) {
    bh_options options = options_for(3, BH_SINGLE, 1e-1, BH_REAL, BH_REAL);
    options.group = 2;
    const bench b = make_bench(options);
    bh_workspace *work = &b.s.plan->work;
    for (int which = 0; which < PLAN_OPERATIONS; which++) {
        if (which == OP_NORMAL || which == OP_SHELLS_ADJOINT)
            continue;
        const size_t batch = which == OP_EXPAND || which == OP_SHELLS || which == OP_SYNTHESIZE ? 3 : 5;
        const size_t in = input_bytes(&b, which), out = output_bytes(&b, which);
        char *input = input_for(&b, which, batch), *together = scratch(batch, out), *alone = scratch(1, out);
        work->memory_limit = work->bytes + 4 * (in + out) + 16;
        OK(run_operation(b.f, which, 0, batch, input, together));
        OK(run_operation(b.f, which, 1, 1, input + in, alone));
        ck_assert_msg(memcmp(alone, together + out, out) == 0, "operation %d gives other bits in a batch",
                      which);
    }
}
END_TEST

START_TEST(double_precision_works_or_is_refused) {
    bh_device_info device;
    OK(bh_context_device(test_context(), &device));
    const bh_options options = options_for(4, BH_DOUBLE, 1e-9, BH_REAL, BH_REAL);
    bh_plan *plan = NULL;
    if (!device.has_double) {
        REFUSED(bh_plan_create(test_context(), &options, &plan), BH_ERROR_UNSUPPORTED,
                "use single precision");
        return;
    }
    const subject s = make_subject(options);
    spare_a_simulator(&s);
    const double complex *f = noise(s.voxels, false);
    AT_MOST(relative_difference(
                analyze(&s, 1, f),
                adjoint_times(direct_matrix(&s, s.voxels, NULL, s.count, NULL), s.voxels, s.count, f),
                s.count),
            1e-9);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(transforms, 2);
    ADD(points_and_rotation);
    ADD_LOOP(fitting_and_moving, 2);
    ADD(searching_exhaustively);
    ADD(correlating);
    ADD(averaging);
    ADD(inserting_tilts);
    ADD(projection_and_reconstruction);
    ADD(butterflies);
    ADD(expansion_shells_and_coefficients);
    ADD(shells_there_and_back);
    ADD(batches);
    ADD(double_precision_works_or_is_refused);
}
