#include "harmonics/stages/upsampling.h"

#include "harmonics/math/bessel.h"

#include <math.h>
#include <stdlib.h>

/* Of the geometry's tail. A row that is left out holds errors that the deconvolution has magnified, and that
 * its neighbours would have cancelled. */
#define BELT_TAIL_SHARE 0.1

/* A panel of one level, and the largest radius that it uses. */
typedef struct {
    bh_panel panel;
    double kappa;
} stored_panel;

/* `dense` is from bh_radii_upsampling. */
static stored_panel store_panel(const bh_frame *frame, const double *dense, int level, int row,
                                bh_banded_builder *builder) {
    const bh_geometry *g = &frame->geometry;
    const int rows = BH_MIN(BH_PANEL_ROWS, g->fine_rows - row), rings = g->radii.count;
    const size_t stride = 2 * (size_t)BH_PANEL_ROWS;
    bh_node_range ranges[BH_PANEL_ROWS];
    for (int i = 0; i < 2 * rows; i++) {
        const double angle = (row + (i >> 1) - g->fine_margin) * bh_radii_step(&g->radii, &g->fine_window);
        double *weights = builder->rows + i;
        const bh_node_range own = ranges[i / 2] =
            level == frame->geometry.firs->count
                ? (bh_node_range){0, rings}
                : bh_fir_weights(frame->geometry.firs, frame->geometry.firs->deconvolving + level, &g->radii,
                                 angle, i % 2, weights, stride);
        for (int ring = own.first; ring < own.end; ring++) {
            if (level == frame->geometry.firs->count)
                weights[ring * stride] = dense[((size_t)(row + i / 2) * rings + ring) * 2 + i % 2];
            /* The mean over phi, and a half each for parting two slices and for parting even from odd. */
            weights[ring * stride] *= 0.25 / g->ring_length[ring];
        }
    }
    const bh_panel panel = bh_banded_store(builder, row, rows, ranges);
    return (stored_panel){panel, g->radii.radius[panel.end - 1]};
}

/* [panel][level]. The caller frees it. */
static stored_panel *store_panels(bh_workspace *work, const bh_frame *frame, bh_banded_builder *builder) {
    const bh_geometry *g = &frame->geometry;
    const int levels = frame->geometry.firs->count + 1;
    double *dense = bh_temporary_array(work, 2 * (size_t)g->fine_rows * g->radii.count, sizeof *dense);
    if (dense)
        bh_workspace_note(
            work, bh_radii_upsampling(&g->radii, &g->fine_window, -g->fine_margin, g->fine_rows, dense));
    stored_panel *stored = bh_temporary_array(work, (size_t)bh_fine_panel_count(g) * levels, sizeof *stored);
    for (int level = 0; dense && stored && level < levels; level++)
        for (int panel = 0; panel < bh_fine_panel_count(g); panel++)
            stored[panel * levels + level] = store_panel(frame, dense, level, panel * BH_PANEL_ROWS, builder);
    free(dense);
    return stored;
}

/* Each panel takes the shortest filter that serves the tile's first m in the belt's widest slice. */
static void add_matrices(bh_upsampling *upsampling, const stored_panel *stored, int tile,
                         bh_banded_builder *builder) {
    const bh_geometry *g = &upsampling->frame->geometry;
    const bh_firs *firs = upsampling->frame->geometry.firs;
    const int m = tile * g->width;
    const double onset = bh_bessel_onset(m, BELT_TAIL_SHARE * g->tail);
    for (int belt = 0; belt < bh_belt_count(g); belt++) {
        const double r = bh_slice_radius(g, belt * BH_BELT_SLICES);
        const bool is_empty = belt > 0 && (r < 0 || onset > r * g->radii.top);
        const double kappa = belt > 0 && r > 0 ? onset / r : 0;
        const int first_row =
            is_empty ? g->fine_rows : BH_MAX(bh_fine_row_at(g, kappa), g->tiles[tile].first_fine_row);
        int first_ring = g->tiles[tile].first_ring;
        while (first_ring < g->radii.count && (is_empty || g->radii.radius[first_ring] < kappa))
            first_ring++;
        upsampling->first_rows[tile * bh_belt_count(g) + belt] = first_row;
        bh_banded_add_matrix(builder, first_ring);
        for (int panel = first_row / BH_PANEL_ROWS; !is_empty && panel < bh_fine_panel_count(g); panel++) {
            const stored_panel *own = stored + (size_t)panel * (firs->count + 1);
            int level = 0;
            while (level < firs->count && !bh_fir_serves(firs, level, m, own[level].kappa, r))
                level++;
            upsampling->flops +=
                8.0 * BH_BELT_SLICES * g->width * bh_banded_add_panel(builder, own[level].panel, first_row);
        }
    }
}

void bh_upsampling_create(bh_workspace *work, const bh_frame *frame, bh_upsampling *upsampling) {
    const bh_geometry *g = &frame->geometry;
    const bh_banded_limits limits = bh_upsampling_limits(g);
    *upsampling = (bh_upsampling){frame, bh_kept_array(work, limits.matrices, sizeof(int))};
    cl_int2 *tiles = bh_temporary_array(work, g->tile_count, sizeof *tiles);
    bh_banded_builder builder;
    stored_panel *stored =
        bh_banded_begin(work, limits, &builder) ? store_panels(work, frame, &builder) : NULL;
    for (int tile = 0; stored && tile < g->tile_count; tile++) {
        tiles[tile] = (cl_int2){{g->tiles[tile].first_ring, bh_row_base(g, tile)}};
        add_matrices(upsampling, stored, tile, &builder);
    }
    free(stored);
    upsampling->tables = bh_banded_finish(work, &builder);
    upsampling->tiles = bh_hand_over_ints(work, (int *)tiles, 2 * (size_t)g->tile_count);
}

bh_extent bh_upsampling_extent(const bh_upsampling *upsampling, int tile, int row, int start) {
    const int count = bh_belt_count(&upsampling->frame->geometry);
    int belts = 1;
    while (belts < count && upsampling->first_rows[tile * count + belts] <= row)
        belts++;
    return (bh_extent){start, -belts * BH_BELT_SLICES, belts * BH_BELT_SLICES - 1};
}

/* A job of the CPU shape takes all the panels of its slices, whose rings then stay in its cache. */
void bh_upsampling_run(bh_chain *chain, const bh_upsampling *upsampling, bh_direction direction,
                       bh_block block) {
    const bh_frame *frame = upsampling->frame;
    const bh_geometry *g = &frame->geometry;
    const bh_block_sizes sizes = bh_sizes_of(frame, block);
    const bh_tile tile = g->tiles[block.first_tile];
    const int layers = block.functions * g->layers,
              rows = g->fine_rows - tile.first_fine_row / BH_PANEL_ROWS * BH_PANEL_ROWS;
    const int outputs = direction == BH_FORWARD ? rows : g->radii.count - tile.first_ring;
    const int jobs =
        chain->work->traits.shape.kind == BH_SHAPE_CPU ? 1 : bh_divide_up(outputs, BH_PANEL_ROWS);
    const double operations =
        8.0 * (rows + BH_PANEL_ROWS) * (g->radii.count - tile.first_ring + BH_PANEL_ROWS);
    for (int layer = 0; layer < layers; layer += frame->part_layers)
        BH_LAUNCH(chain, direction == BH_FORWARD ? "meridians_upsample" : "meridians_downsample",
                  BH_GRID(jobs, BH_MIN(frame->part_layers, layers - layer) * g->width, block.tiles,
                          operations / jobs),
                  frame->orders[layer / frame->part_layers], frame->lines,
                  BH_BANDED_ARGUMENTS(upsampling->tables), upsampling->tiles, BH_STRUCT(sizes),
                  2 * layer * g->width);
}
