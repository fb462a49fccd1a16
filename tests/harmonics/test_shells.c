/* Shells at the plan's radii and at chosen ones, against their definition by GSL. */
#include "support.h"

#include <gsl/gsl_sf_bessel.h>
#include <gsl/gsl_sf_legendre.h>

static double complex conjugate_harmonic(bh_field basis, int l, int m, const double x[3], double r) {
    const double polar = gsl_sf_legendre_sphPlm(l, abs(m), r > 0 ? x[2] / r : 1), phi = atan2(x[1], x[0]),
                 sign = m % 2 ? -1 : 1;
    if (basis == BH_COMPLEX || m == 0)
        return (m < 0 ? sign : 1) * polar * cexp(-I * m * phi);
    return sign * sqrt(2) * polar * (m > 0 ? cos(m * phi) : sin(-m * phi));
}

/* The plan's own shells if `set` is NULL. */
typedef struct {
    subject s;
    bh_shell_set *set;
    int count;
    double radii[128];
    size_t elements;
} shells;

static shells make_shells(bh_options options, int chosen) {
    shells h = {make_subject(options), .count = chosen};
    const double top = bh_basis_bandlimit(h.s.basis);
    for (int i = 0; i < chosen; i++)
        h.radii[i] = i == 0 ? top : i == 1 ? 0 : top * uniform();
    if (chosen) {
        OK(bh_shell_set_create(h.s.plan, (size_t)chosen, h.radii, &h.set));
    } else {
        OK(bh_plan_prepare(h.s.plan, BH_PREPARE_TRANSFORM));
        OK(bh_shell_radii(h.s.plan, h.radii));
        h.count = info_of(&h.s).shells;
    }
    const size_t degrees = (size_t)bh_basis_max_l(h.s.basis) + 1;
    h.elements = h.count * degrees * degrees;
    return h;
}

static double complex *forward(const shells *h, const double complex *f) {
    const subject *s = &h->s;
    void *in = to_native(s, f, s->voxels, s->complex_values),
         *out = to_native(s, NULL, h->elements, s->complex_coefficients);
    OK(h->set ? bh_shells_at(h->set, 1, in, out) : bh_shells(s->plan, 1, in, out));
    return from_native(s, out, h->elements, s->complex_coefficients);
}

static double complex *adjoint(const shells *h, const double complex *beta) {
    const subject *s = &h->s;
    void *in = to_native(s, beta, h->elements, s->complex_coefficients),
         *out = to_native(s, NULL, s->voxels, s->complex_values);
    OK(h->set ? bh_shells_at_adjoint(h->set, 1, in, out) : bh_shells_adjoint(s->plan, 1, in, out));
    return from_native(s, out, s->voxels, s->complex_values);
}

/* One column of the matrix, for the voxel at `offset` from the centre. */
static void check_voxel(const shells *h, const int offset[3]) {
    const subject *s = &h->s;
    const double radius = bh_basis_radius(s->basis),
                 x[3] = {offset[0] / radius, offset[1] / radius, offset[2] / radius},
                 r = hypot(hypot(x[0], x[1]), x[2]);
    size_t voxel = 0;
    for (int axis = 0; axis < 3; axis++)
        voxel = voxel * s->options.size + s->options.size / 2 +
                offset[s->options.axes == BH_AXES_XYZ ? axis : 2 - axis];
    double complex *f = scratch(s->voxels, sizeof *f), *exact = scratch(h->elements, sizeof *exact),
                   *entry = exact;
    f[voxel] = s->complex_values ? 0.6 - 0.8 * I : 1;
    for (int shell = 0; shell < h->count && r < 1; shell++)
        for (int l = 0; l <= bh_basis_max_l(s->basis); l++)
            for (int place = 0; place <= 2 * l; place++)
                *entry++ =
                    f[voxel] * gsl_sf_bessel_jl(l, h->radii[shell] * r) *
                    conjugate_harmonic(s->options.basis, l, place % 2 ? -(place + 1) / 2 : place / 2, x, r);
    AT_MOST(largest_difference(forward(h, f), exact, h->elements), s->options.eps);
}

static void check_shells(bh_options options, int chosen) {
    const shells h = make_shells(options, chosen);
    const int edge = (int)ceil(bh_basis_radius(h.s.basis)) - 1, diagonal = (int)(edge / sqrt(3));
    const int offsets[][3] = {
        {-4, 2, 5}, {0, 0, 0}, {0, 0, -edge}, {edge, 0, 0}, {diagonal, -diagonal, diagonal}, {edge, edge, 0}};
    for (int i = 0; i < COUNT(offsets); i++)
        check_voxel(&h, offsets[i]);
    const double complex *f = noise(h.s.voxels, h.s.complex_values),
                         *beta = noise(h.elements, h.s.complex_coefficients);
    const double complex *there = forward(&h, f), *back = adjoint(&h, beta);
    bh_shell_set_destroy(h.set);
    const double complex gap = dot(there, beta, h.elements) - dot(f, back, h.s.voxels);
    AT_MOST((h.s.complex_values ? cabs(gap) : fabs(creal(gap))) / norm2(back, h.s.voxels), 10 * h.s.rounding);
}

START_TEST(definition_and_adjoint) {
    check_shells(variant_options(_i % VARIANTS, 16), _i < VARIANTS ? 0 : _i);
}
END_TEST

/* The bandlimit lies above the largest root, and under a max_k far above. A limit forces several blocks. */
START_TEST(radii_reach_the_bandlimit_of_any_plan) {
    bh_options options = options_for(41, BH_DOUBLE, _i < 2 ? 1e-11 : 1e-3, BH_REAL, BH_COMPLEX);
    options.shape = _i % 2 ? BH_SHAPE_GPU : BH_SHAPE_CPU;
    options.max_k = _i < 2 ? BH_NO_LIMIT : 2;
    options.max_l = _i < 2 ? BH_NO_LIMIT : 5;
    options.buffer_limit = _i < 2 ? 6 << 20 : 0;
    check_shells(options, 7);
}
END_TEST

START_TEST(from_shells_completes_an_analysis) {
    const shells h = make_shells(variant_options(_i, 11), 0);
    const subject *s = &h.s;
    const double complex *f = noise(s->voxels, s->complex_values);
    void *a = native_coefficients(s, NULL, 1);
    OK(bh_from_shells(s->plan, 1, to_native(s, forward(&h, f), h.elements, s->complex_coefficients), a));
    AT_MOST(relative_difference(
                result_of(s, a, 1),
                adjoint_times(direct_matrix(s, s->voxels, NULL, s->count, NULL), s->voxels, s->count, f),
                s->count),
            larger(s->options.eps, s->rounding));
}
END_TEST

START_TEST(refusals) {
    bh_options options = variant_options(0, 16);
    options.buffer_limit = 1 << 20;
    const subject s = make_subject(options);
    double *radii = scratch(BH_MAX_SHELLS + 1, sizeof *radii);
    bh_shell_set *set = NULL;
    cl_mem buffer = device_copy(bh_context_queue(test_context()), NULL, s.voxels * sizeof(double));
    REFUSED(bh_shell_radii(s.plan, radii), BH_ERROR_NOT_PREPARED, "BH_PREPARE_TRANSFORM");
    REFUSED(bh_enqueue_from_shells(s.plan, 1, buffer, 0, buffer, 0, 0, NULL, NULL), BH_ERROR_NOT_PREPARED,
            "BH_PREPARE_SHELLS");
    REFUSED(bh_shell_set_create(s.plan, 0, radii, &set), BH_ERROR_ARGUMENT, "from 1 to 4096");
    REFUSED(bh_shell_set_create(s.plan, BH_MAX_SHELLS + 1, radii, &set), BH_ERROR_ARGUMENT, "from 1 to 4096");
    REFUSED(bh_shell_set_create(s.plan, BH_MAX_SHELLS, radii, &set), BH_ERROR_DEVICE_MEMORY,
            "this set of shells needs");
    const double bad[] = {-1e-9, 25.14, NAN, INFINITY};
    for (int i = 0; i < COUNT(bad); i++) {
        radii[2] = bad[i];
        REFUSED(bh_shell_set_create(s.plan, 3, radii, &set), BH_ERROR_ARGUMENT, "radius 2 is");
    }
    ck_assert_ptr_null(set);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(definition_and_adjoint, 2 * VARIANTS);
    ADD_LOOP(radii_reach_the_bandlimit_of_any_plan, 4);
    ADD_LOOP(from_shells_completes_an_analysis, VARIANTS);
    ADD(refusals);
}
