/* The factors of one tile's Legendre matrices, as src/harmonics/math/butterfly.c makes them and
 * kernels/harmonics/butterfly.cl reads them.
 *
 * They are a bh_factors, its steps, the slots that those list, and from a whole strip on, the table. A slot
 * is a place for one value: first the tile's latitudes, and then what the steps give. */
#pragma once

typedef struct {
    int first_step[3]; /* of each parity of l, and the end */
    int slots;         /* the slots in use */
    int table, strips; /* where the table starts and ends, in strips */
    int levels, unused;
} bh_factors;

/* output[i] = kept[i] + sum_j entry[i][j] input[j]. Rows and columns come in fours. A leaf keeps nothing, and
 * its outputs are beta, with four rows to an octet. */
typedef struct {
    int octet; /* the first whose beta depends on this step */
    int rows, columns;
    int slots;   /* where the list of its inputs starts among the ints. Those that it keeps follow. */
    int entries; /* [four rows][column][row] strips, from the table's start */
    int output;  /* the first slot, or -1 for a leaf */
} bh_butterfly_step;
