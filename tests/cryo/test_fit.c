/* Fitting and moving, on exact Gaussians. tests/python/test_fit.py has the score and the hard shapes. */
#include "harmonics/plan.h"
#include "molecule.h"
#include "so3/math/orientations.h"

enum { ITEMS = 5 };

static subject subject_for(int variant, int size) {
    bh_options options = options_for(size, variant % 2 ? BH_SINGLE : BH_DOUBLE, 1e-2, BH_REAL, BH_REAL);
    options.shape = variant == 3 ? BH_SHAPE_GPU : BH_SHAPE_CPU;
    options.axes = variant / 2 ? BH_AXES_ZYX : BH_AXES_XYZ;
    options.prepare = 0;
    options.group = 2;
    return make_subject(options);
}

/* Only item 3 mirrors. */
static const true_pose *some_poses(void) {
    static true_pose poses[ITEMS];
    for (int i = 0; i < ITEMS; i++) {
        const bh_rotation rotation = bh_rotation_from_euler(1.3 * i, i == 1 ? M_PI : 0.7 * i, -2.1 * i);
        poses[i] =
            (true_pose){i == 3 ? bh_rotation_negated(rotation) : rotation, {0.4 * i, -0.3 * i, i % 2 * 1.2}};
    }
    return poses;
}

static bh_fit_options with_mirror(void) {
    bh_fit_options options = bh_default_fit_options();
    options.mirror = 1;
    return options;
}

START_TEST(poses_are_found_and_undone) {
    const subject s = subject_for(_i, 20 + _i % 3);
    const true_pose *exact = some_poses();
    const void *fixed = draw_molecules(&s, 1, &no_pose, -3);
    void *volumes = draw_molecules(&s, ITEMS, exact, 7);
    const bh_fit_options options = with_mirror();
    bh_pose found[ITEMS];
    double matrices[ITEMS][9], shifts[ITEMS][3];
    OK(bh_fit(make_reference(&s, fixed, NULL), ITEMS, volumes, 0, NULL, &options, found));
    for (int i = 0; i < ITEMS; i++) {
        AT_MOST(pose_error(&s, &found[i], exact[i]), 1e-3);
        AT_MOST(1 - found[i].correlation, 1e-4);
        ck_assert(found[i].mirrored == (i == 3) && !found[i].at_limit);
        ck_assert(found[i].rival > 0.5 && found[i].rival < 0.99);
        memcpy(matrices[i], exact[i].matrix.at, sizeof matrices[i]);
        memcpy(shifts[i], exact[i].shift, sizeof shifts[i]);
    }
    OK(bh_move(s.plan, ITEMS, volumes, volumes, ITEMS, *matrices, *shifts));
    const double complex *moved = from_native(&s, volumes, ITEMS * s.voxels, false),
                         *wanted = from_native(&s, draw_molecules(&s, 1, &no_pose, 7), s.voxels, false);
    for (size_t i = 0; i < ITEMS; i++)
        AT_MOST(largest_difference(moved + i * s.voxels, wanted, s.voxels), 3e-3);
    drop_reference();
}
END_TEST

/* Items 1 and 2 are constant and NaN, and then it is their weights that are 0 and NaN. */
START_TEST(each_item_has_its_own_bits_in_every_form) {
    if (_i)
        setenv("BALLHARM_STAGING", "on", 1);
    const subject s = subject_for(1, 12);
    cl_command_queue queue = bh_context_queue(test_context());
    const size_t bytes = s.voxels * sizeof(float);
    float *volumes = draw_molecules(&s, ITEMS, some_poses(), 1), *weights = scratch(ITEMS, bytes);
    for (size_t i = 0; i < ITEMS * s.voxels; i++)
        weights[i] = (float)(1 + uniform());
    float *spoilt = _i ? weights : volumes;
    memset(spoilt + s.voxels, 0, bytes);
    memset(spoilt + 2 * s.voxels, 0xff, _i ? bytes : sizeof(float));
    const bh_fit_options options = with_mirror();
    bh_reference *reference = make_reference(&s, draw_molecules(&s, 1, &no_pose, 0), NULL), *twin = NULL;
    unsetenv("BALLHARM_STAGING");
    if (_i)
        s.plan->work.memory_limit = s.plan->work.bytes + 8 * bytes;
    bh_pose together[ITEMS], on_device[ITEMS], alone;
    OK(bh_fit(reference, ITEMS, volumes, ITEMS, weights, &options, together));
    for (size_t i = 0; i < ITEMS; i++) {
        OK(bh_fit(reference, 1, volumes + i * s.voxels, 1, weights + i * s.voxels, &options, &alone));
        ck_assert_mem_eq(&alone, &together[i], sizeof alone);
    }
    s.plan->work.memory_limit = s.plan->work.device.info.memory;
    OK(bh_reference_from_buffer(
        s.plan,
        device_copy(queue, draw_molecules(&s, 2, (true_pose[]){some_poses()[1], no_pose}, 0), 2 * bytes),
        s.voxels, NULL, &twin, 0, NULL));
    OK(bh_fit_buffers(twin, ITEMS - 1, device_copy(queue, volumes, ITEMS * bytes), s.voxels, ITEMS - 1,
                      device_copy(queue, weights, ITEMS * bytes), s.voxels, &options, on_device, 0, NULL));
    bh_reference_destroy(twin);
    ck_assert_mem_eq(on_device, together + 1, (ITEMS - 1) * sizeof alone);
    ck_assert(together[1].correlation == 0 && pose_error(&s, &together[1], no_pose) == 0);
    ck_assert(isnan(together[2].correlation) && together[2].matrix[0] == 1 && together[2].rival == -1);
    ck_assert(together[4].correlation > 0.9);
    drop_reference();
}
END_TEST

START_TEST(limits_hold) {
    const subject s = subject_for(1 + _i, 20);
    const true_pose exact = some_poses()[3];
    const void *fixed = draw_molecules(&s, 1, &no_pose, 0), *volume = draw_molecules(&s, 1, &exact, 0);
    const bh_rotation off = bh_rotation_product(exact.matrix, bh_rotation_from_euler(0, 0.3, 0));
    bh_pose start = {0}, found;
    memcpy(start.matrix, off.at, sizeof off.at);
    bh_fit_options options = bh_default_fit_options();
    options.starts = &start;
    bh_reference *reference = make_reference(&s, fixed, NULL);
    for (int i = 0; i < 3; i++) {
        options.max_angle = 0.2 * i;
        OK(bh_fit(reference, 1, volume, 0, NULL, &options, &found));
        AT_MOST(fabs(bh_rotation_distance(*(bh_rotation *)found.matrix, off) - smaller(0.2 * i, 0.3)), 1e-3);
        ck_assert(found.mirrored && found.at_limit == (i == 1 ? BH_AT_MAX_ANGLE : 0));
    }
    AT_MOST(pose_error(&s, &found, exact), 1e-3);
    bh_reference_options near = bh_default_reference_options();
    options = with_mirror();
    for (int i = 0; i < 2; i++) {
        near.max_shift = i;
        OK(bh_fit(make_reference(&s, fixed, &near), 1, volume, 0, NULL, &options, &found));
        AT_MOST(fabs(hypot(hypot(found.shift[0], found.shift[1]), found.shift[2]) - i), 1e-5);
        ck_assert_int_eq(found.at_limit, i ? BH_AT_MAX_SHIFT : 0);
    }
    drop_reference();
}
END_TEST

START_TEST(refusals_name_their_cause) {
    const subject s = subject_for(0, 8);
    double *volume = draw_molecules(&s, 2, some_poses(), 0), *empty = scratch(s.voxels, sizeof *empty);
    const size_t size = sizeof(bh_reference_options);
    const struct {
        bh_reference_options options;
        const char *words;
    } cases[] = {
        {{size, 4.5}, "half the size"},
        {{size, NAN}, "max_shift"},
        {{size, 1, 2}, "bandlimit of at least"},
        {{size, 1, .mask = empty}, "mask is empty"},
        {{size, 1, .mask = to_native(&s, noise(s.voxels, false), s.voxels, false)}, "negative"},
        {{size, 1, .weights = to_native(&s, NULL, s.voxels, false)}, "NaN"},
        {{size, 1, .wedge = (double[]){60, -60}}, "lowest tilt"},
        {{size, 1, .wedge = (double[]){0, 120}}, "within -90 to 90"},
        {{8}, "struct_size"},
    };
    bh_reference *reference = NULL;
    for (int i = 0; i < COUNT(cases); i++)
        REFUSED(bh_reference_create(s.plan, volume, &cases[i].options, &reference), BH_ERROR_ARGUMENT,
                cases[i].words);
    REFUSED(bh_reference_create(s.plan, empty, NULL, &reference), BH_ERROR_ARGUMENT, "constant");
    REFUSED(bh_reference_create(s.plan, to_native(&s, NULL, s.voxels, false), NULL, &reference),
            BH_ERROR_ARGUMENT, "NaN");
    REFUSED(bh_reference_create(s.plan, NULL, NULL, &reference), BH_ERROR_ARGUMENT, "NULL");
    REFUSED(bh_reference_check(subject_for(0, 3).plan, NULL), BH_ERROR_ARGUMENT, "at least 4");
    reference = make_reference(&s, volume, NULL);
    bh_pose found[3] = {{{0}}};
    bh_fit_options options = bh_default_fit_options();
    options.starts = found;
    REFUSED(bh_fit(reference, 1, volume, 0, NULL, &options, found), BH_ERROR_ARGUMENT, "not a rotation");
    REFUSED(bh_fit(reference, 3, volume, 2, volume, NULL, found), BH_ERROR_ARGUMENT, "sets of weights");
    REFUSED(bh_fit(reference, 1, volume, 1, NULL, NULL, found), BH_ERROR_ARGUMENT, "weights must not");
    REFUSED(bh_fit(NULL, 1, volume, 0, NULL, NULL, found), BH_ERROR_ARGUMENT, "NULL");
    REFUSED(bh_move(s.plan, 1, volume, empty, 1, no_pose.matrix.at, (double[]){0, NAN, 0}), BH_ERROR_ARGUMENT,
            "finite");
    REFUSED(bh_move(s.plan, 1, volume, volume + 1, 1, no_pose.matrix.at, NULL), BH_ERROR_ARGUMENT, "overlap");
    REFUSED(bh_move(NULL, 1, volume, empty, 1, no_pose.matrix.at, NULL), BH_ERROR_ARGUMENT, "NULL");
    s.plan->work.memory_limit = s.plan->work.bytes + 1000;
    REFUSED(bh_reference_check(s.plan, NULL), BH_ERROR_DEVICE_MEMORY, "this reference needs");
    OK(bh_plan_set_values(s.plan, BH_COMPLEX));
    REFUSED(bh_fit(reference, 1, volume, 0, NULL, NULL, found), BH_ERROR_ARGUMENT, "real volumes");
    drop_reference();
}
END_TEST

/* The schedule counts on a gap of 0.7 of a cell at most. */
START_TEST(the_search_covers_all_rotations) {
    enum { CELLS = 6 };
    double cube[24][4], (*zone)[4] = scratch(bh_zone_rotations(CELLS, NULL), sizeof *zone), widest = 0;
    const int count = bh_zone_rotations(CELLS, zone);
    bh_rotation *all = scratch(24 * (size_t)count, sizeof *all);
    bh_cube_rotations(cube);
    for (int i = 0; i < 24 * count; i++)
        all[i] = bh_rotation_product(bh_rotation_from_quaternion(zone[i / 24]),
                                     bh_rotation_from_quaternion(cube[i % 24]));
    for (int trial = 0; trial < 1000; trial++) {
        const bh_rotation any =
            bh_rotation_from_euler(2 * M_PI * uniform(), acos(2 * uniform() - 1), 2 * M_PI * uniform());
        double gap = INFINITY;
        for (int i = 0; i < 24 * count; i++)
            gap = smaller(gap, bh_rotation_distance(any, all[i]));
        widest = larger(widest, gap);
    }
    AT_MOST(widest, 0.7 * M_PI / 2 / CELLS);
}
END_TEST

/* Case 0 is sound, 1 has the other hand, 2 the other contrast, and 3 both. */
START_TEST(advice_names_the_hand_and_the_contrast) {
    const subject s = subject_for(0, 20);
    double *volume = draw_molecules(&s, 1, some_poses() + 2 + _i % 2, 1);
    for (size_t i = 0; _i >= 2 && i < s.voxels; i++)
        volume[i] = -volume[i];
    bh_reference *reference = make_reference(&s, draw_molecules(&s, 1, &no_pose, 0), NULL);
    bh_advice advice = {sizeof advice};
    OK(bh_fit_advice(reference, 1, volume, 0, NULL, NULL, &advice));
    ck_assert_int_eq(advice.mirror + 2 * advice.invert, _i);
    ck_assert(advice.advised > BH_GOOD_FIT && (advice.correlation > BH_GOOD_FIT) == (_i == 0));
    REFUSED(bh_fit_advice(reference, 1, volume, 0, NULL, NULL, &(bh_advice){0}), BH_ERROR_ARGUMENT,
            "struct_size");
    REFUSED(bh_fit_advice(NULL, 1, volume, 0, NULL, NULL, &advice), BH_ERROR_ARGUMENT, "NULL");
    drop_reference();
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(advice_names_the_hand_and_the_contrast, 4);
    ADD_LOOP(poses_are_found_and_undone, 4);
    ADD_LOOP(each_item_has_its_own_bits_in_every_form, 2);
    ADD_LOOP(limits_hold, 2);
    ADD(refusals_name_their_cause);
    ADD(the_search_covers_all_rotations);
}
