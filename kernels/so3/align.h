/* What the host knows of align.cl and series.cl. */
#pragma once

/* What one evaluation sums for a candidate. */
enum { BH_ALIGN_SUMS = 10 };

/* An alignment's search uses l up to 23, in steps of 5.6 degrees: nearly three to its shortest period. Each
 * cell of 4 x 4 x 4 steps offers one peak. */
enum {
    BH_SEARCH_L = 23,
    BH_AZIMUTHS = 64,
    BH_TILTS = 32,
    BH_CELLS = BH_AZIMUTHS * BH_AZIMUTHS * BH_TILTS / 64
};

/* The candidates that share a strip in an alignment's series, and the reals that it may read past a row of
 * `cross`. The preprocessor needs the first. */
#define BH_CANDIDATES_IN_STRIP 4
enum { BH_CROSS_MARGIN = 8 };

/* The table of that series, for each (l, n). */
enum {
    BH_LADDERS, /* the four ladders to n from n - 1, n + 1, n - 2 and n + 2, and l (l + 1) */
    BH_RECURSION = BH_LADDERS + 5, /* a, b and c of the recursion in l */
    BH_ORDER = BH_RECURSION + 3,   /* n itself */
    BH_START_SIZE, /* with m in place of l: the binary logarithm of the first d_mn's constant, */
    BH_START_SIGN, /* and its sign */
    BH_FACTORS
};

typedef struct {
    unsigned long cross_step; /* the reals of one item's `cross` */
    int run_count, width, parts;
    int search_l, max_l, hands; /* of the search */
} bh_align_sizes;
