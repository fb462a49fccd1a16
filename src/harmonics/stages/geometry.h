/* Every node count and window of the pipeline. This is the one place where they follow from eps. */
#pragma once

#include "harmonics/math/fir.h"
#include "harmonics/math/legendre.h"
#include "harmonics/math/radii.h"
#include "harmonics/math/runs.h"
#include "runtime/numbers.h"
#include "runtime/workspace.h"

/* What a pipeline transforms: a cubic grid with its centre at floor(size / 2). */
typedef struct {
    const bh_runs *runs;
    double top; /* the largest radius of a shell: at least the largest root */
    double eps;
    double scale;   /* of the operator: h^1.5 for volumes and 1 for points */
    double spacing; /* h */
    int size;
    int reach;  /* no voxel further than this from the centre along an axis counts */
    int inside; /* nor any with a larger squared distance */
    bh_axes axes;
    int sub_batch;           /* the most real functions at a time, or 0 to choose */
    uint64_t function_bytes; /* of a buffer that the pipeline's owner keeps for each of those */
    /* For scattered points, the window that spread them onto the grid. The pipeline divides it out. */
    const bh_window *spreading;
} bh_problem;

/* A tile is `width` consecutive values of m. */
typedef struct {
    int first_ring;     /* its m are negligible on smaller rings */
    int first_row;      /* the place of that ring among all rows of the orders */
    int first_fine_row; /* likewise negligible at points whose stencils start before this */
    int first_read_row; /* the Legendre stage reads no point whose stencil starts before this */
} bh_tile;

typedef struct {
    bh_problem problem;
    double tolerance; /* of each wave, from which the parts take their shares */
    double tail;      /* the size below which a Bessel function is negligible */
    int width;        /* of a strip */
    bh_fft_engine engine;

    /* The Cartesian axes, all alike. */
    int low, high;        /* the offsets from the centre that are read and written */
    int layers, half_box; /* z is padded to whole layers, which reach from -half_box to half_box - 1 */
    int length;
    bh_window window;
    double cells_per_radian; /* from a frequency to a place in the FFT's output */
    int side, margin;        /* of the planes' grid */

    /* Rings and shells have the same radii. */
    bh_radii radii;
    int *top_order, *ring_length; /* [ring] */
    int ring_points;
    const bh_firs *firs; /* which interpolate between them */

    /* The meridians' grid. */
    bh_window fine_window;
    int fine_rows, fine_margin, cells, cell_margin;

    int latitude_count; /* in one hemisphere; a multiple of 4 */
    bh_latitude *latitudes;
    int tile_count, octets;
    bh_tile *tiles;   /* [tile_count + 1] */
    int *extents;     /* [tile][pair of shells]: the latitudes that matter, a multiple of 4 */
    int *reaches;     /* [tile][octet of l]: likewise */
    int *first_pairs; /* [octet of l]: the first pair of shells that matters */
} bh_geometry;

void bh_geometry_create(bh_workspace *work, const bh_problem *problem, bh_geometry *geometry);

/* The window that spreads scattered points for this accuracy. Its band sets the grid's spacing. */
bh_window bh_spreading_window(const bh_workspace *work, const bh_runs *runs, double eps);

/* Where the ring of radius kappa lies among the fine rows, before the margin is added. */
double bh_fine_position(const bh_geometry *geometry, double kappa);

/* The first of the fine rows under its window. */
int bh_fine_row_at(const bh_geometry *geometry, double kappa);

/* The radius of the unit ball's slice that is z voxels from the centre, or -1 if that slice is not read. */
double bh_slice_radius(const bh_geometry *geometry, int z);

/* What a value at `frequency` along one axis is multiplied by, to undo the spreading of points. */
double bh_unspread(const bh_geometry *geometry, double frequency);

/* The pairs between successive lines of the planes, and of the meridians. An odd count keeps them out of each
 * other's cache sets. */
static inline int bh_line_pitch(const bh_geometry *geometry) {
    return (geometry->high - geometry->low + 1) | 1;
}

static inline int bh_fine_pitch(const bh_geometry *geometry) {
    return 2 * geometry->half_box + 1;
}

static inline int bh_order_rows(const bh_geometry *geometry) {
    return geometry->tiles[geometry->tile_count].first_row;
}

/* Where ring 0 of a tile would lie among the rows of the orders. */
static inline int bh_row_base(const bh_geometry *geometry, int tile) {
    return geometry->tiles[tile].first_row - geometry->tiles[tile].first_ring;
}

static inline int bh_first_octet(const bh_geometry *geometry, int tile) {
    return tile * geometry->width / 8;
}

/* The latitudes in a tile's Legendre table. */
static inline int bh_tile_extent(const bh_geometry *geometry, int tile) {
    return geometry->extents[(tile + 1) * (geometry->radii.count / 2) - 1];
}

static inline size_t bh_tile_table_strips(const bh_geometry *geometry, int tile) {
    return (size_t)(geometry->octets - bh_first_octet(geometry, tile)) * 8 * bh_tile_extent(geometry, tile);
}

static inline uint64_t bh_dense_table_bytes(const bh_workspace *work, const bh_geometry *geometry) {
    uint64_t strips = 0;
    for (int tile = 0; tile < geometry->tile_count; tile++)
        strips += bh_tile_table_strips(geometry, tile);
    return strips * geometry->width * work->real_size;
}
