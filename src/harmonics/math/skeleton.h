/* An interpolative decomposition of several like matrices at once: they share their choice of columns, and
 * each has its own weights. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Entry (i, j) of matrix `lane` is values[row_at[i] + column_at[j] + lane]. */
typedef struct {
    const double *values;
    const size_t *row_at, *column_at;
    int rows, columns, lanes;
} bh_matrices;

/* Column order[j] is nearly the sum over i < rank of weights[lane][i][j] times column order[i], for j >=
 * rank.
 */
typedef struct {
    int rank;        /* a multiple of 4, as the number of columns must be */
    size_t *order;   /* [columns] */
    double *weights; /* [lanes][columns][columns] */
} bh_skeleton;

/* No column is off by more than `error` in length, and its weights have a length of at most 4. False if there
 * is no memory. */
bool bh_skeleton_find(const bh_matrices *matrices, double error, bh_skeleton *skeleton);
void bh_skeleton_destroy(bh_skeleton *skeleton);
