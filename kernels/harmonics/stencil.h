/* How the host describes an interpolation to kernels/harmonics/stencil.cl. */
#pragma once

/* Points whose windows start in the same BH_BIN_HEIGHT rows form a bin row, and are sorted along it. */
enum { BH_BIN_HEIGHT = 2 };

/* The rows that one job spreads into, in the CPU shape. */
enum { BH_SPREAD_ROWS = 8 };

/* Four neighbours on a bin row, and the cells that any of their windows covers. A cluster that lacks points
 * repeats its first slot, with weights of zero. */
typedef struct {
    int row, rows, column, columns;
    int weights; /* where they start: [row][point], and then [column][point] */
    int slots[4];
} bh_cluster;

typedef struct {
    int rows, columns, slots; /* of one sheet */
    int row_taps, clusters;
    int first_tile, tiles; /* for the table `live`, which repeats every `tiles` jobs along z */
} bh_stencil_sizes;
