/* Backgrounds, resampling and surveys, against formulas. */
#include "support.h"

#include <ballharm/maps.h>
#include <float.h>

static bh_map new_map(int first, int second, int third) {
    return (bh_map){sizeof(bh_map),
                    scratch((size_t)first * second * third, sizeof(double)),
                    BH_DOUBLE,
                    BH_REAL,
                    {first, second, third}};
}

/* A wave of `share` of the coarser Nyquist frequency along one axis, far from the ends of a long box. */
static double wave_error(int axis, double scale, double share, bool is_kept) {
    int long_box[3] = {1, 1, 1}, short_box[3] = {1, 1, 1};
    long_box[axis] = 1001;
    short_box[axis] = 40;
    const bh_map from = new_map(long_box[0], long_box[1], long_box[2]),
                 to = new_map(short_box[0], short_box[1], short_box[2]);
    const double frequency = share * M_PI / larger(scale, 1);
    double scales[3] = {1, 1, 1}, shifts[3] = {0, 0, 0}, error = 0;
    scales[axis] = scale;
    shifts[axis] = 0.37;
    for (int i = 0; i < 1001; i++)
        ((double *)from.values)[i] = cos(frequency * (i - 500) + 1);
    OK(bh_resample(&from, &to, scales, shifts, NULL, NULL));
    for (int i = 0; i < 40; i++)
        error = larger(
            error, fabs(((double *)to.values)[i] - is_kept * cos(frequency * (i - 20 - 0.37) * scale + 1)));
    return error;
}

START_TEST(resampling_keeps_waves_and_removes_finer_ones) {
    static const double scales[] = {0.3, 0.77, 1, 1.25, 2, 3.1};
    for (int tenths = 0; tenths <= 9; tenths++)
        AT_MOST(wave_error(_i % 3, scales[_i], tenths / 10.0, true), 1e-4);
    for (int tenths = 11; tenths <= 10 * scales[_i]; tenths++)
        AT_MOST(wave_error(_i % 3, scales[_i], tenths / 10.0, false), 1e-4);
}
END_TEST

START_TEST(steps_and_precisions_change_nothing) {
    const bh_map packed = new_map(5, 6, 7), exact = new_map(8, 4, 6);
    bh_map transposed = new_map(5, 6, 7), found = new_map(8, 4, 6);
    memcpy(transposed.steps, (size_t[]){1, 5, 30}, sizeof transposed.steps);
    transposed.precision = found.precision = BH_SINGLE;
    for (int i = 0; i < 210; i++)
        ((double *)packed.values)[i] = ((float *)transposed.values)[i / 42 + i / 7 % 6 * 5 + i % 7 * 30] =
            (float)uniform();
    const double scale[3] = {0.7, 1.5, 1}, shift[3] = {0.2, 0, -1}, level[2] = {0.5, 0};
    OK(bh_resample(&packed, &exact, scale, shift, level, NULL));
    OK(bh_resample(&transposed, &found, scale, shift, level, NULL));
    for (int i = 0; i < 192; i++)
        AT_MOST(fabs(((float *)found.values)[i] - ((double *)exact.values)[i]), 1e-6);
}
END_TEST

START_TEST(the_level_is_found_in_maps_and_in_coefficients) {
    const subject s = make_subject(options_for(24, BH_DOUBLE, 1e-7, _i % 2 ? BH_COMPLEX : BH_REAL, BH_REAL));
    const bh_map map = new_map(24, 24, 24);
    const double truth = _i < 2 ? 0 : -7;
    double *values = map.values, level[2];
    for (int i = 0; i < 24 * 24 * 24; i++) {
        const int x = i / 576 - 14, y = i / 24 % 24 - 12, z = i % 24 - 11;
        values[i] = 5 * exp(-(x * x + y * y + z * z) / 8.0);
    }
    values[(12 * 24 + 12) * 24 + 1] = 3; /* a hot voxel on the rim */
    OK(bh_add_level(&map, (double[]){truth, 0}));
    OK(bh_background(&map, 0, level));
    AT_MOST(hypot(level[0] - truth, level[1]), 1e-4 * fabs(truth));
    void *coefficients = native_coefficients(&s, NULL, 1);
    OK(bh_analyze(s.plan, 1, values, coefficients));
    OK(bh_coefficients_background(s.basis, coefficients, level));
    AT_MOST(hypot(level[0] - truth, level[1]), 0.1 * fabs(truth));
}
END_TEST

START_TEST(a_survey_counts_what_is_there) {
    const bh_map map = new_map(8, 8, 8);
    double *values = map.values;
    values[0] = 3e200;
    values[1] = INFINITY;
    values[(4 * 8 + 4) * 8 + 4] = -4e200;
    values[(3 * 8 + 4) * 8 + 5] = NAN;
    bh_survey found = {sizeof found};
    OK(bh_survey_map(&map, 0, NULL, &found));
    AT_MOST(fabs(found.outside - 9.0 / 25), 1e-12);
    ck_assert(found.largest == 4e200 && found.not_finite == 1);
    ck_assert(memcmp(found.first_not_finite, (int[]){3, 4, 5}, sizeof found.first_not_finite) == 0);
    OK(bh_survey_map(&map, INFINITY, NULL, &found));
    ck_assert(found.outside == 0 && found.not_finite == 2);
}
END_TEST

START_TEST(bad_maps_are_refused) {
    bh_map map = new_map(4, 4, 4), other = new_map(4, 4, 4);
    double level[2];
    REFUSED(bh_background(NULL, 0, level), BH_ERROR_ARGUMENT, "map");
    REFUSED(bh_background(&map, -1, level), BH_ERROR_ARGUMENT, "radius");
    REFUSED(bh_resample(&map, &other, (double[]){1, 0, 1}, NULL, NULL, NULL), BH_ERROR_ARGUMENT,
            "factor of 0");
    REFUSED(bh_resample(&map, &other, NULL, (double[]){1, NAN, 1}, NULL, NULL), BH_ERROR_ARGUMENT, "shift");
    other.box[1] = 0;
    REFUSED(bh_resample(&map, &other, NULL, NULL, NULL, NULL), BH_ERROR_ARGUMENT, "each side");
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(resampling_keeps_waves_and_removes_finer_ones, 6);
    ADD(steps_and_precisions_change_nothing);
    ADD_LOOP(the_level_is_found_in_maps_and_in_coefficients, 4);
    ADD(a_survey_counts_what_is_there);
    ADD(bad_maps_are_refused);
}
