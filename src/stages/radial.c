#include "stages/radial.h"

#include "base/numbers.h"

#include <stdlib.h>

void bh_radial_create(bh_workspace *work, const bh_frame *frame, bh_run_tables runs, bh_radial *radial) {
    const bh_geometry *g = &frame->geometry;
    const bh_runs *all = g->problem.runs;
    *radial = (bh_radial){.frame = frame, .runs = runs};
    /* Jobs take four runs at a time, so the table ends in spare rows of zeros. */
    const size_t shells = (size_t)g->radii.count, count = (all->count + 4) * shells;
    double *weights = bh_temporary_array(work, count, sizeof *weights);
    for (int i = 0; weights && i < all->count; i++) {
        const bh_run *run = &all->by_degree[i];
        bh_radii_weights(&g->radii, run->root, run->l % 2, weights + i * shells);
        for (size_t shell = 0; shell < shells; shell++)
            weights[i * shells + shell] *= run->norm * g->problem.scale;
        const int used = g->radii.count - 2 * g->first_pairs[run->l / 8];
        radial->flops += 2.0 * (2 * run->l + 1) * used;
    }
    radial->weights = bh_upload_reals(work, weights, count);
    free(weights);
}

#define ITEMS_ARGUMENTS(items, block)                                                                        \
    (items).span.buffer, (items).span.offset, (items).item_step, (items).format, (items).parts,              \
        (block).first_tile, (block).tiles

void bh_radial_forward(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra coefficients) {
    const bh_frame *frame = radial->frame;
    const bh_geometry *g = &frame->geometry;
    const int first_m = block.first_tile * g->width, most = bh_runs_of_degree(g->problem.runs, first_m);
    BH_LAUNCH(chain, "radial_forward",
              BH_GRID(block.tiles * bh_divide_up(most, 4), g->problem.runs->max_l + 1 - first_m,
                      block.functions / coefficients.parts),
              frame->beta, ITEMS_ARGUMENTS(coefficients, block), radial->runs.runs, radial->weights,
              radial->runs.first, frame->first_pairs, g->radii.count, g->octets);
}

void bh_radial_adjoint(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra coefficients) {
    const bh_frame *frame = radial->frame;
    const bh_geometry *g = &frame->geometry;
    const bh_runs *all = g->problem.runs;
    const int first_octet = bh_first_octet(g, block.first_tile);
    const int shells = g->radii.count - 2 * g->first_pairs[first_octet];
    const int first_run = all->first[block.first_tile * g->width];
    BH_LAUNCH(chain, "radial_gather", bh_flat_grid(all->count - first_run, block.functions), frame->gathered,
              ITEMS_ARGUMENTS(coefficients, block), radial->runs.runs, first_run, all->count);
    BH_LAUNCH(chain, "radial_adjoint",
              BH_GRID(block.tiles * bh_divide_up(shells, 4), 8 * (g->octets - first_octet), block.functions),
              frame->beta, frame->gathered, block.first_tile, block.tiles, all->count, all->max_l,
              radial->weights, radial->runs.first, frame->first_pairs, g->radii.count, g->octets);
}

void bh_radial_shells(bh_chain *chain, const bh_radial *radial, bh_block block, bh_spectra shells) {
    const bh_frame *frame = radial->frame;
    const bh_geometry *g = &frame->geometry;
    BH_LAUNCH(
        chain, "radial_shells",
        BH_GRID(g->radii.count, g->problem.runs->max_l + 1, block.functions / shells.parts * block.tiles),
        frame->beta, ITEMS_ARGUMENTS(shells, block), frame->first_pairs, g->octets);
}
