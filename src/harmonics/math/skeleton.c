#include "harmonics/math/skeleton.h"

#include "runtime/numbers.h"

#include <gsl/gsl_blas.h>
#include <gsl/gsl_linalg.h>
#include <stdlib.h>
#include <string.h>

/* Of the error. Rows of this size below the identity bound the weights, also in a lane of lower rank. */
#define RIDGE 0.25

/* GSL works on views here, so that it never allocates or raises an error. */
typedef struct {
    const bh_matrices *given;
    size_t columns;
    double *work, *tau, *norms;
} finder;

static void copy_lane(const finder *f, int lane, const size_t *order, double *to) {
    const bh_matrices *m = f->given;
    for (int i = 0; i < m->rows; i++)
        for (size_t j = 0; j < f->columns; j++)
            *to++ = m->values[m->row_at[i] + m->column_at[order ? order[j] : j] + lane];
}

/* The lanes change smoothly, so pivots that suit the first and the last suit all. */
static void choose_order(const finder *f, size_t *order) {
    const size_t rows = (size_t)f->given->rows;
    copy_lane(f, 0, NULL, f->work);
    copy_lane(f, f->given->lanes - 1, NULL, f->work + rows * f->columns);
    gsl_matrix_view stacked = gsl_matrix_view_array(f->work, 2 * rows, f->columns);
    gsl_vector_view tau = gsl_vector_view_array(f->tau, BH_MIN(2 * rows, f->columns));
    gsl_vector_view norms = gsl_vector_view_array(f->norms, f->columns);
    gsl_permutation pivots = {f->columns};
    pivots.data = order;
    int sign = 0;
    gsl_linalg_QRPT_decomp(&stacked.matrix, &tau.vector, &pivots, &sign, &norms.vector);
}

/* Leaves the lane's R in `triangle`, and returns the least rank that is enough for it. */
static int reduce_lane(const finder *f, int lane, const size_t *order, double error, double *triangle) {
    const size_t rows = (size_t)f->given->rows, n = f->columns;
    copy_lane(f, lane, order, f->work);
    memset(f->work + rows * n, 0, n * n * sizeof(double));
    for (size_t j = 0; j < n; j++)
        f->work[(rows + j) * n + j] = RIDGE * error;
    gsl_matrix_view matrix = gsl_matrix_view_array(f->work, rows + n, n);
    gsl_vector_view tau = gsl_vector_view_array(f->tau, n);
    gsl_linalg_QR_decomp(&matrix.matrix, &tau.vector);
    memcpy(triangle, f->work, n * n * sizeof(double));
    memset(f->norms, 0, n * sizeof(double));
    for (size_t rank = n; rank > 0; rank--)
        for (size_t j = rank - 1; j < n; j++) {
            f->norms[j] += pow(triangle[(rank - 1) * n + j] / error, 2);
            if (!(f->norms[j] <= 1 + RIDGE * RIDGE))
                return (int)rank;
        }
    return 0;
}

static void solve_lane(size_t columns, size_t rank, double *triangle) {
    gsl_matrix_view kept = gsl_matrix_view_array_with_tda(triangle, rank, rank, columns);
    gsl_matrix_view rest = gsl_matrix_view_array_with_tda(triangle + rank, rank, columns - rank, columns);
    gsl_blas_dtrsm(CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, 1, &kept.matrix, &rest.matrix);
}

bool bh_skeleton_find(const bh_matrices *matrices, double error, bh_skeleton *skeleton) {
    const size_t n = (size_t)matrices->columns, area = (2 * (size_t)matrices->rows + n) * n;
    bh_skeleton *s = skeleton;
    *s = (bh_skeleton){0, calloc(n, sizeof *s->order), calloc(matrices->lanes * n * n, sizeof *s->weights)};
    finder f = {matrices, n, calloc(area + 2 * n, sizeof(double))};
    const bool has_memory = s->order && s->weights && f.work;
    if (has_memory) {
        f.tau = f.work + area;
        f.norms = f.tau + n;
        choose_order(&f, s->order);
        for (int lane = 0; lane < matrices->lanes && s->rank < matrices->columns; lane++) {
            const int rank =
                bh_round_up(reduce_lane(&f, lane, s->order, error, s->weights + lane * n * n), 4);
            s->rank = BH_MAX(s->rank, rank);
        }
        for (int lane = 0; lane < matrices->lanes && 0 < s->rank && s->rank < matrices->columns; lane++)
            solve_lane(n, (size_t)s->rank, s->weights + lane * n * n);
    }
    free(f.work);
    return has_memory;
}

void bh_skeleton_destroy(bh_skeleton *skeleton) {
    free(skeleton->order);
    free(skeleton->weights);
}
