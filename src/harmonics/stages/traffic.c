#include "harmonics/stages/traffic.h"

/* Pairs of strips for one function. */
typedef struct {
    double between; /* in the arrays that one launch writes and the next reads */
    double in_ffts; /* of all the lines at their full length */
} pair_counts;

static double cells_from(const bh_stencil *stencil, int first_row) {
    double cells = 0;
    for (int row = first_row; row < stencil->rows.cells; row++)
        cells += stencil->row_spans[row].s[1] - stencil->row_spans[row].s[0];
    return cells;
}

static pair_counts count_pairs(const bh_pipeline *p, bh_direction direction) {
    const bh_geometry *g = &p->frame.geometry;
    const bh_runs *runs = g->problem.runs;
    const int pairs = g->radii.count / 2, rows = g->high - g->low + 1;
    pair_counts sum = {g->layers *
                               ((double)rows * g->side + cells_from(&p->planes.stencil, 0) + g->ring_points) +
                           2.0 * g->half_box * bh_order_rows(g),
                       g->layers * ((double)(rows + g->side) * g->length + g->ring_points)};
    for (int tile = 0; tile < g->tile_count; tile++) {
        const int first_row = g->tiles[tile].first_fine_row;
        sum.in_ffts += (double)(g->fine_rows - first_row) * g->length;
        sum.between += 2 * ((double)(g->fine_rows - first_row) * g->half_box +
                            cells_from(&p->meridians.stencil, first_row));
        for (int pair = 0; pair < pairs; pair++)
            sum.between += 4 * g->extents[tile * pairs + pair];
        for (int octet = bh_first_octet(g, tile); octet < g->octets; octet++)
            sum.between += 16 * (pairs - g->first_pairs[octet]);
        if (direction == BH_ADJOINT)
            sum.between += runs->count - runs->first[tile * g->width];
    }
    return sum;
}

/* Each slab and each block reads its tables again. A block skips the radial ones below its first m, which are
 * half on average. */
static double table_bytes(const bh_pipeline *p, int functions) {
    const int blocks = bh_block_count(&p->frame);
    return blocks * p->meridians.upsampling.tables.bytes + (blocks + 1) * p->radial.matrices.bytes / 2 +
           (double)p->legendre.bytes + bh_slab_count(&p->frame, functions) * p->planes.stencil.bytes +
           blocks * p->meridians.stencil.bytes;
}

double bh_pipeline_traffic(const bh_workspace *work, const bh_pipeline *pipeline, int functions,
                           bh_direction direction) {
    const bh_geometry *g = &pipeline->frame.geometry;
    const pair_counts pairs = count_pairs(pipeline, direction);
    const double size = g->problem.size, ends = size * size * size + (double)g->problem.runs->coefficients;
    const double strips = 2 * (2 * pairs.between + bh_fft_extra_moves(g->engine) * pairs.in_ffts);
    return functions * (ends + strips * g->width) * (double)work->real_size +
           table_bytes(pipeline, functions);
}
