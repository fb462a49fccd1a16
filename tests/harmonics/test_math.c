/* The host's mathematics, against GSL, closed forms and exact identities. */
#include "harmonics/math/bessel.h"
#include "harmonics/math/fir.h"
#include "harmonics/math/legendre.h"
#include "harmonics/math/radii.h"
#include "harmonics/math/runs.h"
#include "support.h"

#include <gsl/gsl_sf.h>

START_TEST(bessel_values_match_gsl) {
    for (int l = 0; l <= 300; l += 1 + l / 3)
        for (int i = 1; i <= 40; i++) {
            const double x = (l + 10) * (0.3 + 0.05 * i);
            AT_MOST(fabs(bh_spherical_bessel(l, x) - gsl_sf_bessel_jl(l, x)) * x, 1e-10);
        }
    AT_MOST(fabs(bh_spherical_bessel(2, 1e-4) / (1e-8 / 15) - 1), 1e-9);
    ck_assert(bh_spherical_bessel(0, 0) == 1 && bh_spherical_bessel(900, 1e-3) == 0);
}
END_TEST

/* Interlacing shows that no root is missed or found twice, at the largest bandlimit there is. */
START_TEST(roots_interlace) {
    bh_runs runs;
    OK(bh_runs_create(3.898 * BH_MAX_SIZE / 2, BH_NO_LIMIT, BH_NO_LIMIT, &runs));
    int faults = 0;
    for (int l = 1; l <= runs.max_l; l++) {
        const bh_run *own = runs.by_degree + runs.first[l], *before = runs.by_degree + runs.first[l - 1];
        const int count = bh_runs_of_degree(&runs, l), above = bh_runs_of_degree(&runs, l - 1);
        faults += above - count > 1;
        for (int i = 0; i < count; i++)
            faults += !(own[i].root > before[i].root && (i + 1 == above || own[i].root < before[i + 1].root));
        faults += fabs(bh_spherical_bessel(l, own[count / 2].root)) * own[count / 2].norm > 2e-12;
    }
    const double tenth = runs.by_degree[9].root;
    bh_runs_destroy(&runs);
    ck_assert_int_eq(faults, 0);
    AT_MOST(fabs(tenth - 10 * M_PI), 1e-14);
}
END_TEST

START_TEST(reach_bounds_bessel_functions_tightly) {
    for (int i = 0; i < 12; i++) {
        const double x = 0.3 * pow(1.9, i);
        const int reach = bh_bessel_reach(x, 1e-9);
        AT_MOST(fabs(gsl_sf_bessel_Jn(reach + 1, x)), 1e-9);
        ck_assert(fabs(gsl_sf_bessel_Jn(reach - 1, x)) > 1e-9);
    }
}
END_TEST

/* Orthonormality checks the nodes, the weights and the recurrence at once. m = 1500 underflows a double. */
START_TEST(legendre_functions_are_orthonormal) {
    enum { MAX_L = 2000, NODES = 1004 };
    static const int orders[] = {0, 7, 700, 1500};
    bh_latitude *latitudes = scratch(NODES, sizeof *latitudes);
    long double *factors = scratch(2 * MAX_L + 2, sizeof *factors);
    double *values = scratch(MAX_L + 1, sizeof *values);
    bh_gauss_latitudes(NODES, latitudes);
    for (int i = 0; i < COUNT(orders); i++) {
        const int m = orders[i];
        double same = 0, different = 0;
        bh_legendre_factors(m, MAX_L, factors);
        for (const bh_latitude *at = latitudes; at < latitudes + NODES; at++) {
            bh_legendre_values(m, MAX_L, factors, at->cos, at->sin, values);
            same += 4 * M_PI * at->weight * values[MAX_L - m] * values[MAX_L - m];
            different += 4 * M_PI * at->weight * values[MAX_L - m] * values[MAX_L - m - 2];
        }
        AT_MOST(fabs(same - 1) + fabs(different), 2e-14);
    }
    bh_legendre_factors(7, 40, factors);
    bh_legendre_values(7, 40, factors, 0.6L, 0.8L, values);
    AT_MOST(fabs(values[33] + gsl_sf_legendre_sphPlm(40, 7, 0.6)), 1e-14);
}
END_TEST

START_TEST(windows_reproduce_waves) {
    const double tolerance = pow(10, -1 - _i), band = _i < 8 ? M_PI / 1.3 : M_PI / 2;
    const bh_window window = bh_window_for(band, tolerance);
    for (int trial = 0; trial < 200; trial++) {
        const double position = 4 * uniform() - 2, frequency = band * sqrt(uniform());
        double weights[BH_MAX_WINDOW];
        double complex sum = 0;
        bh_window_weights(&window, position, weights);
        for (int tap = 0; tap < window.width; tap++)
            sum += weights[tap] * cexp(I * frequency * (bh_window_first(&window, position) + tap - position));
        AT_MOST(cabs(sum / bh_window_transform(&window, frequency) - 1), 1.2 * tolerance);
    }
}
END_TEST

START_TEST(radii_interpolate_waves_with_few_nodes) {
    static const double tops[] = {3.2, 25, 201, 804, 2490};
    const double top = tops[_i / 3], tolerance = pow(10, -2 - 4.5 * (_i % 3));
    bh_radii radii;
    OK(bh_radii_create(top, tolerance, &radii));
    double *weights = scratch(radii.count, sizeof *weights), worst = 0;
    for (int trial = 0; trial < 200; trial++) {
        const double radius = top * uniform(), frequency = pow(uniform(), 0.1);
        double sum = 0;
        bh_radii_weights(&radii, radius, trial % 2, weights, 1);
        for (int j = 0; j < radii.count; j++)
            sum += weights[j] * cos(frequency * radii.radius[j] - trial % 2 * M_PI / 2);
        worst = larger(worst, fabs(sum - cos(frequency * radius - trial % 2 * M_PI / 2)));
    }
    bh_radii_destroy(&radii);
    AT_MOST(worst, 1.5 * tolerance);
    AT_MOST(radii.count, top / M_PI + 64);
}
END_TEST

/* The error of a level for J_order(kappa r), or 0 if it does not serve that. */
static double filter_error(const bh_firs *firs, int level, const bh_radii *radii, int order, double kappa,
                           double r) {
    double *weights = scratch(radii->count, sizeof *weights);
    const bh_node_range range =
        bh_fir_weights(firs, firs->plain + level, radii, bh_radii_angle(radii, kappa), order % 2, weights, 1);
    if (!bh_fir_serves(firs, level, order, radii->radius[range.end - 1], r))
        return 0;
    double error = -jn(order, kappa * r);
    for (int j = range.first; j < range.end; j++)
        error += weights[j] * jn(order, radii->radius[j] * r);
    return fabs(error);
}

/* Half of the trials lie near the turning point, where the claim is tightest. */
START_TEST(short_filters_interpolate_the_bessel_functions_that_they_serve) {
    static const double tops[] = {100, 201, 804, 1608};
    const double top = tops[_i / 4], tolerance = pow(10, -3 - 3 * (_i % 4));
    const bh_window window = bh_window_for(M_PI / 1.5, tolerance);
    bh_radii radii;
    bh_firs firs;
    OK(bh_radii_create(top, tolerance, &radii));
    OK(bh_firs_create(&radii, &window, tolerance, &firs));
    double worst = 0;
    int served = 0;
    for (int trial = 0; trial < 2000 && firs.count > 0; trial++) {
        const double kappa = top * uniform(), r = trial % 3 ? 1 : sqrt(uniform());
        const int order = (int)(kappa * r * (trial % 2 ? uniform() : 0.8 + 0.4 * uniform()));
        const double error = filter_error(&firs, (int)(firs.count * uniform()), &radii, order, kappa, r);
        worst = larger(worst, error);
        served += error > 0;
    }
    ck_assert(served > 100 || top < 800);
    bh_firs_destroy(&firs);
    bh_radii_destroy(&radii);
    AT_MOST(worst, tolerance);
}
END_TEST

void add_tests(TCase *tests) {
    ADD(bessel_values_match_gsl);
    ADD(roots_interlace);
    ADD(reach_bounds_bessel_functions_tightly);
    ADD(legendre_functions_are_orthonormal);
    ADD_LOOP(windows_reproduce_waves, 14);
    ADD_LOOP(radii_interpolate_waves_with_few_nodes, 15);
    ADD_LOOP(short_filters_interpolate_the_bessel_functions_that_they_serve, 16);
}
