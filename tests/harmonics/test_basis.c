/* The basis and direct evaluation, which need no device. */
#include "support.h"

static bh_basis *make_basis(bh_options options) {
    bh_basis *basis = NULL;
    OK(bh_basis_create(&options, &basis));
    return basis;
}

START_TEST(counts_at_the_default_bandlimit) {
    static const int counts[][2] = {{2, 1},      {8, 99},     {16, 1009},  {32, 8255},    {33, 9269},
                                    {48, 28986}, {56, 46465}, {64, 69547}, {128, 564645}, {256, 4558023}};
    for (int i = 0; i < COUNT(counts); i++) {
        bh_basis *basis = make_basis(bh_default_options(counts[i][0]));
        ck_assert_uint_eq(bh_basis_count(basis), counts[i][1]);
        bh_basis_destroy(basis);
    }
}
END_TEST

/* From an independent evaluation of the definition with NumPy and SciPy. */
static const struct {
    int size, voxel[3], index, k, l, m;
    double root, norm, re, im, in_real_basis;
} pinned[] = {
    {8,
     {4, 4, 4},
     0,
     1,
     0,
     0,
     3.1415926535897931,
     4.4428829381583661,
     0.15666426716443752,
     0,
     0.15666426716443752},
    {8,
     {5, 2, 6},
     17,
     2,
     1,
     0,
     7.7252518369377068,
     11.01630754328413,
     -0.074614529272720623,
     0,
     -0.074614529272720623},
    {8,
     {1, 5, 4},
     98,
     4,
     0,
     0,
     12.566370614359172,
     17.771531752633464,
     -0.030782953703400309,
     0,
     -0.030782953703400309},
    {8,
     {6, 6, 3},
     55,
     1,
     6,
     1,
     10.512835408093999,
     16.685759412545657,
     0.060847863789424306,
     0.060847863789424299,
     -0.086051874212434598},
    {13, {6, 6, 12}, 3, 1, 1, 1, 4.4934094579090642, 6.5101042321036049, -0, 0, 0},
    {13,
     {2, 9, 7},
     300,
     1,
     12,
     -10,
     17.250454784125967,
     29.239107762656101,
     -0.0042260668985662948,
     -0.00064660184578704003,
     0.00091443309976750847},
    {13,
     {10, 3, 5},
     503,
     6,
     1,
     0,
     20.371302959287561,
     28.844062968280948,
     -0.0070112817047637476,
     0,
     -0.0070112817047637476},
    {64,
     {10, 40, 50},
     69546,
     32,
     0,
     0,
     100.53096491487338,
     142.17225402106772,
     -0.0023778830976645491,
     0,
     -0.0023778830976645491},
    {64,
     {33, 31, 60},
     30000,
     12,
     28,
     12,
     76.295969526614485,
     112.02682726488204,
     3.7695782092902259e-13,
     1.384920566442866e-28,
     5.3309886280043223e-13},
    {64,
     {50, 12, 30},
     41234,
     2,
     70,
     -9,
     84.666383816523066,
     160.72895676137296,
     0.0014832437996304816,
     0.004596349064110012,
     -0.0065002191838652613},
};

START_TEST(direct_evaluation_matches_fixed_values) {
    bh_options options = bh_default_options(pinned[_i].size);
    const size_t n = (size_t)options.size, index = (size_t)pinned[_i].index;
    const int *at = pinned[_i].voxel;
    options.basis = BH_COMPLEX;
    bh_basis *basis = make_basis(options);
    size_t found = 0, voxel = (at[0] * n + at[1]) * n + at[2];
    double entry[2], *roots = scratch(bh_basis_count(basis), sizeof *roots),
                     *norms = scratch(bh_basis_count(basis), sizeof *norms);
    OK(bh_basis_index(basis, pinned[_i].k, pinned[_i].l, pinned[_i].m, &found));
    OK(bh_basis_labels(basis, NULL, NULL, NULL, roots, norms));
    OK(bh_direct_matrix(basis, 1, &voxel, 1, &index, entry));
    bh_basis_destroy(basis);
    ck_assert_uint_eq(found, index);
    AT_MOST(fabs(roots[index] / pinned[_i].root - 1), 2e-15);
    AT_MOST(fabs(norms[index] / pinned[_i].norm - 1), 2e-14);
    AT_MOST(hypot(entry[0] - pinned[_i].re, entry[1] - pinned[_i].im), 5e-15);

    options.basis = BH_REAL;
    options.axes = BH_AXES_ZYX;
    basis = make_basis(options);
    voxel = (at[2] * n + at[1]) * n + at[0];
    OK(bh_direct_matrix(basis, 1, &voxel, 1, &index, entry));
    bh_basis_destroy(basis);
    AT_MOST(fabs(entry[0] - pinned[_i].in_real_basis), 5e-15);
}
END_TEST

START_TEST(order_and_limits) {
    bh_options options = bh_default_options(40);
    options.max_l = 5;
    options.max_k = 3;
    bh_basis *basis = make_basis(options);
    int k[108], l[108], m[108];
    double roots[108];
    ck_assert_uint_eq(bh_basis_count(basis), 108);
    ck_assert_uint_eq(bh_basis_run_count(basis), 18);
    OK(bh_basis_labels(basis, k, l, m, roots, NULL));
    static const int first[][3] = {{1, 0, 0},  {1, 1, 0}, {1, 1, -1}, {1, 1, 1}, {1, 2, 0},
                                   {1, 2, -1}, {1, 2, 1}, {1, 2, -2}, {1, 2, 2}, {2, 0, 0}};
    for (int i = 0; i < COUNT(first); i++)
        ck_assert(k[i] == first[i][0] && l[i] == first[i][1] && m[i] == first[i][2]);
    for (size_t i = 0, index = 0; i < 108; i++) {
        OK(bh_basis_index(basis, k[i], l[i], m[i], &index));
        ck_assert(index == i && (i == 0 || roots[i] >= roots[i - 1]));
    }
    size_t index = 0;
    REFUSED(bh_basis_index(basis, 4, 0, 0, &index), BH_ERROR_ARGUMENT, "not in the basis");
    REFUSED(bh_basis_index(basis, 1, 6, 0, &index), BH_ERROR_ARGUMENT, "not in the basis");
    REFUSED(bh_basis_index(basis, 1, 2, -3, &index), BH_ERROR_ARGUMENT, "not in the basis");
    REFUSED(bh_direct_matrix(basis, 1, &(size_t){64000}, 1, NULL, roots), BH_ERROR_ARGUMENT, "voxel 64000");
    REFUSED(bh_direct_matrix(basis, 1, NULL, 1, &(size_t){108}, roots), BH_ERROR_ARGUMENT, "index 108");
    REFUSED(bh_direct_points(basis, 1, (double[]){0, NAN, 0}, 1, NULL, roots), BH_ERROR_ARGUMENT,
            "not finite");
    bh_basis_destroy(basis);
}
END_TEST

#define REFUSES(field, value, words)                                                                         \
    do {                                                                                                     \
        bh_options options = bh_default_options(16);                                                         \
        bh_basis *basis = NULL;                                                                              \
        options.field = value;                                                                               \
        REFUSED(bh_basis_create(&options, &basis), BH_ERROR_ARGUMENT, words);                                \
        ck_assert_ptr_null(basis);                                                                           \
    } while (0)

START_TEST(bad_options_are_named) {
    REFUSES(size, 1, "size is 1");
    REFUSES(size, BH_MAX_SIZE + 1, "from 2 to 1280");
    REFUSES(eps, 0.2, "eps is 0.2");
    REFUSES(eps, 1e-15, "from 1e-14");
    REFUSES(eps, NAN, "eps");
    REFUSES(bandlimit, 3, "the first root");
    REFUSES(bandlimit, 31.2, "to 31.18");
    REFUSES(bandlimit, INFINITY, "bandlimit");
    REFUSES(radius, 0.5, "radius is 0.5");
    REFUSES(radius, 8.5, "from 1 to 8");
    REFUSES(max_l, -2, "max_l");
    REFUSES(max_k, 0, "max_k");
    REFUSES(precision, (bh_precision)7, "precision");
    REFUSES(basis, (bh_field)2, "basis");
    REFUSES(values, (bh_field)-1, "values");
    REFUSES(axes, (bh_axes)2, "axes");
    REFUSES(shape, (bh_shape)3, "shape");
    REFUSES(prepare, 2 * (uint64_t)BH_PREPARE_RECONSTRUCT, "BH_PREPARE_");
    REFUSES(struct_size, 0, "bh_default_options");
    const bh_options single = options_for(16, BH_SINGLE, 1e-7, BH_REAL, BH_REAL);
    bh_basis *none = NULL;
    REFUSED(bh_basis_create(&single, &none), BH_ERROR_ARGUMENT, "use double precision");
}
END_TEST

void add_tests(TCase *tests) {
    ADD(counts_at_the_default_bandlimit);
    ADD_LOOP(direct_evaluation_matches_fixed_values, COUNT(pinned));
    ADD(order_and_limits);
    ADD(bad_options_are_named);
}
