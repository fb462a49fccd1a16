#include "stages/frame.h"

#include "base/numbers.h"

#include <stdlib.h>

/* Sizes here count strips. */

static uint64_t strip_bytes(const bh_workspace *work) {
    return work->shape.width * work->real_size;
}

/* The largest array that one tile of a slab passes through. */
static uint64_t slab_tile_strips(const bh_geometry *g) {
    const int lines = BH_MAX(2 * g->half_box, g->kept) * g->length, grid = g->kept * g->columns;
    return 4 * (uint64_t)BH_MAX(BH_MAX(lines, grid), g->ring_points);
}

/* The rings of one length in one tile of a slab. */
static uint64_t spare_tile_strips(const bh_geometry *g) {
    int most = 0;
    for (int ring = 0, points = 0; ring < g->radii.count; ring++) {
        points = g->ring_length[ring] +
                 (ring > 0 && g->ring_length[ring] == g->ring_length[ring - 1] ? points : 0);
        most = BH_MAX(most, points);
    }
    return 4 * (uint64_t)most;
}

static uint64_t block_tile_strips(const bh_geometry *g) {
    const int shells = g->radii.count;
    const int sizes[] = {2 * shells * g->length, 4 * BH_MAX(shells, g->fine_rows) * g->cells,
                         4 * shells * g->latitude_count, 16 * g->octets * shells, 2 * g->problem.runs->count};
    int largest = 0;
    for (size_t i = 0; i < BH_LENGTH(sizes); i++)
        largest = BH_MAX(largest, sizes[i]);
    return (uint64_t)largest;
}

static uint64_t orders_strips(const bh_geometry *g, int first_tile, int end_tile) {
    return (uint64_t)(g->tiles[end_tile].first_row - g->tiles[first_tile].first_row) * g->half_box * 4;
}

static uint64_t stencil_bytes(const bh_workspace *work, int points, int taps, int cells) {
    return (uint64_t)points * ((taps + 6) * work->real_size + 3 * sizeof(int)) + cells * sizeof(int);
}

/* A close upper bound on all that does not depend on the passes, and the largest buffer of it. */
static uint64_t fixed_bytes(const bh_workspace *work, const bh_geometry *g, uint64_t *largest) {
    const int shells = g->radii.count;
    const uint64_t tables[] = {
        stencil_bytes(work, g->ring_points, 2 * g->window.width, g->kept * g->columns),
        stencil_bytes(work, shells * g->latitude_count, g->window.width + g->fine_window.width,
                      g->fine_rows * g->cells),
        (uint64_t)(g->problem.runs->count + 4) * shells * work->real_size,
        4 * (uint64_t)(g->fine_rows + 4) * (shells + 4) * work->real_size,
        24 * (uint64_t)(g->tile_count * shells + g->length) + 4096,
    };
    uint64_t strips = orders_strips(g, 0, g->tile_count), bytes = 0;
    *largest = BH_MAX(orders_strips(g, 0, 1), bh_tile_table_strips(g, 0)) * strip_bytes(work);
    for (int tile = 0; tile < g->tile_count; tile++)
        strips += bh_tile_table_strips(g, tile);
    for (size_t i = 0; i < BH_LENGTH(tables); i++) {
        bytes += tables[i];
        *largest = BH_MAX(*largest, tables[i]);
    }
    return bytes + strips * strip_bytes(work);
}

/* As many at a time as `room` allows, and at least one, spread evenly over the passes. */
static int tiles_at_a_time(int tiles, uint64_t room) {
    const int most = (int)BH_MIN(BH_MAX(room, 1), (uint64_t)tiles);
    return bh_divide_up(tiles, bh_divide_up(tiles, most));
}

static void divide_z(bh_workspace *work, bh_frame *frame, int tiles) {
    const int bands = bh_all_bands(&frame->geometry);
    frame->slab_count = bh_divide_up(bands, 2 * tiles);
    frame->slabs = bh_kept_array(work, frame->slab_count, sizeof(bh_slab));
    for (int i = 0; frame->slabs && i < frame->slab_count; i++)
        frame->slabs[i] = (bh_slab){2 * tiles * i, BH_MIN(2 * tiles, bands - 2 * tiles * i)};
}

static void divide_m(bh_workspace *work, bh_frame *frame, int tiles) {
    const bh_geometry *g = &frame->geometry;
    frame->block_count = bh_divide_up(g->tile_count, tiles);
    frame->blocks = bh_kept_array(work, frame->block_count, sizeof(bh_block));
    frame->parts = bh_kept_array(work, frame->block_count, sizeof(bh_part));
    if (work->status != BH_OK)
        return;
    bh_part *part = frame->parts;
    for (int i = 0; i < frame->block_count; i++) {
        const int first = i * tiles, end = BH_MIN(first + tiles, g->tile_count),
                  row = g->tiles[first].first_row;
        if (orders_strips(g, part->first_tile, end) * strip_bytes(work) > work->buffer_limit)
            (++part)->first_tile = first;
        part->end_tile = end;
        frame->blocks[i] = (bh_block){i, first, end - first, row, g->tiles[end].first_row - row, part};
    }
    frame->part_count = (int)(part - frame->parts) + 1;
    for (part = frame->parts; part < frame->parts + frame->part_count; part++)
        part->buffer = bh_scratch_buffer(work, orders_strips(g, part->first_tile, part->end_tile) * g->width);
}

static cl_mem upload_taper(bh_workspace *work, const bh_geometry *g) {
    double *taper = bh_temporary_array(work, g->length, sizeof *taper);
    for (int offset = -g->problem.reach; taper && offset <= g->problem.reach; offset++)
        taper[(offset + g->length) % g->length] =
            1 / bh_window_transform(&g->window, 2 * BH_PI * offset / g->length);
    cl_mem buffer = bh_upload_reals(work, taper, g->length);
    free(taper);
    return buffer;
}

void bh_frame_create(bh_workspace *work, const bh_problem *problem, uint64_t reserve, bh_frame *frame) {
    const bh_geometry *g = &frame->geometry;
    bh_geometry_create(work, problem, &frame->geometry);
    if (work->status != BH_OK)
        return;
    const uint64_t strip = strip_bytes(work), slab_tile = slab_tile_strips(g),
                   block_tile = block_tile_strips(g);
    uint64_t largest = 0;
    const uint64_t least = BH_MAX(slab_tile, block_tile) * strip;
    const uint64_t needed =
        fixed_bytes(work, g, &largest) + reserve + 2 * least + spare_tile_strips(g) * strip;
    if (!bh_workspace_note(work, bh_workspace_admit(work, "this transform", needed, BH_MAX(largest, least))))
        return;
    /* A CPU wants passes that stay in its last cache. A GPU wants enough work to fill it, in launches that
     * stay far below a display driver's patience. Much of a tight limit is left for other operations. */
    const uint64_t wanted = work->shape.kind == BH_SHAPE_CPU ? 24 << 20 : 128 << 20;
    const uint64_t unclaimed = work->memory_limit - work->bytes - needed;
    const uint64_t room = BH_MIN(BH_MIN(wanted, least + unclaimed / 8), work->buffer_limit) / strip;
    const uint64_t per_buffer =
        work->buffer_limit / strip / BH_MAX(orders_strips(g, 0, 1), bh_tile_table_strips(g, 0));
    const int slab_tiles = tiles_at_a_time(bh_divide_up(bh_all_bands(g), 2), room / slab_tile);
    const int block_tiles = tiles_at_a_time(g->tile_count, BH_MIN(room / block_tile, per_buffer));
    const uint64_t scratch = BH_MAX(slab_tiles * slab_tile, block_tiles * block_tile) * g->width;
    divide_z(work, frame, slab_tiles);
    divide_m(work, frame, block_tiles);
    frame->odd = bh_scratch_buffer(work, scratch);
    frame->even = bh_scratch_buffer(work, scratch);
    frame->spare = bh_scratch_buffer(work, slab_tiles * spare_tile_strips(g) * g->width);
    frame->taper = upload_taper(work, g);
    frame->first_pairs = bh_upload_ints(work, g->first_pairs, g->octets);
}
