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

void bh_radial_forward(bh_chain *chain, const bh_radial *radial, bh_block block, bh_span coefficients,
                       int format) {
    const bh_frame *frame = radial->frame;
    const bh_geometry *g = &frame->geometry;
    const int most = bh_runs_of_degree(g->problem.runs, block.first_tile * g->width);
    BH_LAUNCH(chain, "radial_forward",
              BH_GRID(bh_divide_up(most, 4), g->problem.runs->max_l + 1, block.tiles), frame->odd,
              coefficients.buffer, coefficients.offset, format, radial->runs.runs, radial->weights,
              radial->runs.first, frame->first_pairs, block.first_tile, g->radii.count, g->octets);
}

void bh_radial_adjoint(bh_chain *chain, const bh_radial *radial, bh_block block, bh_span coefficients,
                       int format) {
    const bh_frame *frame = radial->frame;
    const bh_geometry *g = &frame->geometry;
    const bh_runs *all = g->problem.runs;
    const int shells = g->radii.count - 2 * g->first_pairs[bh_first_octet(g, block.first_tile)];
    BH_LAUNCH(chain, "radial_gather", bh_flat_grid(all->count, block.tiles), frame->even, coefficients.buffer,
              coefficients.offset, format, radial->runs.runs, all->count, block.first_tile);
    BH_LAUNCH(chain, "radial_adjoint", BH_GRID(bh_divide_up(shells, 4), 8 * g->octets, block.tiles),
              frame->odd, frame->even, all->count, all->max_l, radial->weights, radial->runs.first,
              frame->first_pairs, block.first_tile, g->radii.count, g->octets);
}

void bh_radial_shells(bh_chain *chain, const bh_radial *radial, bh_block block, bh_span shells, int format) {
    const bh_frame *frame = radial->frame;
    const bh_geometry *g = &frame->geometry;
    BH_LAUNCH(chain, "radial_shells", BH_GRID(g->radii.count, g->problem.runs->max_l + 1, block.tiles),
              frame->odd, shells.buffer, shells.offset, format, frame->first_pairs, block.first_tile,
              g->octets);
}
