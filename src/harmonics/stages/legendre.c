#include "harmonics/stages/legendre.h"

#include "harmonics/stages/legendre_table.h"
#include "runtime/error.h"

#include <stdlib.h>
#include <string.h>

/* Each work-item of the GPU shape has its four l side by side. */
static void interleave(double *table, size_t strips, int width) {
    for (double *quad = table; quad < table + strips * width; quad += 4 * (size_t)width) {
        double planar[4 * BH_MOST_WIDTH];
        memcpy(planar, quad, 4 * sizeof *quad * width);
        for (int i = 0; i < 4 * width; i++)
            quad[i] = planar[i % 4 * width + i / 4];
    }
}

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
    if (table && work->traits.shape.kind == BH_SHAPE_GPU)
        interleave(table, strips, g->width);
    return bh_hand_over_reals(work, table, strips * g->width);
}

static double count_flops(const bh_geometry *g) {
    const int pairs = g->radii.count / 2;
    double latitudes = 0;
    for (int tile = 0; tile < g->tile_count; tile++)
        for (int octet = bh_first_octet(g, tile); octet < g->octets; octet++)
            for (int pair = g->first_pairs[octet]; pair < pairs; pair++)
                latitudes += BH_MIN(g->extents[tile * pairs + pair], g->reaches[tile * g->octets + octet]);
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
    legendre->reaches = bh_upload_ints(work, g->reaches, (size_t)g->tile_count * g->octets);
    free(tiles);
}

/* The forward product's rows are octets, and the adjoint's are latitudes. */
static bh_grid grid_of(const bh_chain *chain, const bh_geometry *g, bh_direction direction, bh_block block) {
    const int octets = g->octets - bh_first_octet(g, block.first_tile),
              extent = bh_tile_extent(g, block.first_tile);
    const int pairs = g->radii.count / 2, sheets = block.functions * block.tiles;
    const int batches = bh_divide_up(pairs, BH_LEGENDRE_PAIRS);
    if (chain->work->traits.shape.kind == BH_SHAPE_GPU)
        return BH_GRID(BH_LEGENDRE_PAIRS, 2 * (direction == BH_FORWARD ? octets : extent / 4),
                       sheets * batches, 32.0 * BH_MAX(g->latitude_count, 4 * g->octets));
    if (direction == BH_FORWARD)
        return BH_GRID(octets, batches, 2 * sheets, 32.0 * BH_LEGENDRE_PAIRS * extent);
    return BH_GRID(bh_divide_up(pairs, BH_ADJOINT_PAIRS), bh_divide_up(extent, BH_ADJOINT_STRETCH),
                   2 * sheets, 32.0 * BH_ADJOINT_PAIRS * BH_ADJOINT_STRETCH * octets);
}

static void multiply(bh_chain *chain, const bh_legendre *legendre, bh_direction direction, bh_block block) {
    const bh_frame *frame = legendre->frame;
    const bh_block_sizes sizes = bh_sizes_of(frame, block);
    BH_LAUNCH(chain, direction == BH_FORWARD ? "legendre_forward" : "legendre_adjoint",
              grid_of(chain, &frame->geometry, direction, block), frame->values, frame->beta,
              legendre->tables[block.index], legendre->tiles, legendre->extents, frame->first_pairs,
              legendre->reaches, BH_STRUCT(sizes));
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
    if (legendre->butterfly.jobs)
        take_steps(chain, "butterfly_forward", legendre, block);
    else
        multiply(chain, legendre, BH_FORWARD, block);
}

void bh_legendre_adjoint(bh_chain *chain, const bh_legendre *legendre, bh_block block) {
    if (legendre->butterfly.jobs)
        take_steps(chain, "butterfly_adjoint", legendre, block);
    else
        multiply(chain, legendre, BH_ADJOINT, block);
}
