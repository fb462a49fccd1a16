/* A set of banded matrices, which may share their weights. See kernels/harmonics/banded.cl. */
#pragma once

#include "harmonics/math/fir.h"
#include "kernels/harmonics/banded.h"
#include "runtime/workspace.h"

/* Upper bounds. A `stored` panel is one with weights of its own. */
typedef struct {
    size_t matrices, panels, stored;
    int columns;
    int weight_reals; /* 1, or 2 for even and odd lanes */
} bh_banded_limits;

typedef struct {
    cl_mem matrices, panels, spans, weights;
    double bytes;
} bh_banded_tables;

#define BH_BANDED_ARGUMENTS(tables) (tables).matrices, (tables).panels, (tables).spans, (tables).weights

typedef struct {
    bh_banded_limits limits;
    bh_banded *matrices;
    bh_panel *panels;
    cl_int2 *spans;
    double *weights;
    double *rows; /* [column][BH_PANEL_ROWS][weight_reals], in which the caller fills in the next panel */
    int matrix_count, panel_count, span_count, weight_count;
} bh_banded_builder;

/* Of all the tables. The weights are the largest. */
uint64_t bh_banded_bytes(const bh_workspace *work, bh_banded_limits limits);

/* False after a failure, when only bh_banded_finish may follow. */
bool bh_banded_begin(bh_workspace *work, bh_banded_limits limits, bh_banded_builder *builder);
/* Keeps those columns of `rows` that any of the ranges has, and clears them. */
bh_panel bh_banded_store(bh_banded_builder *builder, int row, int rows, const bh_node_range *ranges);

/* A matrix whose columns before `first_column` are left out, and then its panels in order. A panel's rows
 * before `first_row` are left out too. This returns the entries that remain of it. */
void bh_banded_add_matrix(bh_banded_builder *builder, int first_column);
int bh_banded_add_panel(bh_banded_builder *builder, bh_panel panel, int first_row);

bh_banded_tables bh_banded_finish(bh_workspace *work, bh_banded_builder *builder);
