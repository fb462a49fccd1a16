#include "harmonics/stages/radial.h"

#include "runtime/numbers.h"

#include <stdlib.h>

/* Jobs take four rows of weights at a time, so the table ends in zeros. */
enum { SPARE_ROWS = 4 };

void bh_radial_create(bh_workspace *work, const bh_frame *frame, bh_run_tables tables, bh_radial *radial) {
    const bh_geometry *g = &frame->geometry;
    const bh_runs *all = g->problem.runs;
    *radial = (bh_radial){frame, all, tables, .first_rows = tables.first, .gathered = frame->gathered};
    const size_t shells = (size_t)g->radii.count, count = (all->count + SPARE_ROWS) * shells;
    double *weights = bh_temporary_array(work, count, sizeof *weights);
    for (int i = 0; weights && i < all->count; i++) {
        const bh_run *run = &all->by_degree[i];
        bh_radii_weights(&g->radii, run->root, run->l % 2, weights + i * shells);
        for (size_t shell = 0; shell < shells; shell++)
            weights[i * shells + shell] *= run->norm * g->problem.scale;
        const int used = g->radii.count - 2 * g->first_pairs[run->l / 8];
        radial->flops += 2.0 * (2 * run->l + 1) * used;
    }
    radial->weights = bh_hand_over_reals(work, weights, count);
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

/* All even l share their weights, and so do all odd ones. */
void bh_radial_create_at(bh_workspace *work, const bh_frame *frame, int count, const double *radii,
                         bh_radial *radial) {
    const bh_geometry *g = &frame->geometry;
    const int degrees = g->problem.runs->max_l + 1;
    const size_t shells = (size_t)g->radii.count, entries = (2 * count + SPARE_ROWS) * shells;
    const size_t gathered = (size_t)frame->sub_batch * frame->block_tiles * count * degrees * 2 * g->width;
    bh_workspace_note(work,
                      bh_workspace_admit(work, "this set of shells", (gathered + entries) * work->real_size,
                                         gathered * work->real_size));
    *radial = (bh_radial){frame, runs_of_shells(work, count, degrees)};
    int *first_rows = bh_temporary_array(work, degrees, sizeof *first_rows);
    double *weights = bh_temporary_array(work, entries, sizeof *weights);
    if (weights) {
        for (int l = 0; l < degrees; l++)
            first_rows[l] = l % 2 * count;
        for (int row = 0; row < 2 * count; row++)
            bh_radii_weights(&g->radii, radii[row % count], row / count, weights + row * shells);
        radial->tables = bh_run_tables_create(work, radial->runs);
        radial->first_rows = bh_upload_ints(work, first_rows, degrees);
        radial->weights = bh_upload_reals(work, weights, entries);
        radial->gathered = bh_scratch_buffer(work, gathered);
    }
    free(first_rows);
    free(weights);
}

#define RADIAL_ARGUMENTS(radial)                                                                             \
    (radial)->weights, (radial)->first_rows, (radial)->tables.first, (radial)->frame->first_pairs

void bh_radial_forward(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra output) {
    const bh_frame *frame = radial->frame;
    const bh_geometry *g = &frame->geometry;
    const bh_block_sizes sizes = bh_sizes_of(frame, block);
    const int items = block.functions / output.layout.parts;
    if (!radial->weights) {
        BH_LAUNCH(chain, "radial_shells",
                  BH_GRID(g->radii.count, sizes.degrees, items * block.tiles, 2 * BH_PAIR_OPERATIONS),
                  frame->beta, output.buffer, BH_STRUCT(output.layout), BH_STRUCT(sizes), frame->first_pairs);
        return;
    }
    const int first_m = block.first_tile * g->width, most = bh_runs_of_degree(radial->runs, first_m);
    BH_LAUNCH(chain, "radial_forward",
              BH_GRID(block.tiles * bh_divide_up(most, 4), sizes.degrees - first_m, items,
                      output.layout.parts * (16.0 * g->radii.count + 4 * BH_PAIR_OPERATIONS)),
              frame->beta, output.buffer, BH_STRUCT(output.layout), BH_STRUCT(sizes), radial->tables.runs,
              RADIAL_ARGUMENTS(radial));
}

void bh_radial_adjoint(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra input) {
    const bh_frame *frame = radial->frame;
    const bh_geometry *g = &frame->geometry;
    const bh_block_sizes sizes = bh_sizes_of(frame, block);
    if (!radial->weights) {
        BH_LAUNCH(chain, "radial_shells_adjoint",
                  BH_GRID(g->radii.count, 8 * g->octets, block.functions * block.tiles, BH_PAIR_OPERATIONS),
                  frame->beta, input.buffer, BH_STRUCT(input.layout), BH_STRUCT(sizes), frame->first_pairs);
        return;
    }
    const bh_runs *all = radial->runs;
    const int first_octet = bh_first_octet(g, block.first_tile);
    const int shells = g->radii.count - 2 * g->first_pairs[first_octet];
    const int first_run = all->first[block.first_tile * g->width];
    BH_LAUNCH(chain, "radial_gather",
              bh_flat_grid(all->count - first_run, block.functions, block.tiles * BH_PAIR_OPERATIONS),
              radial->gathered, input.buffer, BH_STRUCT(input.layout), BH_STRUCT(sizes), radial->tables.runs,
              first_run, all->count);
    BH_LAUNCH(chain, "radial_adjoint",
              BH_GRID(block.tiles * bh_divide_up(shells, 4), 8 * (g->octets - first_octet), block.functions,
                      16.0 * bh_runs_of_degree(all, block.first_tile * g->width)),
              frame->beta, radial->gathered, BH_STRUCT(sizes), all->count, RADIAL_ARGUMENTS(radial));
}
