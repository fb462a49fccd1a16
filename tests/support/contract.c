/* The accuracy contract, as assertions. */
#include "support.h"

static double complex *unit_vectors(size_t length, size_t count, const size_t *at) {
    double complex *vectors = scratch(count * length, sizeof *vectors);
    for (size_t i = 0; i < count; i++)
        vectors[i * length + (at ? at[i] : i)] = 1;
    return vectors;
}

/* `rows` is B at some voxels and all indices, and `columns` at all voxels and some indices. */
static void check_contract(const subject *s, size_t row_count, const size_t *voxels,
                           const double complex *rows, size_t column_count, const size_t *indices,
                           const double complex *columns) {
    const double eps = s->options.eps;
    double complex *found = analyze(s, row_count, unit_vectors(s->voxels, row_count, voxels));
    for (size_t i = 0; i < row_count * s->count; i++)
        found[i] = conj(found[i]);
    AT_MOST(largest_difference(found, rows, row_count * s->count), eps);

    found = synthesize(s, column_count, unit_vectors(s->count, column_count, indices));
    double complex *exact = scratch(column_count * s->voxels, sizeof *exact);
    for (size_t i = 0; i < column_count * s->voxels; i++) {
        const double complex entry = columns[i % s->voxels * column_count + i / s->voxels];
        exact[i] = s->complex_values ? entry : creal(entry);
    }
    AT_MOST(largest_difference(found, exact, column_count * s->voxels), eps);

    const double complex *f = noise(s->voxels, s->complex_values),
                         *a = noise(s->count, s->complex_coefficients);
    const double complex *analysis = analyze(s, 1, f), *synthesis = synthesize(s, 1, a);
    for (size_t i = 0; i < column_count; i++)
        found[i] = analysis[indices ? indices[i] : i];
    AT_MOST(relative_difference(found, adjoint_times(columns, s->voxels, column_count, f), column_count),
            larger(eps, s->rounding));
    for (size_t j = 0; j < row_count; j++)
        found[j] = synthesis[voxels ? voxels[j] : j];
    AT_MOST(relative_difference(found, times(s, rows, row_count, a), row_count), larger(eps, s->rounding));

    const double complex gap = dot(analysis, a, s->count) - dot(f, synthesis, s->voxels);
    AT_MOST((s->complex_values ? cabs(gap) : fabs(creal(gap))) /
                (norm2(f, s->voxels) * norm2(synthesis, s->voxels)),
            s->rounding / 20);
}

void check_whole_matrix(const subject *s) {
    const double complex *matrix = direct_matrix(s, s->voxels, NULL, s->count, NULL);
    check_contract(s, s->voxels, NULL, matrix, s->count, NULL, matrix);
}

static size_t voxel_at(const subject *s, double x, double y, double z) {
    const double reach = bh_basis_radius(s->basis) * (1 - 1e-9);
    const long size = s->options.size, c = size / 2;
    return (size_t)(((c + (long)(x * reach)) * size + c + (long)(y * reach)) * size + c + (long)(z * reach));
}

void check_sampled(const subject *s) {
    enum { ROWS = 14, COLUMNS = 10 };
    const double d = 1 / sqrt(3), *x = random_points(ROWS, 1);
    size_t voxels[ROWS] = {voxel_at(s, 0, 0, 0), voxel_at(s, 1, 0, 0),  voxel_at(s, 0, -1, 0),
                           voxel_at(s, 0, 0, 1), voxel_at(s, d, -d, d), 0};
    for (size_t j = 6; j < ROWS; j++)
        voxels[j] = voxel_at(s, x[3 * j], x[3 * j + 1], x[3 * j + 2]);
    const int l = bh_basis_max_l(s->basis);
    size_t indices[COLUMNS] = {0};
    OK(bh_basis_index(s->basis, bh_basis_max_k(s->basis, 0), 0, 0, &indices[1]));
    OK(bh_basis_index(s->basis, 1, l, 0, &indices[2]));
    OK(bh_basis_index(s->basis, 1, l, -l, &indices[3]));
    for (size_t i = 4; i < COLUMNS; i++)
        indices[i] = (size_t)(uniform() * (double)s->count);
    check_contract(s, ROWS, voxels, direct_matrix(s, ROWS, voxels, s->count, NULL), COLUMNS, indices,
                   direct_matrix(s, s->voxels, NULL, COLUMNS, indices));
}
