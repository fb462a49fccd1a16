#include "harmonics/stages/legendre.h"

#include "harmonics/stages/legendre_table.h"
#include "runtime/error.h"

#include <stdlib.h>

/* The pairs of shells whose values a pass through the table keeps in cache. */
enum { PAIRS_AT_ONCE = 8 };

static cl_mem create_table(bh_workspace *work, const bh_geometry *g, bh_block block, cl_int2 *tiles) {
    size_t strips = 0;
    for (int tile = block.first_tile; tile < block.first_tile + block.tiles; tile++) {
        tiles[tile] = (cl_int2){{(int)strips, bh_tile_extent(g, tile)}};
        strips += bh_tile_table_strips(g, tile);
    }
    double *table = bh_temporary_array(work, strips * g->width, sizeof *table);
    for (int tile = block.first_tile; table && tile < block.first_tile + block.tiles; tile++)
        if (!bh_fill_legendre_tile(g, tile, table + (size_t)tiles[tile].s[0] * g->width))
            bh_workspace_note(work, BH_OUT_OF_MEMORY());
    return bh_hand_over_reals(work, table, strips * g->width);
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
    const uint64_t before = work->bytes;
    if (work->traits.legendre == BH_LEGENDRE_BUTTERFLY) {
        bh_butterfly_create(work, frame, legendre->tables, tiles, &legendre->butterfly);
        legendre->flops = legendre->butterfly.flops;
    } else {
        for (int i = 0; i < bh_block_count(frame); i++)
            legendre->tables[i] = create_table(work, g, bh_block_at(frame, i, 1), tiles);
    }
    legendre->bytes = work->bytes - before;
    legendre->tiles = bh_upload_ints(work, tiles->s, 2 * (size_t)g->tile_count);
    legendre->extents = bh_upload_ints(work, g->extents, (size_t)g->tile_count * g->radii.count / 2);
    free(tiles);
}

static void multiply(bh_chain *chain, const char *kernel, const bh_legendre *legendre, bh_block block,
                     int rows) {
    const bh_frame *frame = legendre->frame;
    const bh_geometry *g = &frame->geometry;
    const bh_block_sizes sizes = bh_sizes_of(frame, block);
    BH_LAUNCH(chain, kernel,
              BH_GRID(PAIRS_AT_ONCE, 2 * rows,
                      block.functions * block.tiles * bh_divide_up(sizes.pairs, PAIRS_AT_ONCE),
                      32.0 * BH_MAX(g->latitude_count, 4 * g->octets)),
              frame->values, frame->beta, legendre->tables[block.index], legendre->tiles, legendre->extents,
              frame->first_pairs, BH_STRUCT(sizes));
}

static void take_steps(bh_chain *chain, const char *kernel, const bh_legendre *legendre, bh_block block) {
    const bh_frame *frame = legendre->frame;
    const bh_butterfly *b = &legendre->butterfly;
    const bh_block_sizes sizes = bh_sizes_of(frame, block);
    const int tasks = 2 * block.functions * block.tiles * bh_divide_up(sizes.pairs, b->together);
    BH_LAUNCH(chain, kernel, BH_TASKS(b->jobs, tasks, b->together * b->operations), frame->values,
              frame->beta, legendre->tables[block.index], legendre->tiles, legendre->extents,
              frame->first_pairs, b->scratch, BH_STRUCT(sizes), b->together, b->slots);
}

void bh_legendre_forward(bh_chain *chain, const bh_legendre *legendre, bh_block block) {
    const bh_geometry *g = &legendre->frame->geometry;
    if (legendre->butterfly.jobs)
        take_steps(chain, "butterfly_forward", legendre, block);
    else
        multiply(chain, "legendre_forward", legendre, block, g->octets - bh_first_octet(g, block.first_tile));
}

void bh_legendre_adjoint(bh_chain *chain, const bh_legendre *legendre, bh_block block) {
    const bh_geometry *g = &legendre->frame->geometry;
    if (legendre->butterfly.jobs)
        take_steps(chain, "butterfly_adjoint", legendre, block);
    else
        multiply(chain, "legendre_adjoint", legendre, block, bh_tile_extent(g, block.first_tile) / 4);
}
