#include "harmonics/stages/radial.h"

#include "runtime/numbers.h"

#include <stdlib.h>

/* The shortest filter for j_l around this radius, or the dense level. */
static int level_for(const bh_frame *frame, int l, double radius) {
    const bh_radii *radii = &frame->geometry.radii;
    const int node = (int)(bh_radii_angle(radii, radius) * 2 * radii->count / BH_PI);
    int level = 0;
    while (level < frame->geometry.firs->count &&
           !bh_fir_serves(
               frame->geometry.firs, level, l,
               radii->radius[BH_MIN(node + frame->geometry.firs->plain[level].taps / 2, radii->count - 1)],
               1))
        level++;
    return level;
}

/* The weights for a radius, times `factor`, as one row of the next panel. */
static bh_node_range fill_row(const bh_frame *frame, int l, double radius, double factor, double *weights) {
    const bh_radii *radii = &frame->geometry.radii;
    const int level = level_for(frame, l, radius);
    bh_node_range range = {0, radii->count};
    if (level == frame->geometry.firs->count)
        bh_radii_weights(radii, radius, l % 2, weights, BH_PANEL_ROWS);
    else
        range = bh_fir_weights(frame->geometry.firs, frame->geometry.firs->plain + level, radii,
                               bh_radii_angle(radii, radius), l % 2, weights, BH_PANEL_ROWS);
    for (size_t shell = range.first; shell < (size_t)range.end; shell++)
        weights[shell * BH_PANEL_ROWS] *= factor;
    return range;
}

void bh_radial_create(bh_workspace *work, const bh_frame *frame, bh_run_tables tables, bh_radial *radial) {
    const bh_geometry *g = &frame->geometry;
    const bh_runs *all = g->problem.runs;
    *radial = (bh_radial){frame, all, tables, .gathered = frame->gathered};
    bh_banded_builder builder;
    bh_banded_begin(work, bh_radial_limits(g), &builder);
    for (int l = 0; work->status == BH_OK && l <= all->max_l; l++) {
        bh_banded_add_matrix(&builder, 2 * g->first_pairs[l / 8]);
        for (int first = all->first[l]; first < all->first[l + 1]; first += BH_PANEL_ROWS) {
            const int rows = BH_MIN(BH_PANEL_ROWS, all->first[l + 1] - first);
            const bh_run *runs = all->by_degree + first;
            bh_node_range ranges[BH_PANEL_ROWS];
            for (int i = 0; i < rows; i++)
                ranges[i] =
                    fill_row(frame, l, runs[i].root, runs[i].norm * g->problem.scale, builder.rows + i);
            radial->flops += 2.0 * (2 * l + 1) *
                             bh_banded_add_panel(&builder, bh_banded_store(&builder, first, rows, ranges), 0);
        }
    }
    radial->matrices = bh_banded_finish(work, &builder);
}

/* A run for each l and shell. */
static const bh_runs *runs_of_shells(bh_workspace *work, int shells, int degrees) {
    bh_runs *runs = bh_kept_array(work, 1, sizeof *runs);
    bh_run *each = bh_kept_array(work, (size_t)shells * degrees, sizeof *each);
    int *first = bh_kept_array(work, (size_t)degrees + 1, sizeof *first);
    if (!first)
        return NULL;
    for (int l = 0; l < degrees; l++) {
        first[l + 1] = first[l] + shells;
        for (int shell = 0; shell < shells; shell++)
            each[first[l] + shell] =
                (bh_run){.start = (size_t)shell * degrees * degrees + (size_t)l * l, .l = l};
    }
    *runs = (bh_runs){.count = first[degrees], .max_l = degrees - 1, .by_degree = each, .first = first};
    return runs;
}

/* All even l share the weights of l = 0, and all odd ones those of l = 1. */
static void add_shared_panels(const bh_frame *frame, int count, const double *radii, bh_panel *stored,
                              bh_banded_builder *builder) {
    const bh_geometry *g = &frame->geometry;
    for (int l = 0; l <= g->problem.runs->max_l; l++) {
        bh_banded_add_matrix(builder, 2 * g->first_pairs[l / 8]);
        for (int first = 0; first < count; first += BH_PANEL_ROWS) {
            bh_panel *panel = stored + (size_t)first / BH_PANEL_ROWS * 2 + l % 2;
            if (l < 2) {
                const int rows = BH_MIN(BH_PANEL_ROWS, count - first);
                bh_node_range ranges[BH_PANEL_ROWS];
                for (int i = 0; i < rows; i++)
                    ranges[i] = fill_row(frame, l, radii[first + i], 1, builder->rows + i);
                *panel = bh_banded_store(builder, first, rows, ranges);
            }
            panel->row = l * count + first;
            bh_banded_add_panel(builder, *panel, 0);
        }
    }
}

void bh_radial_create_at(bh_workspace *work, const bh_frame *frame, int count, const double *radii,
                         bh_radial *radial) {
    const bh_geometry *g = &frame->geometry;
    const size_t degrees = (size_t)g->problem.runs->max_l + 1,
                 panels = (size_t)bh_divide_up(count, BH_PANEL_ROWS);
    const bh_banded_limits limits = {degrees, degrees * panels, 2 * panels, g->radii.count, 1};
    const size_t gathered = (size_t)frame->sub_batch * frame->block_tiles * count * degrees * 2 * g->width;
    bh_workspace_note(work, bh_workspace_admit(work, "this set of shells",
                                               gathered * work->real_size + bh_banded_bytes(work, limits),
                                               gathered * work->real_size));
    *radial = (bh_radial){frame, runs_of_shells(work, count, (int)degrees)};
    bh_panel *stored = bh_temporary_array(work, limits.stored, sizeof *stored);
    bh_banded_builder builder;
    if (bh_banded_begin(work, limits, &builder)) {
        add_shared_panels(frame, count, radii, stored, &builder);
        radial->tables = bh_run_tables_create(work, radial->runs);
        radial->gathered = bh_scratch_buffer(work, gathered);
    }
    radial->matrices = bh_banded_finish(work, &builder);
    free(stored);
}

/* A job of the CPU shape takes all the panels of its l, whose shells then stay in its cache. */
static int jobs_for(const bh_chain *chain, int outputs) {
    return chain->work->traits.shape.kind == BH_SHAPE_CPU ? 1 : bh_divide_up(outputs, BH_PANEL_ROWS);
}

/* Of the first l of a block, which has the most. */
static double operations_of(const bh_radial *radial, bh_block block) {
    const bh_geometry *g = &radial->frame->geometry;
    return (bh_runs_of_degree(radial->runs, block.first_tile * g->width) + BH_PANEL_ROWS) *
           (4.0 * (g->radii.count + BH_PANEL_ROWS) + BH_PAIR_OPERATIONS);
}

void bh_radial_forward(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra output) {
    const bh_frame *frame = radial->frame;
    const bh_geometry *g = &frame->geometry;
    const bh_block_sizes sizes = bh_sizes_of(frame, block);
    const int items = block.functions / output.layout.parts;
    if (!radial->runs) {
        BH_LAUNCH(chain, "radial_shells",
                  BH_GRID(g->radii.count, sizes.degrees, items * block.tiles, 2 * BH_PAIR_OPERATIONS),
                  frame->beta, output.buffer, BH_STRUCT(output.layout), BH_STRUCT(sizes), frame->first_pairs);
        return;
    }
    const int first_m = block.first_tile * g->width,
              jobs = jobs_for(chain, bh_runs_of_degree(radial->runs, first_m));
    BH_LAUNCH(chain, "radial_forward",
              BH_GRID(block.tiles * jobs, sizes.degrees - first_m, items,
                      output.layout.parts * operations_of(radial, block) / jobs),
              frame->beta, output.buffer, BH_STRUCT(output.layout), BH_STRUCT(sizes), radial->tables.runs,
              BH_BANDED_ARGUMENTS(radial->matrices));
}

void bh_radial_adjoint(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra input) {
    const bh_frame *frame = radial->frame;
    const bh_geometry *g = &frame->geometry;
    const bh_block_sizes sizes = bh_sizes_of(frame, block);
    if (!radial->runs) {
        BH_LAUNCH(chain, "radial_shells_adjoint",
                  BH_GRID(g->radii.count, 8 * g->octets, block.functions * block.tiles, BH_PAIR_OPERATIONS),
                  frame->beta, input.buffer, BH_STRUCT(input.layout), BH_STRUCT(sizes), frame->first_pairs);
        return;
    }
    const bh_runs *all = radial->runs;
    const int first_octet = bh_first_octet(g, block.first_tile);
    const int jobs = jobs_for(chain, g->radii.count - 2 * g->first_pairs[first_octet]);
    const int first_run = all->first[block.first_tile * g->width];
    BH_LAUNCH(chain, "radial_gather",
              bh_flat_grid(all->count - first_run, block.functions, block.tiles * BH_PAIR_OPERATIONS),
              radial->gathered, input.buffer, BH_STRUCT(input.layout), BH_STRUCT(sizes), radial->tables.runs,
              first_run, all->count);
    BH_LAUNCH(chain, "radial_adjoint",
              BH_GRID(block.tiles * jobs, 8 * (g->octets - first_octet), block.functions,
                      operations_of(radial, block) / jobs),
              frame->beta, radial->gathered, BH_STRUCT(sizes), all->count, frame->first_pairs,
              BH_BANDED_ARGUMENTS(radial->matrices));
}
