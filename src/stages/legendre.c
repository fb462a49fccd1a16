#include "stages/legendre.h"

#include "base/numbers.h"

#include <math.h>
#include <stdlib.h>

/* The pairs of shells whose values a pass through the table keeps in cache. */
enum { PAIRS_AT_ONCE = 8 };

/* An entry is the quadrature weight times the real harmonic, with the sign that is left of i^(m - l) once
 * the parts even and odd in z are taken separately. `factors` and `values` are room for every m of a tile. */
static void fill_tile(const bh_geometry *g, int tile, long double *factors, double *values, double *table) {
    const int max_l = g->problem.runs->max_l, first_m = tile * g->width, extent = bh_tile_extent(g, tile);
    const int orders = BH_MIN(g->width, max_l + 1 - first_m);
    const size_t degrees = (size_t)max_l + 1;
    for (int i = 0; i < orders; i++)
        bh_legendre_factors(first_m + i, max_l, factors + 2 * degrees * i);
    for (int s = 0; s < extent; s++) {
        const bh_latitude at = g->latitudes[s];
        for (int i = 0; i < orders; i++)
            bh_legendre_values(first_m + i, max_l, factors + 2 * degrees * i, at.cos, at.sin,
                               values + degrees * i);
        for (int l = first_m; l <= max_l; l++) {
            const size_t row = (size_t)(l / 8 - bh_first_octet(g, tile)) * 2 + l % 2;
            double *strip = table + ((row * extent + s) * 4 + l % 8 / 2) * g->width;
            for (int i = 0, m = first_m; i < orders && m <= l; i++, m++)
                strip[i] =
                    bh_sign_of((l - m) / 2) * (m > 0 ? M_SQRT2 : 1) * at.weight * values[degrees * i + l - m];
        }
    }
}

static cl_mem create_table(bh_workspace *work, const bh_geometry *g, bh_block block, cl_int2 *tiles) {
    const size_t room = (size_t)g->width * (g->problem.runs->max_l + 1);
    size_t strips = 0;
    for (int tile = block.first_tile; tile < block.first_tile + block.tiles; tile++) {
        tiles[tile] = (cl_int2){{(int)strips, bh_tile_extent(g, tile)}};
        strips += bh_tile_table_strips(g, tile);
    }
    long double *factors = bh_temporary_array(work, 2 * room, sizeof *factors);
    double *values = bh_temporary_array(work, room, sizeof *values);
    double *table = bh_temporary_array(work, strips * g->width, sizeof *table);
    for (int tile = block.first_tile; table && tile < block.first_tile + block.tiles; tile++)
        fill_tile(g, tile, factors, values, table + (size_t)tiles[tile].s[0] * g->width);
    cl_mem buffer = bh_upload_reals(work, table, strips * g->width);
    free(factors);
    free(values);
    free(table);
    return buffer;
}

static double count_flops(const bh_geometry *g) {
    const int pairs = g->radii.count / 2;
    double latitudes = 0;
    for (int tile = 0; tile < g->tile_count; tile++)
        for (int octet = bh_first_octet(g, tile); octet < g->octets; octet++)
            for (int pair = g->first_pairs[octet]; pair < pairs; pair++)
                latitudes += g->extents[tile * pairs + pair];
    return 64.0 * g->width * latitudes;
}

void bh_legendre_create(bh_workspace *work, const bh_frame *frame, bh_legendre *legendre) {
    const bh_geometry *g = &frame->geometry;
    *legendre = (bh_legendre){.frame = frame,
                              .tables = bh_kept_array(work, bh_block_count(frame), sizeof(cl_mem)),
                              .flops = count_flops(g)};
    cl_int2 *tiles = bh_temporary_array(work, g->tile_count, sizeof *tiles);
    if (!tiles)
        return;
    for (int i = 0; i < bh_block_count(frame); i++)
        legendre->tables[i] = create_table(work, g, bh_block_at(frame, i, 1), tiles);
    legendre->tiles = bh_upload_ints(work, tiles->s, 2 * (size_t)g->tile_count);
    legendre->extents = bh_upload_ints(work, g->extents, (size_t)g->tile_count * g->radii.count / 2);
    free(tiles);
}

static void multiply(bh_chain *chain, const char *kernel, const bh_legendre *legendre, bh_block block,
                     int rows) {
    const bh_frame *frame = legendre->frame;
    const bh_geometry *g = &frame->geometry;
    const int pairs = g->radii.count / 2;
    BH_LAUNCH(
        chain, kernel,
        BH_GRID(PAIRS_AT_ONCE, 2 * rows, block.functions * block.tiles * bh_divide_up(pairs, PAIRS_AT_ONCE)),
        frame->values, frame->beta, legendre->tables[block.index], legendre->tiles, legendre->extents,
        frame->first_pairs, block.first_tile, block.tiles, pairs, g->latitude_count, g->octets);
}

void bh_legendre_forward(bh_chain *chain, const bh_legendre *legendre, bh_block block) {
    const bh_geometry *g = &legendre->frame->geometry;
    multiply(chain, "legendre_forward", legendre, block, g->octets - bh_first_octet(g, block.first_tile));
}

void bh_legendre_adjoint(bh_chain *chain, const bh_legendre *legendre, bh_block block) {
    multiply(chain, "legendre_adjoint", legendre, block,
             bh_tile_extent(&legendre->frame->geometry, block.first_tile) / 4);
}
