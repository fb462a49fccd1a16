/* What the host knows of cross.cl, surface.cl and series.cl. */
#pragma once

/* What one evaluation sums for a candidate. */
enum { BH_ALIGN_SUMS = 10 };

/* A grid of rotations has so many cells along alpha and gamma, and half as many along beta. Each offers one
 * peak. */
enum { BH_CELLS_ACROSS = 16, BH_CELLS = BH_CELLS_ACROSS * BH_CELLS_ACROSS * BH_CELLS_ACROSS / 2 };

/* The angles that surface_sum takes together. */
enum { BH_ANGLES_AT_ONCE = 3 };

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
    int first_slot;
} bh_cross_sizes;

typedef struct {
    int steps, strips;        /* along alpha and gamma; and of the steps / 2 along beta */
    int orders, table_orders; /* the values of m, and of n from 0 on: even numbers */
    int max_l, hands;
} bh_surface_sizes;
