/* Averaging, on exact Gaussians. tests/python/test_average.py has the weights and the FSC. */
#include "molecule.h"

#include <ballharm/average.h>

enum { ITEMS = 4 };

static double *empty_sums(int size) {
    return scratch(3 * (size_t)size * size * (size / 2 + 1), sizeof(double));
}

static subject subject_for(int variant, int size) {
    bh_options options = options_for(size, variant % 2 ? BH_SINGLE : BH_DOUBLE, 1e-2, BH_REAL, BH_REAL);
    options.shape = variant == 3 ? BH_SHAPE_GPU : BH_SHAPE_CPU;
    options.axes = variant / 2 ? BH_AXES_ZYX : BH_AXES_XYZ;
    options.prepare = 0;
    return make_subject(options);
}

/* Item 1 mirrors, and item 2 is NaN. In the first variant the average has other voxels. */
START_TEST(the_average_of_moved_copies_is_the_molecule) {
    const subject s = subject_for(_i, 24 + _i), to = subject_for(_i, _i ? 24 + _i : 31);
    const int size = to.options.size;
    true_pose exact[ITEMS];
    bh_pose poses[ITEMS];
    for (int i = 0; i < ITEMS; i++) {
        const bh_rotation rotation = bh_rotation_from_euler(1.3 * i, 0.7 * i, 1 - 2.1 * i);
        exact[i] =
            (true_pose){i == 1 ? bh_rotation_negated(rotation) : rotation, {0.4 * i, -0.3 * i, i % 2 * 1.2}};
        memcpy(poses[i].matrix, exact[i].matrix.at, sizeof poses[i].matrix);
        memcpy(poses[i].shift, exact[i].shift, sizeof poses[i].shift);
    }
    char *volumes = draw_molecules(&s, ITEMS, exact, 7);
    memset(volumes + native_bytes(&s, 2 * s.voxels, false), 0xff, 8);
    const bh_sum_options options = {sizeof options, size, .scale = (double)s.options.size / size};
    double *sums = empty_sums(size), *map = scratch(to.voxels, sizeof *map);
    int added[ITEMS];
    OK(bh_sum_particles(s.plan, 1, volumes, 0, NULL, poses, &options, sums, NULL));
    OK(bh_sum_particles(s.plan, ITEMS, volumes, 0, NULL, poses, &options, sums, added));
    ck_assert_mem_eq(added, ((int[]){1, 1, 0, 1}), sizeof added);
    ck_assert(sums[2] == ITEMS);
    OK(bh_average_map(size, sums, NULL, map));
    const double complex *wanted = from_native(&to, draw_molecules(&to, 1, &no_pose, 0), to.voxels, false);
    double worst = 0;
    for (size_t i = 0; i < to.voxels; i++)
        worst = larger(worst, cabs(map[i] - wanted[i]));
    AT_MOST(worst, 1e-3);
}
END_TEST

START_TEST(refusals) {
    const subject s = subject_for(0, 8);
    const void *volume = draw_molecules(&s, 1, &no_pose, 0);
    const bh_pose pose = {{1, 0, 0, 0, 1, 0, 0, 0, 1}}, bad = {{2}};
    double *sums = empty_sums(8), map[512];
    const bh_sum_options wrong[] = {{sizeof *wrong, 3},
                                    {sizeof *wrong, .scale = -1},
                                    {sizeof *wrong, .wedge = (double[]){10, 0}},
                                    {sizeof *wrong, .symmetry_count = 2},
                                    {sizeof *wrong, .symmetry_count = 1, .symmetry = bad.matrix}};
    for (int i = 0; i < COUNT(wrong); i++)
        ck_assert_int_eq(bh_sum_particles(s.plan, 1, volume, 0, NULL, &pose, wrong + i, sums, NULL),
                         BH_ERROR_ARGUMENT);
    ck_assert_int_eq(bh_sum_particles(s.plan, 1, volume, 0, NULL, &bad, NULL, sums, NULL), BH_ERROR_ARGUMENT);
    ck_assert_int_eq(bh_sum_particles(s.plan, 1, volume, 2, volume, &pose, NULL, sums, NULL),
                     BH_ERROR_ARGUMENT);
    ck_assert_int_eq(bh_sum_particles(s.plan, 1, NULL, 0, NULL, &pose, NULL, sums, NULL), BH_ERROR_ARGUMENT);
    ck_assert_int_eq(bh_average_map(8, sums, (double[]){1, NAN, 1, 1}, map), BH_ERROR_ARGUMENT);
    ck_assert_int_eq(bh_average_fsc(8, sums, NULL, map), BH_ERROR_ARGUMENT);
    OK(bh_average_map(8, sums, NULL, map));
    ck_assert(map[0] == 0 && map[292] == 0);
    sums[2] = -1;
    ck_assert_int_eq(bh_average_map(8, sums, NULL, map), BH_ERROR_ARGUMENT);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(the_average_of_moved_copies_is_the_molecule, 4);
    ADD(refusals);
}
