#include "harmonics/stages/meridians.h"

#include "runtime/numbers.h"

#include <stdlib.h>

static void create_tile_tables(bh_workspace *work, const bh_geometry *g, bh_meridians *meridians) {
    cl_int4 *tiles = bh_temporary_array(work, g->tile_count, sizeof *tiles);
    cl_int2 *live = bh_temporary_array(work, g->tile_count, sizeof *live);
    if (tiles && live) {
        for (int i = 0; i < g->tile_count; i++) {
            const bh_tile tile = g->tiles[i];
            tiles[i] = (cl_int4){{tile.first_ring, bh_row_base(g, i), tile.first_fine_row}};
            live[i] = (cl_int2){{tile.first_fine_row, tile.first_read_row}};
        }
        meridians->tiles = bh_upload_ints(work, tiles->s, 4 * (size_t)g->tile_count);
        meridians->live = bh_upload_ints(work, live->s, 2 * (size_t)g->tile_count);
    }
    free(tiles);
    free(live);
}

static size_t entry_at(size_t output, size_t input, size_t inputs) {
    return 2 * ((output / 4 * inputs + input) * 4 + output % 4);
}

static void create_matrices(bh_workspace *work, const bh_geometry *g, bh_meridians *meridians) {
    const size_t rows = (size_t)g->fine_rows, rings = (size_t)g->radii.count,
                 count = 2 * (rows + 4) * (rings + 4);
    double *matrix = bh_temporary_array(work, 3 * count, sizeof *matrix);
    if (matrix && bh_workspace_note(work, bh_radii_upsampling(&g->radii, &g->fine_window, -g->fine_margin,
                                                              g->fine_rows, matrix))) {
        double *upsampling = matrix + count, *downsampling = upsampling + count;
        for (size_t i = 0; i < 2 * rows * rings; i++) {
            const size_t row = i / 2 / rings, ring = i / 2 % rings;
            /* The mean over phi, and a half each for parting two slices and for parting even from odd. */
            upsampling[entry_at(row, ring, rings) + i % 2] = downsampling[entry_at(ring, row, rows) + i % 2] =
                0.25 / g->ring_length[ring] * matrix[i];
        }
        meridians->upsampling = bh_upload_reals(work, upsampling, count);
        meridians->downsampling = bh_upload_reals(work, downsampling, count);
    }
    free(matrix);
}

static void create_stencil(bh_workspace *work, const bh_geometry *g, bh_stencil *stencil) {
    bh_stencil_point *points = bh_temporary_array(work, stencil->count, sizeof *points);
    for (int shell = 0; points && shell < g->radii.count; shell++)
        for (int s = 0; s < g->latitude_count; s++) {
            const double kappa = (double)(g->radii.radius[shell] * g->latitudes[s].sin);
            const double k_z = (double)(g->radii.radius[shell] * g->latitudes[s].cos);
            points[(shell / 2 * g->latitude_count + s) * 2 + shell % 2] = (bh_stencil_point){
                bh_fine_position(g, kappa), k_z * g->cells_per_radian, bh_unspread(g, k_z)};
        }
    bh_stencil_create(work, points, stencil);
    free(points);
}

static int sheet_cells(const bh_geometry *g) {
    return g->fine_rows * g->cells;
}

/* A line for each fine row that counts, in each tile of the block. */
static const bh_fft *create_fft(bh_workspace *work, const bh_meridians *meridians, bh_block block) {
    const bh_geometry *g = &meridians->frame->geometry;
    bh_line *lines = bh_temporary_array(work, (size_t)block.tiles * g->fine_rows, sizeof *lines);
    int count = 0;
    for (int tile = 0; lines && tile < block.tiles; tile++)
        for (int row = g->tiles[block.first_tile + tile].first_fine_row; row < g->fine_rows; row++)
            lines[count++] = (bh_line){
                g->length,
                {(tile * g->fine_rows + row) * bh_fine_pitch(g) + g->half_box, -g->half_box, g->half_box - 1},
                bh_stencil_extent(&meridians->stencil, 2 * tile * sheet_cells(g), row)};
    const bh_fft *fft = bh_fft_create(work, &meridians->frame->fft_scratch, lines, count, block.functions);
    free(lines);
    return fft;
}

static double count_flops(const bh_geometry *g) {
    const int pairs = g->radii.count / 2;
    double products = 0;
    for (int i = 0; i < g->tile_count; i++) {
        products += (double)g->half_box * (g->fine_rows - g->tiles[i].first_fine_row) *
                    (g->radii.count - g->tiles[i].first_ring);
        for (int pair = 0; pair < pairs; pair++)
            products += 2.0 * g->extents[i * pairs + pair] * g->fine_window.width * (g->window.width + 1);
    }
    return 8.0 * g->width * products;
}

void bh_meridians_create(bh_workspace *work, const bh_frame *frame, bh_meridians *meridians) {
    const bh_geometry *g = &frame->geometry;
    *meridians = (bh_meridians){
        .frame = frame,
        .ffts = bh_kept_array(work, bh_block_count(frame), sizeof(const bh_fft *)),
        .stencil = {{&g->fine_window, g->fine_rows, g->fine_margin},
                    {&g->window, g->cells, g->cell_margin},
                    g->radii.count * g->latitude_count},
        .flops = count_flops(g),
    };
    create_tile_tables(work, g, meridians);
    create_matrices(work, g, meridians);
    create_stencil(work, g, &meridians->stencil);
    for (int i = 0; work->status == BH_OK && i < bh_block_count(frame); i++)
        meridians->ffts[i] = create_fft(work, meridians, bh_block_at(frame, i, frame->sub_batch));
}

/* The outputs are rings or fine rows, from `first` to `end` - 1. */
static void resample(bh_chain *chain, const char *kernel, const bh_meridians *meridians, bh_block block,
                     cl_mem matrix, int first, int end) {
    const bh_frame *frame = meridians->frame;
    const bh_geometry *g = &frame->geometry;
    const bh_block_sizes sizes = bh_sizes_of(frame, block);
    const int layers = block.functions * g->layers;
    for (int layer = 0; layer < layers; layer += frame->part_layers)
        BH_LAUNCH(chain, kernel,
                  BH_GRID(bh_divide_up(end, 4) - first / 4,
                          BH_MIN(frame->part_layers, layers - layer) * g->width, block.tiles,
                          32.0 * BH_MAX(g->radii.count, g->fine_rows)),
                  frame->orders[layer / frame->part_layers], frame->lines, matrix, meridians->tiles,
                  BH_STRUCT(sizes), 2 * layer * g->width);
}

static bh_fft_batch fft_batch(const bh_frame *frame, bh_block block) {
    const bh_geometry *g = &frame->geometry;
    const long tiles = block.tiles;
    return (bh_fft_batch){
        {frame->lines, {.sheet_step = tiles * g->fine_rows * bh_fine_pitch(g), .step = 1, .tapered = true}},
        {frame->grid,
         {.layout = BH_END_PARITIES, .sheet_step = 2 * tiles * sheet_cells(g), .step = sheet_cells(g)}},
        .taper = frame->taper,
        .sheets = block.functions};
}

static bh_stencil_batch stencil_batch(const bh_meridians *meridians, bh_block block) {
    const bh_frame *frame = meridians->frame;
    int first_row = frame->geometry.fine_rows - 1;
    for (int tile = block.first_tile; tile < block.first_tile + block.tiles; tile++)
        first_row = BH_MIN(first_row, frame->geometry.tiles[tile].first_read_row);
    return (bh_stencil_batch){frame->grid,      frame->values, meridians->live, block.functions * block.tiles,
                              block.first_tile, block.tiles,   first_row};
}

void bh_meridians_forward(bh_chain *chain, const bh_meridians *meridians, bh_block block) {
    const bh_geometry *g = &meridians->frame->geometry;
    resample(chain, "meridians_upsample", meridians, block, meridians->upsampling,
             g->tiles[block.first_tile].first_fine_row, g->fine_rows);
    bh_fft_run(chain, meridians->ffts[block.index], BH_FORWARD, fft_batch(meridians->frame, block));
    bh_stencil_gather(chain, &meridians->stencil, stencil_batch(meridians, block));
}

void bh_meridians_adjoint(bh_chain *chain, const bh_meridians *meridians, bh_block block) {
    const bh_geometry *g = &meridians->frame->geometry;
    bh_stencil_spread(chain, &meridians->stencil, stencil_batch(meridians, block));
    bh_fft_run(chain, meridians->ffts[block.index], BH_ADJOINT, fft_batch(meridians->frame, block));
    resample(chain, "meridians_downsample", meridians, block, meridians->downsampling,
             g->tiles[block.first_tile].first_ring, g->radii.count);
}
