/* Values at the ends of the range of floats, and the check of a plan before it is made. */
#include "support.h"

#include <float.h>

static double complex *scaled(const double complex *values, size_t count, double factor) {
    double complex *result = scratch(count, sizeof *result);
    for (size_t i = 0; i < count; i++)
        result[i] = values[i] * factor;
    return result;
}

START_TEST(single_precision_works_over_its_whole_range) {
    static const double factors[] = {1e-35, 1e-25, 1e25, 1e37};
    const subject s = make_subject(options_for(10, BH_SINGLE, 1e-5, BH_REAL, _i % 2 ? BH_COMPLEX : BH_REAL));
    const double factor = factors[_i];
    const double complex *f = noise(s.voxels, s.complex_values), *a = analyze(&s, 1, f),
                         *large = scaled(a, s.count, factor);
    AT_MOST(relative_difference(analyze(&s, 1, scaled(f, s.voxels, factor)), large, s.count), s.rounding);
    AT_MOST(relative_difference(synthesize(&s, 1, large), scaled(synthesize(&s, 1, a), s.voxels, factor),
                                s.voxels),
            s.rounding);
    void *input = native_coefficients(&s, large, 1), *output = native_coefficients(&s, NULL, 1);
    REFUSED(bh_power(s.plan, 1, input, output), BH_ERROR_RANGE, "double");

    double turn[9];
    bh_alignment found;
    OK(bh_matrix_from_euler((double[]){0.5, 1, -2}, turn));
    OK(bh_rotate(s.plan, 1, input, output, 1, turn));
    OK(bh_align(s.plan, 1, input, output, NULL, &found));
    AT_MOST(fabs(found.correlation - 1), 1e-5);
    for (int i = 0; i < 9; i++)
        AT_MOST(fabs(found.matrix[i] - turn[i]), 1e-3);
}
END_TEST

START_TEST(coefficients_too_large_to_hold_are_reported) {
    const subject s = make_subject(options_for(10, BH_SINGLE, 1e-5, BH_REAL, BH_REAL));
    float *volume = scratch(s.voxels, sizeof *volume);
    for (size_t i = 0; i < s.voxels; i++)
        volume[i] = FLT_MAX / 2;
    REFUSED(bh_analyze(s.plan, 1, volume, native_coefficients(&s, NULL, 1)), BH_ERROR_RANGE, "double");
}
END_TEST

START_TEST(the_check_agrees_with_planning) {
    bh_options options = variant_options(_i, 40);
    options.prepare = BH_PREPARE_TRANSFORM;
    int refusals = 0;
    for (options.memory_limit = 1 << 16; options.memory_limit < 1 << 26; options.memory_limit *= 4) {
        bh_plan *plan = NULL;
        const bh_status foreseen = bh_plan_check(test_context(), &options);
        ck_assert_int_eq(foreseen, bh_plan_create(test_context(), &options, &plan));
        bh_plan_destroy(plan);
        refusals += foreseen != BH_OK;
    }
    ck_assert(refusals > 0 && refusals < 5);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(single_precision_works_over_its_whole_range, 4);
    ADD(coefficients_too_large_to_hold_are_reported);
    ADD_LOOP(the_check_agrees_with_planning, 2);
}
