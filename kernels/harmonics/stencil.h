/* How the host describes an interpolation to kernels/harmonics/stencil.cl, or in the GPU shape to
 * clusters.cl.
 *
 * Points whose windows start in the same few rows form a bin row, and are sorted along it. */
#pragma once

/* The height of a bin row. In the CPU shape, the cells under its windows stay in the first cache. */
enum { BH_BIN_HEIGHT = 16, BH_CLUSTER_BIN_HEIGHT = 2 };

enum {
    BH_GATHERED_POINTS = 512, /* by one job of the CPU shape */
    BH_MOST_STAGGER = 3,      /* the rows between two windows that it spreads together */
    BH_POINTS_AHEAD = 8       /* whose values it prefetches. The list of windows ends in so many more. */
};

/* Where a point's window starts, and where its value lies. */
typedef struct {
    int row, cell, slot;
} bh_point_window;

/* A window and the next, on the same columns. A core stores half as fast as it multiplies, so they are spread
 * together. For a window that is alone, `second` is the one whose weights are zero. */
typedef struct {
    int row, rows, cell;
    int window, second;
    int slots[2];
} bh_couple;

/* Four neighbours on a bin row, and the cells that any of their windows covers. A cluster that lacks points
 * repeats its first slot, with weights of zero. */
typedef struct {
    int row, rows, column, columns;
    int weights; /* where they start: [row][point], and then [column][point] */
    int slots[4];
} bh_cluster;

typedef struct {
    int rows, columns, slots; /* of one sheet */
    int row_taps, column_taps;
    int first, end;        /* of the windows or the clusters that a gather takes */
    int sheets;            /* they go in twos, and y or z counts those */
    int first_tile, tiles; /* for the table `live`, which repeats after so many twos */
} bh_stencil_sizes;
