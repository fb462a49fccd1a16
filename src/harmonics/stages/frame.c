#include "harmonics/stages/frame.h"

#include "harmonics/math/butterfly.h"
#include "harmonics/stages/stencil.h"
#include "runtime/sub_batch.h"

#include <stdlib.h>

/* Sizes here count pairs of strips. */

static uint64_t pair_bytes(const bh_workspace *work) {
    return 2 * work->real_size * work->traits.shape.width;
}

/* What a unit of work needs of the two scratch buffers, and the most that it gives to one FFT. */
typedef struct {
    uint64_t lines, grid, fft;
} need;

static need need_of_layer(const bh_geometry *g) {
    const uint64_t side = (uint64_t)g->side, samples = (uint64_t)g->ring_points;
    return (need){BH_MAX(side * bh_line_pitch(g), samples), side * side, BH_MAX(side * g->length, samples)};
}

static need need_of_tile(const bh_geometry *g) {
    const uint64_t shells = (uint64_t)g->radii.count, rows = (uint64_t)g->fine_rows;
    const uint64_t lines = BH_MAX(rows * bh_fine_pitch(g), 2 * shells * g->latitude_count);
    return (need){BH_MAX(lines, (uint64_t)g->problem.runs->count),
                  BH_MAX(2 * rows * g->cells, 8 * shells * g->octets), rows * g->length};
}

static need need_of(const bh_geometry *g, uint64_t layers, uint64_t tiles) {
    const need layer = need_of_layer(g), tile = need_of_tile(g);
    return (need){BH_MAX(layers * layer.lines, tiles * tile.lines),
                  BH_MAX(layers * layer.grid, tiles * tile.grid),
                  BH_MAX(layers * layer.fft, tiles * tile.fft)};
}

static uint64_t larger_of(need scratch) {
    return BH_MAX(scratch.lines, scratch.grid);
}

static uint64_t orders_of_layer(const bh_geometry *g) {
    return 2 * (uint64_t)g->width * bh_order_rows(g);
}

static int longest_line(const bh_geometry *g) {
    return BH_MAX(g->length, g->ring_length[g->radii.count - 1]);
}

bh_banded_limits bh_upsampling_limits(const bh_geometry *geometry) {
    const size_t matrices = (size_t)geometry->tile_count * bh_belt_count(geometry),
                 panels = (size_t)bh_fine_panel_count(geometry);
    return (bh_banded_limits){matrices, matrices * panels, (geometry->firs->count + 1) * panels,
                              geometry->radii.count, 2};
}

bh_banded_limits bh_radial_limits(const bh_geometry *geometry) {
    const bh_runs *runs = geometry->problem.runs;
    size_t panels = 0;
    for (int l = 0; l <= runs->max_l; l++)
        panels += bh_divide_up(bh_runs_of_degree(runs, l), BH_PANEL_ROWS);
    return (bh_banded_limits){(size_t)runs->max_l + 1, panels, panels, geometry->radii.count, 1};
}

/* A close upper bound on the tables, and the largest of them. */
static uint64_t table_bytes(const bh_workspace *work, const bh_geometry *g, uint64_t *largest) {
    const int shells = g->radii.count;
    const uint64_t tables[] = {
        bh_stencil_bytes(work, g->ring_points, 2 * g->window.width, g->side, g->side),
        bh_stencil_bytes(work, shells * g->latitude_count, g->window.width + g->fine_window.width,
                         g->fine_rows, g->cells),
        bh_banded_bytes(work, bh_radial_limits(g)),
        bh_banded_bytes(work, bh_upsampling_limits(g)),
        32 * (uint64_t)BH_MIN(g->ring_points, 16 * longest_line(g)),
        sizeof(bh_line) * ((uint64_t)(g->tile_count + 3) * (g->fine_rows + g->length) + g->side) + 4096,
    };
    uint64_t bytes = bh_dense_table_bytes(work, g);
    if (work->traits.legendre == BH_LEGENDRE_BUTTERFLY && g->latitude_count < BH_BUTTERFLY_LATITUDES)
        bytes = 3 * bytes + 32 * pair_bytes(work) * g->latitude_count;
    *largest = bh_tile_table_strips(g, 0) * pair_bytes(work) / 2;
    for (size_t i = 0; i < BH_LENGTH(tables); i++) {
        bytes += tables[i];
        *largest = BH_MAX(*largest, tables[i]);
    }
    return bytes;
}

static int choose_sub_batch(const bh_workspace *work, const bh_geometry *g, uint64_t fft_bytes,
                            uint64_t claimed) {
    const need whole = need_of(g, (uint64_t)g->layers, (uint64_t)g->tile_count);
    const uint64_t pair = pair_bytes(work), orders = g->layers * orders_of_layer(g);
    const bh_sub_batch_bytes each = {
        larger_of(whole) * pair, BH_MAX(BH_MAX(larger_of(whole), orders) * pair, g->problem.function_bytes),
        (whole.lines + whole.grid + orders) * pair + whole.fft * fft_bytes + g->problem.function_bytes};
    const int countable =
        BH_MOST_JOBS / BH_MAX(g->half_box, g->tile_count * bh_divide_up(g->radii.count, 16));
    const int asked =
        g->problem.sub_batch || g->problem.spreading ? g->problem.sub_batch : work->traits.sub_batch;
    return bh_choose_sub_batch(work, g->problem.size, BH_MIN(asked, countable), each, claimed);
}

static void divide(const bh_workspace *work, uint64_t budget, uint64_t block_budget, bh_frame *frame) {
    const bh_geometry *g = &frame->geometry;
    const uint64_t per_buffer = work->buffer_limit / pair_bytes(work),
                   layers = per_buffer / orders_of_layer(g);
    const int all_layers = frame->sub_batch * g->layers;
    frame->slab_layers = 2 * bh_even_share(bh_divide_up(all_layers, 2),
                                           BH_MIN(budget / larger_of(need_of_layer(g)), layers) / 2);
    frame->part_layers =
        layers >= (uint64_t)all_layers ? all_layers : (int)layers / frame->slab_layers * frame->slab_layers;
    /* Blocks may as well fill what the slabs need. */
    const need tile = need_of_tile(g), slab = need_of(g, (uint64_t)frame->slab_layers, 1);
    const uint64_t tiles =
        BH_MAX(block_budget / larger_of(tile), BH_MIN(slab.lines / tile.lines, slab.grid / tile.grid));
    frame->block_tiles = bh_even_share(
        g->tile_count, BH_MIN(tiles / frame->sub_batch, 2 * per_buffer / bh_tile_table_strips(g, 0)));
}

static void create_orders(bh_workspace *work, bh_frame *frame) {
    const bh_geometry *g = &frame->geometry;
    const int layers = frame->sub_batch * g->layers;
    frame->orders = bh_kept_array(work, bh_divide_up(layers, frame->part_layers), sizeof(cl_mem));
    for (int first = 0; frame->orders && first < layers; first += frame->part_layers)
        frame->orders[first / frame->part_layers] = bh_scratch_buffer(
            work, BH_MIN(frame->part_layers, layers - first) * orders_of_layer(g) * 2 * g->width);
}

static cl_mem upload_taper(bh_workspace *work, const bh_geometry *g) {
    double *taper = bh_temporary_array(work, (size_t)g->half_box + 1, sizeof *taper);
    for (int offset = 0; taper && offset <= g->problem.reach; offset++)
        taper[offset] = 1 / bh_window_transform(&g->window, 2 * BH_PI * offset / g->length);
    return bh_hand_over_reals(work, taper, (size_t)g->half_box + 1);
}

static uint64_t least_fft_pairs(const bh_geometry *g) {
    return BH_MAX(need_of(g, 2, 1).fft / 8, (uint64_t)longest_line(g));
}

uint64_t bh_frame_admit(bh_workspace *work, const bh_geometry *geometry, uint64_t reserve) {
    const bh_geometry *g = geometry;
    if (work->status != BH_OK)
        return 0;
    const uint64_t pair = pair_bytes(work);
    const need least = need_of(g, 2, 1);
    uint64_t largest = 0;
    const uint64_t needed = table_bytes(work, g, &largest) + reserve +
                            least_fft_pairs(g) * bh_fft_scratch_bytes(work, g->engine, longest_line(g)) +
                            (g->layers * orders_of_layer(g) + least.lines + least.grid) * pair;
    largest = BH_MAX(largest, BH_MAX(larger_of(least), BH_MIN(g->layers, 2) * orders_of_layer(g)) * pair);
    bh_workspace_note(work, bh_workspace_admit(work, "this transform", needed, largest));
    return needed;
}

void bh_frame_create(bh_workspace *work, const bh_problem *problem, uint64_t reserve, bh_frame *frame) {
    const bh_geometry *g = &frame->geometry;
    bh_geometry_create(work, problem, &frame->geometry);
    const uint64_t needed = bh_frame_admit(work, g, reserve);
    if (work->status != BH_OK)
        return;
    const uint64_t pair = pair_bytes(work),
                   fft_bytes = bh_fft_scratch_bytes(work, g->engine, longest_line(g));
    const need least = need_of(g, 2, 1);
    const uint64_t least_fft = least_fft_pairs(g);
    /* Much of a tight limit is left for other operations. */
    const uint64_t each = (work->memory_limit - work->bytes - needed) / 4 / (2 * pair + fft_bytes);
    const uint64_t most =
        BH_MIN(work->traits.pass_bytes / pair, work->buffer_limit / (pair + work->real_size));
    frame->sub_batch = choose_sub_batch(work, g, fft_bytes, needed);
    const uint64_t budget =
        frame->sub_batch > 1 ? UINT64_MAX : BH_MIN(most, BH_MIN(least.lines, least.grid) + each);
    /* For a large volume, smaller blocks pay for an engine's buffers. */
    divide(work, budget, frame->sub_batch == 1 && fft_bytes > 0 ? 0 : budget, frame);
    const need scratch =
        need_of(g, (uint64_t)frame->slab_layers, (uint64_t)frame->sub_batch * frame->block_tiles);
    create_orders(work, frame);
    frame->lines = bh_scratch_buffer(work, scratch.lines * 2 * g->width);
    frame->grid = bh_scratch_buffer(work, scratch.grid * 2 * g->width);
    frame->fft_scratch =
        bh_fft_scratch_create(work, g->engine, longest_line(g),
                              BH_MIN(scratch.fft, BH_MIN(BH_MAX(most, least_fft), least_fft + each)));
    frame->taper = upload_taper(work, g);
    frame->first_pairs = bh_upload_ints(work, g->first_pairs, g->octets);
}
