#include "harmonics/stages/meridians.h"

#include "runtime/numbers.h"

#include <stdlib.h>

static cl_mem create_live(bh_workspace *work, const bh_geometry *g) {
    cl_int2 *live = bh_temporary_array(work, g->tile_count, sizeof *live);
    for (int i = 0; live && i < g->tile_count; i++)
        live[i] = (cl_int2){{g->tiles[i].first_fine_row, g->tiles[i].first_read_row}};
    return bh_hand_over_ints(work, (int *)live, 2 * (size_t)g->tile_count);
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
            lines[count++] =
                (bh_line){g->length,
                          bh_upsampling_extent(&meridians->upsampling, block.first_tile + tile, row,
                                               (tile * g->fine_rows + row) * bh_fine_pitch(g) + g->half_box),
                          bh_stencil_extent(&meridians->stencil, 2 * tile * sheet_cells(g), row)};
    const bh_fft *fft = bh_fft_create(work, &meridians->frame->fft_scratch, lines, count, block.functions);
    free(lines);
    return fft;
}

static double stencil_flops(const bh_geometry *g) {
    double points = 0;
    for (int i = 0; i < g->tile_count * (g->radii.count / 2); i++)
        points += 2 * g->extents[i];
    return 8.0 * g->width * points * g->fine_window.width * (g->window.width + 1);
}

void bh_meridians_create(bh_workspace *work, const bh_frame *frame, bh_meridians *meridians) {
    const bh_geometry *g = &frame->geometry;
    *meridians = (bh_meridians){
        .frame = frame,
        .ffts = bh_kept_array(work, bh_block_count(frame), sizeof(const bh_fft *)),
        .stencil = {{&g->fine_window, g->fine_rows, g->fine_margin},
                    {&g->window, g->cells, g->cell_margin},
                    g->radii.count * g->latitude_count},
    };
    meridians->live = create_live(work, g);
    bh_upsampling_create(work, frame, &meridians->upsampling);
    meridians->flops = meridians->upsampling.flops + stencil_flops(g);
    create_stencil(work, g, &meridians->stencil);
    for (int i = 0; work->status == BH_OK && i < bh_block_count(frame); i++)
        meridians->ffts[i] = create_fft(work, meridians, bh_block_at(frame, i, frame->sub_batch));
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
    return (bh_stencil_batch){
        frame->grid,      frame->values, meridians->live, 2 * block.functions * block.tiles,
        block.first_tile, block.tiles,   first_row};
}

void bh_meridians_forward(bh_chain *chain, const bh_meridians *meridians, bh_block block) {
    bh_upsampling_run(chain, &meridians->upsampling, BH_FORWARD, block);
    bh_fft_run(chain, meridians->ffts[block.index], BH_FORWARD, fft_batch(meridians->frame, block));
    bh_stencil_gather(chain, &meridians->stencil, stencil_batch(meridians, block));
}

void bh_meridians_adjoint(bh_chain *chain, const bh_meridians *meridians, bh_block block) {
    bh_stencil_spread(chain, &meridians->stencil, stencil_batch(meridians, block));
    bh_fft_run(chain, meridians->ffts[block.index], BH_ADJOINT, fft_batch(meridians->frame, block));
    bh_upsampling_run(chain, &meridians->upsampling, BH_ADJOINT, block);
}
