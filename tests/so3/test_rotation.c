/* Rotation, mirroring and alignment. */
#include "so3/math/rotation.h"
#include "support.h"

static double complex *rotate(const subject *s, size_t batch, const double complex *a, size_t count,
                              const bh_rotation *q) {
    void *data = native_coefficients(s, a, batch);
    OK(bh_rotate(s->plan, batch, data, data, count, (const double *)q));
    return result_of(s, data, batch);
}

/* Rows of points times Q, which is Q^-1 applied to each. */
static double *rotated_back(const double *points, size_t count, bh_rotation q) {
    double *back = scratch(3 * count, sizeof *back);
    for (size_t i = 0; i < 3 * count; i++)
        for (size_t j = 0; j < 3; j++)
            back[i] += points[i / 3 * 3 + j] * q.at[3 * j + i % 3];
    return back;
}

static double error_at_points(const subject *s, const double complex *a, const double complex *rotated,
                              bh_rotation q, size_t count) {
    const double *points = random_points(count, 1);
    subject whole = *s;
    whole.complex_values = true;
    return relative_difference(
        times(&whole, direct_points(s, count, points), count, rotated),
        times(&whole, direct_points(s, count, rotated_back(points, count, q)), count, a), count);
}

START_TEST(rotation_matches_direct_evaluation) {
    const subject s = make_subject(variant_options(_i, 19));
    const bh_rotation q[] = {
        bh_rotation_from_euler(0.37, 1.21, -2.05),
        bh_rotation_from_euler(2.9, 0, 0.4),
        bh_rotation_from_euler(-1, M_PI, 0.3),
        bh_rotation_from_euler(1, 1e-8, 2),
        bh_rotation_negated(bh_rotation_from_euler(-2.2, 2.6, 0.9)),
    };
    const double complex *a = noise(COUNT(q) * s.count, s.complex_coefficients),
                         *each = rotate(&s, COUNT(q), a, COUNT(q), q);
    for (int i = 0; i < COUNT(q); i++)
        AT_MOST(error_at_points(&s, a + i * s.count, each + i * s.count, q[i], 20), s.rounding / 5);
    AT_MOST(error_at_points(&s, a + s.count, rotate(&s, 2, a, 1, q) + s.count, q[0], 20), s.rounding / 5);

    void *data = native_coefficients(&s, a, 1);
    OK(bh_mirror(s.plan, 1, data, data));
    AT_MOST(error_at_points(&s, a, result_of(&s, data, 1), (bh_rotation){{1, 0, 0, 0, 1, 0, 0, 0, -1}}, 20),
            s.rounding / 5);
    REFUSED(bh_rotate(s.plan, 1, data, data, 1, (double[]){2, 0, 0, 0, 1, 0, 0, 0, 1}), BH_ERROR_ARGUMENT,
            "not a rotation");
    REFUSED(bh_rotate(s.plan, 1, data, data, 1, (double[]){NAN, 0, 0, 0, 1, 0, 0, 0, 1}), BH_ERROR_ARGUMENT,
            "not a rotation");
    REFUSED(bh_rotate(s.plan, 1, data, data, 2, q[0].at), BH_ERROR_ARGUMENT, "2 matrices");
}
END_TEST

static double complex *summaries(const subject *s, const double complex *a, size_t entries) {
    const size_t runs = bh_basis_run_count(s->basis);
    double *both = scratch(runs + entries, sizeof *both);
    OK(bh_power(s->plan, 1, native_coefficients(s, a, 1), both));
    OK(bh_kam(s->plan, 1, native_coefficients(s, a, 1), both + runs));
    return from_native(s, both, runs + entries, false);
}

START_TEST(rotation_is_stable_at_the_highest_l) {
    bh_options options = options_for(512, BH_DOUBLE, 1e-7, BH_REAL, BH_REAL);
    options.max_k = 2;
    const subject s = make_subject(options);
    ck_assert_int_ge(bh_basis_max_l(s.basis), 780);
    const bh_rotation p = bh_rotation_from_euler(0.3, 2.2, -1.4), q = bh_rotation_from_euler(-2.7, 0.8, 0.1);
    const bh_rotation both = bh_rotation_product(q, p), pole = bh_rotation_from_euler(0.5, M_PI, 0),
                      twice = bh_rotation_product(pole, pole);
    const double complex *a = noise(s.count, false), *b = rotate(&s, 1, a, 1, &p);
    AT_MOST(error_at_points(&s, a, b, p, 3), 1e-11);
    AT_MOST(largest_difference(rotate(&s, 1, b, 1, &q), rotate(&s, 1, a, 1, &both), s.count), 1e-11);
    AT_MOST(largest_difference(rotate(&s, 1, rotate(&s, 1, a, 1, &pole), 1, &pole), a, s.count), 1e-11);
    AT_MOST(largest_difference(rotate(&s, 1, a, 1, &twice), a, s.count), 1e-11);
    AT_MOST(fabs(norm2(b, s.count) / norm2(a, s.count) - 1), 1e-11);
    const size_t entries = bh_kam_offset(s.basis, bh_basis_max_l(s.basis) + 1);
    AT_MOST(relative_difference(summaries(&s, b, entries), summaries(&s, a, entries),
                                bh_basis_run_count(s.basis) + entries),
            1e-11);
}
END_TEST

static double misalignment(const bh_alignment *found, bh_rotation q) {
    double worst = 0;
    for (int i = 0; i < 9; i++)
        worst = larger(worst, fabs(found->matrix[i] - q.at[i]));
    return worst;
}

/* The items are the reference rotated back by each Q, with noise on the last. */
START_TEST(alignment_finds_the_rotation) {
    enum { ITEMS = 5 };
    const subject s = make_subject(variant_options(_i, _i == 0 ? 40 : 14));
    const bh_rotation q[ITEMS] = {
        bh_rotation_from_euler(0, 0, 0),         bh_rotation_from_euler(0.7, M_PI, 0),
        bh_rotation_from_euler(-2.1, 1.3, 0.45), bh_rotation_negated(bh_rotation_from_euler(1, 2, 3)),
        bh_rotation_from_euler(2.5, 0.4, -1.9),
    };
    const double complex *reference = noise(s.count, s.complex_coefficients),
                         *extra = noise(s.count, s.complex_coefficients);
    double complex *moving = scratch(ITEMS * s.count, sizeof *moving), *last = moving + (ITEMS - 1) * s.count;
    for (int i = 0; i < ITEMS; i++) {
        const double *r = q[i].at;
        const bh_rotation inverse = {{r[0], r[3], r[6], r[1], r[4], r[7], r[2], r[5], r[8]}};
        memcpy(moving + i * s.count, rotate(&s, 1, reference, 1, &inverse), s.count * sizeof *moving);
    }
    for (size_t i = 0; i < s.count; i++)
        last[i] += extra[i];
    bh_align_options options = bh_default_align_options();
    options.mirror = 1;
    bh_alignment found[ITEMS];
    void *fixed = native_coefficients(&s, reference, 1);
    OK(bh_align(s.plan, ITEMS, native_coefficients(&s, moving, ITEMS), fixed, &options, found));
    for (int i = 0; i < ITEMS - 1; i++) {
        AT_MOST(misalignment(&found[i], q[i]), 1e-5);
        AT_MOST(fabs(found[i].correlation - 1), 1e-5);
        ck_assert(found[i].mirrored == (i == 3) && found[i].rival < 0.5);
    }
    AT_MOST(misalignment(&found[4], q[4]), 0.03);
    const double complex *best = rotate(&s, 1, last, 1, (const bh_rotation *)found[4].matrix);
    AT_MOST(fabs(found[4].correlation -
                 creal(dot(best, reference, s.count)) / norm2(last, s.count) / norm2(reference, s.count)),
            1e-5);

    OK(bh_align(s.plan, 1, native_coefficients(&s, moving + 3 * s.count, 1), fixed, NULL, found));
    ck_assert(!found[0].mirrored && found[0].correlation < 0.5);
    OK(bh_align(s.plan, 1, scratch(s.count, 16), fixed, NULL, found));
    ck_assert(found[0].correlation == 0 && misalignment(found, q[0]) == 0);
    OK(bh_align(s.plan, 1, native_coefficients(&s, NULL, 1), fixed, NULL, found));
    ck_assert(isnan(found[0].correlation));
    options.max_l = BH_MAX_ALIGN_L + 1;
    REFUSED(bh_align(s.plan, 1, fixed, fixed, &options, found), BH_ERROR_ARGUMENT, "to 255");
}
END_TEST

/* The correlation of the rotated function over l up to a limit. */
static double correlation_up_to(const subject *s, const double complex *a, const double complex *reference,
                                bh_rotation q, int max_l) {
    int *degrees = scratch(s->count, sizeof *degrees);
    OK(bh_basis_labels(s->basis, NULL, degrees, NULL, NULL, NULL));
    double complex *rotated = rotate(s, 1, a, 1, &q), *kept = scratch(s->count, sizeof *kept);
    for (size_t i = 0; i < s->count; i++) {
        rotated[i] *= degrees[i] <= max_l;
        kept[i] = degrees[i] <= max_l ? reference[i] : 0;
    }
    return creal(dot(rotated, kept, s->count)) / norm2(rotated, s->count) / norm2(kept, s->count);
}

/* Strips of n and teams of peaks end part-way, and read beyond. An earlier call has left NaN there. */
START_TEST(alignment_reaches_a_peak_under_any_limits) {
    const subject s = make_subject(variant_options(_i, 12));
    const double complex *a = noise(s.count, s.complex_coefficients),
                         *reference = noise(s.count, s.complex_coefficients);
    for (int max_l = 1; max_l <= 9; max_l++) {
        void *fixed = native_coefficients(&s, reference, 1);
        bh_alignment found;
        OK(bh_align(s.plan, 1, native_coefficients(&s, NULL, 1), fixed, NULL, &found));
        OK(bh_align(s.plan, 1, native_coefficients(&s, a, 1), fixed,
                    &(bh_align_options){sizeof(bh_align_options), max_l, 10 - max_l, max_l % 2}, &found));
        bh_rotation q;
        memcpy(q.at, found.matrix, sizeof q.at);
        const double height = correlation_up_to(&s, a, reference, q, max_l);
        AT_MOST(fabs(found.correlation - height), 1e-5);
        for (int i = 0; i < 6; i++) {
            double nudge[4] = {0, 0, 0, 1};
            nudge[i / 2] = i % 2 ? 0.01 : -0.01;
            const bh_rotation near = bh_rotation_product(q, bh_rotation_from_quaternion(nudge));
            AT_MOST(correlation_up_to(&s, a, reference, near, max_l), height);
        }
    }
}
END_TEST

/* The Wigner matrices start far below single precision's range here. Noise at the lowest l leads the search.
 */
START_TEST(alignment_holds_at_the_highest_l) {
    bh_options options = options_for(180, BH_SINGLE, 1e-2, BH_REAL, BH_REAL);
    options.max_k = 1;
    options.prepare = 0;
    const subject s = make_subject(options);
    ck_assert_int_gt(bh_basis_max_l(s.basis), BH_MAX_ALIGN_L);
    const double complex *a = noise(s.count, false);
    const double tilts[] = {0.002, 0.39, 0.77, 2.4};
    for (int i = 0; i < COUNT(tilts); i++) {
        const bh_rotation q = bh_rotation_from_euler(1, tilts[i], -2.5);
        bh_alignment found;
        OK(bh_align(s.plan, 1, native_coefficients(&s, a, 1),
                    native_coefficients(&s, rotate(&s, 1, a, 1, &q), 1),
                    &(bh_align_options){sizeof(bh_align_options), BH_MAX_ALIGN_L}, &found));
        AT_MOST(misalignment(&found, q), 1e-5);
        AT_MOST(1 - found.correlation, 1e-4);
    }
}
END_TEST

/* Every rotation fits equally well, so the surface is flat and Newton's matrix is zero. */
START_TEST(alignment_of_spheres_is_perfect) {
    bh_options options = variant_options(0, 8);
    options.max_l = _i ? 0 : BH_NO_LIMIT;
    const subject s = make_subject(options);
    double *a = scratch(s.count, sizeof *a);
    a[0] = 2;
    bh_alignment found;
    OK(bh_align(s.plan, 1, a, a, NULL, &found));
    AT_MOST(fabs(found.correlation - 1) + fabs(found.rival - 1), 1e-12);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(rotation_matches_direct_evaluation, VARIANTS);
    ADD(rotation_is_stable_at_the_highest_l);
    ADD_LOOP(alignment_finds_the_rotation, VARIANTS);
    ADD_LOOP(alignment_reaches_a_peak_under_any_limits, VARIANTS);
    ADD(alignment_holds_at_the_highest_l);
    ADD_LOOP(alignment_of_spheres_is_perfect, 2);
}
