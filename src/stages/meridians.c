#include "stages/meridians.h"

#include "base/numbers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static void create_row_tables(bh_workspace *work, const bh_geometry *g, bh_meridians *meridians) {
    const size_t count = (size_t)g->tiles[g->tile_count].first_row, tile_count = (size_t)g->tile_count;
    cl_int2 *rows = bh_temporary_array(work, count + 2 * tile_count, sizeof *rows);
    double *scales = bh_temporary_array(work, count, sizeof *scales);
    if (scales) {
        cl_int2 *tiles = rows + count, *live = tiles + tile_count;
        for (int i = 0; i < g->tile_count; i++) {
            const bh_tile tile = g->tiles[i];
            const int base = tile.first_row - tile.first_ring, first_m = i * g->width;
            tiles[i] = (cl_int2){{tile.first_ring, base}};
            live[i] = (cl_int2){{tile.first_fine_row, tile.first_read_row}};
            for (int ring = tile.first_ring; ring < g->radii.count; ring++) {
                rows[base + ring] = (cl_int2){{first_m, g->top_order[ring] + 1 - first_m}};
                /* The mean over phi, and a half each for parting two slices and for parting even from odd. */
                scales[base + ring] = 0.25 / g->ring_length[ring];
            }
        }
        meridians->rows = bh_upload_ints(work, rows->s, 2 * count);
        meridians->tiles = bh_upload_ints(work, tiles->s, 2 * tile_count);
        meridians->stencil.live = bh_upload_ints(work, live->s, 2 * tile_count);
        meridians->row_scales = bh_upload_reals(work, scales, count);
    }
    free(rows);
    free(scales);
}

/* Jobs take four rows at a time, so both matrices end in spare rows of zeros. */
static void create_matrices(bh_workspace *work, const bh_geometry *g, bh_meridians *meridians) {
    const size_t rows = (size_t)g->fine_rows, rings = (size_t)g->radii.count,
                 count = 2 * (rows + 4) * (rings + 4);
    double *matrix = bh_temporary_array(work, 2 * count, sizeof *matrix);
    if (matrix && bh_workspace_note(work, bh_radii_refinement(&g->radii, &g->fine_window, -g->fine_margin,
                                                              g->fine_rows, matrix))) {
        double *transposed = matrix + count;
        for (size_t row = 0; row < rows; row++)
            for (size_t ring = 0; ring < rings; ring++)
                memcpy(transposed + 2 * (ring * rows + row), matrix + 2 * (row * rings + ring),
                       2 * sizeof *matrix);
        meridians->refinement = bh_upload_reals(work, matrix, count);
        meridians->coarsening = bh_upload_reals(work, transposed, count);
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

static double count_flops(const bh_geometry *g) {
    const int pairs = g->radii.count / 2;
    double products = 0;
    for (int i = 0; i < g->tile_count; i++) {
        /* The cells that are refined fill a segment of a disc, which is about 3/4 of its bounding box. */
        const double rows = g->fine_rows - g->tiles[i].first_fine_row, share = rows / g->fine_rows;
        products +=
            0.75 * rows * g->cells * sqrt(share * (2 - share)) * (g->radii.count - g->tiles[i].first_ring);
        for (int pair = 0; pair < pairs; pair++)
            products += 2.0 * g->extents[i * pairs + pair] * g->fine_window.width * (g->window.width + 1);
    }
    return 8.0 * g->width * products;
}

void bh_meridians_create(bh_workspace *work, const bh_frame *frame, bh_meridians *meridians) {
    const bh_geometry *g = &frame->geometry;
    *meridians = (bh_meridians){
        .frame = frame,
        .ffts = bh_kept_array(work, frame->block_count, sizeof(const bh_fft *)),
        .stencil = {{&g->fine_window, g->fine_rows, g->fine_margin},
                    {&g->window, g->cells, g->cell_margin},
                    false,
                    g->radii.count * g->latitude_count},
        .flops = count_flops(g),
    };
    create_row_tables(work, g, meridians);
    create_matrices(work, g, meridians);
    create_stencil(work, g, &meridians->stencil);
    for (int i = 0; meridians->ffts && i < frame->block_count; i++)
        meridians->ffts[i] =
            bh_fft_create(work, g->length, (size_t)frame->blocks[i].rows * g->width, frame->even, frame->odd);
}

static void move_lines(bh_chain *chain, const char *kernel, const bh_meridians *meridians, bh_block block,
                       int jobs) {
    const bh_frame *frame = meridians->frame;
    const bh_geometry *g = &frame->geometry;
    BH_LAUNCH(chain, kernel, BH_GRID(jobs, g->width, block.rows), block.part->buffer, frame->even,
              frame->taper, meridians->rows, meridians->row_scales, block.first_row,
              block.first_row - g->tiles[block.part->first_tile].first_row, g->half_box, g->length);
}

static void move_spectrum(bh_chain *chain, const char *kernel, const bh_geometry *g, bh_block block,
                          cl_mem from, cl_mem to) {
    BH_LAUNCH(chain, kernel, BH_GRID(2 * g->length / g->width, block.rows, 1), from, to, g->length, g->cells,
              g->cell_margin);
}

static void resample(bh_chain *chain, const char *kernel, const bh_meridians *meridians, bh_block block,
                     cl_mem matrix, int outputs) {
    const bh_frame *frame = meridians->frame;
    const bh_geometry *g = &frame->geometry;
    BH_LAUNCH(chain, kernel, BH_GRID(bh_divide_up(outputs, 4), g->cells, block.tiles), frame->even,
              frame->odd, matrix, meridians->tiles, meridians->stencil.live, meridians->stencil.row_ends,
              block.first_tile, block.first_row, g->radii.count, g->fine_rows, g->cells);
}

void bh_meridians_forward(bh_chain *chain, const bh_meridians *meridians, bh_block block) {
    const bh_frame *frame = meridians->frame;
    const bh_geometry *g = &frame->geometry;
    move_lines(chain, "meridians_load", meridians, block, g->length / g->width);
    bh_fft_run(chain, meridians->ffts[block.index], frame->even, frame->odd);
    move_spectrum(chain, "meridians_to_spectrum", g, block, frame->odd, frame->even);
    resample(chain, "meridians_refine", meridians, block, meridians->refinement,
             g->fine_rows - g->tiles[block.first_tile].first_fine_row);
    bh_stencil_gather(chain, &meridians->stencil, block.first_tile, block.tiles, frame->odd, frame->even);
}

void bh_meridians_adjoint(bh_chain *chain, const bh_meridians *meridians, bh_block block) {
    const bh_frame *frame = meridians->frame;
    const bh_geometry *g = &frame->geometry;
    bh_stencil_spread(chain, &meridians->stencil, block.first_tile, block.tiles, frame->even, frame->odd);
    resample(chain, "meridians_coarsen", meridians, block, meridians->coarsening,
             g->radii.count - g->tiles[block.first_tile].first_ring);
    move_spectrum(chain, "meridians_from_spectrum", g, block, frame->even, frame->odd);
    bh_fft_run(chain, meridians->ffts[block.index], frame->odd, frame->even);
    move_lines(chain, "meridians_store", meridians, block, bh_all_bands(g));
}
