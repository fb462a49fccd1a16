/* Basis functions by their definition, on the host. */
#include "harmonics/basis.h"
#include "harmonics/math/bessel.h"
#include "harmonics/math/legendre.h"
#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    const bh_run *run;
    int m;
} column;

/* What the columns of one |m| share at a point. */
typedef struct {
    int max_l; /* -1 if no column has this |m| */
    long double *factors;
    double *legendre;
    double cos, sin;
} order;

typedef struct {
    const bh_basis *basis;
    size_t count;
    column *columns;
    order *orders;
    long double *factors;
    double *legendre;
} evaluator;

static const bh_run *run_holding(const bh_runs *runs, size_t index) {
    int low = 0, high = runs->count;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (runs->by_root[middle].start <= index)
            low = middle;
        else
            high = middle;
    }
    return &runs->by_root[low];
}

static bh_status find_columns(evaluator *e, const size_t *indices) {
    const bh_runs *runs = &e->basis->runs;
    e->columns = calloc(e->count + 1, sizeof *e->columns);
    e->orders = calloc((size_t)runs->max_l + 1, sizeof *e->orders);
    if (!e->columns || !e->orders)
        return BH_OUT_OF_MEMORY();
    for (int m = 0; m <= runs->max_l; m++)
        e->orders[m].max_l = -1;
    for (size_t i = 0; i < e->count; i++) {
        const size_t index = indices ? indices[i] : i;
        if (index >= runs->coefficients)
            return BH_BAD_ARGUMENT("index %zu is past the basis's %zu functions", index, runs->coefficients);
        const bh_run *run = run_holding(runs, index);
        e->columns[i] = (column){run, bh_order_at((int)(index - run->start))};
        order *shared = &e->orders[abs(e->columns[i].m)];
        shared->max_l = BH_MAX(shared->max_l, run->l);
    }
    return BH_OK;
}

static bh_status prepare_orders(evaluator *e) {
    size_t total = 1, at = 0;
    for (int m = 0; m <= e->basis->runs.max_l; m++)
        total += BH_MAX(e->orders[m].max_l - m + 1, 0);
    e->factors = calloc(2 * total, sizeof *e->factors);
    e->legendre = calloc(total, sizeof *e->legendre);
    if (!e->factors || !e->legendre)
        return BH_OUT_OF_MEMORY();
    for (int m = 0; m <= e->basis->runs.max_l; m++) {
        order *shared = &e->orders[m];
        if (shared->max_l < 0)
            continue;
        shared->factors = e->factors + 2 * at;
        shared->legendre = e->legendre + at;
        bh_legendre_factors(m, shared->max_l, shared->factors);
        at += shared->max_l - m + 1;
    }
    return BH_OK;
}

static void turn_to(const evaluator *e, const long double x[3]) {
    const long double across = hypotl(x[0], x[1]), r = hypotl(across, x[2]), phi = atan2l(x[1], x[0]);
    for (int m = 0; m <= e->basis->runs.max_l; m++) {
        order *shared = &e->orders[m];
        if (shared->max_l < 0)
            continue;
        bh_legendre_values(m, shared->max_l, shared->factors, r > 0 ? x[2] / r : 1, r > 0 ? across / r : 0,
                           shared->legendre);
        const double angle = (double)remainderl(m * phi, 2 * BH_LONG_PI);
        shared->cos = cos(angle);
        shared->sin = sin(angle);
    }
}

static void evaluate_row(const evaluator *e, const long double x[3], double scale, double *row) {
    const int is_complex = e->basis->options.basis == BH_COMPLEX;
    const long double r = sqrtl(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]);
    if (r >= 1) {
        for (size_t i = 0; i < e->count << is_complex; i++)
            row[i] = 0;
        return;
    }
    turn_to(e, x);
    double radial = 0;
    for (size_t i = 0; i < e->count; i++) {
        const bh_run *run = e->columns[i].run;
        const int m = e->columns[i].m;
        if (i == 0 || run != e->columns[i - 1].run)
            radial = scale * run->norm * bh_spherical_bessel(run->l, (double)(run->root * r));
        const order *shared = &e->orders[abs(m)];
        const double value = radial * shared->legendre[run->l - abs(m)];
        if (is_complex) {
            row[2 * i] = value * shared->cos * (m > 0 ? bh_sign_of(m) : 1);
            row[2 * i + 1] = value * shared->sin * (m > 0 ? bh_sign_of(m) : -1);
        } else {
            row[i] = m == 0 ? value : sqrt(2) * value * (m > 0 ? shared->cos : shared->sin);
        }
    }
}

static bh_status locate_voxel(const bh_basis *basis, size_t voxel, long double x[3]) {
    if (voxel >= bh_basis_voxels(basis))
        return BH_BAD_ARGUMENT("voxel %zu is past the volume's %zu", voxel, bh_basis_voxels(basis));
    const int size = basis->options.size;
    int square = 0;
    for (int axis = 0; axis < 3; axis++, voxel /= size) {
        const int offset = (int)(voxel % size) - size / 2;
        x[basis->options.axes == BH_AXES_XYZ ? 2 - axis : axis] = offset / (long double)basis->options.radius;
        square += offset * offset;
    }
    if (square > bh_basis_inside(basis)) /* exact, where r itself might round to just under 1 */
        x[0] = 2;
    return BH_OK;
}

static bh_status locate_point(const double *coordinates, size_t point, long double x[3]) {
    for (int axis = 0; axis < 3; axis++) {
        x[axis] = coordinates[3 * point + axis];
        if (!isfinite(x[axis]))
            return BH_BAD_ARGUMENT("point %zu has a coordinate that is not finite", point);
    }
    return BH_OK;
}

/* The rows are points if there are `coordinates`, and voxels otherwise. */
static bh_status evaluate(const bh_basis *basis, size_t rows, const size_t *voxels, const double *coordinates,
                          size_t index_count, const size_t *indices, double *entries) {
    if (index_count > SIZE_MAX / 16 / BH_MAX(rows, 1))
        return BH_BAD_ARGUMENT("%zu x %zu entries do not fit in memory", rows, index_count);
    evaluator e = {.basis = basis, .count = index_count};
    bh_status status = find_columns(&e, indices);
    if (status == BH_OK)
        status = prepare_orders(&e);
    const size_t stride = index_count << (basis->options.basis == BH_COMPLEX);
    for (size_t j = 0; j < rows && status == BH_OK; j++) {
        long double x[3] = {0};
        status =
            coordinates ? locate_point(coordinates, j, x) : locate_voxel(basis, voxels ? voxels[j] : j, x);
        if (status == BH_OK)
            evaluate_row(&e, x, coordinates ? 1 : bh_basis_scale(basis), entries + j * stride);
    }
    free(e.columns);
    free(e.orders);
    free(e.factors);
    free(e.legendre);
    return status;
}

bh_status bh_direct_matrix(const bh_basis *basis, size_t voxel_count, const size_t *voxels,
                           size_t index_count, const size_t *indices, double *entries) {
    if (!basis || !entries)
        return BH_NULL_ARGUMENT("basis and entries");
    return evaluate(basis, voxel_count, voxels, NULL, index_count, indices, entries);
}

bh_status bh_direct_points(const bh_basis *basis, size_t point_count, const double *coordinates,
                           size_t index_count, const size_t *indices, double *entries) {
    if (!basis || !coordinates || !entries)
        return BH_NULL_ARGUMENT("basis, coordinates and entries");
    return evaluate(basis, point_count, NULL, coordinates, index_count, indices, entries);
}
