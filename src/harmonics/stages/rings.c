#include "harmonics/stages/rings.h"

#include <stdlib.h>

void bh_rings_create(bh_workspace *work, const bh_frame *frame, bh_rings *rings) {
    const bh_geometry *g = &frame->geometry;
    int *row_base = bh_temporary_array(work, g->tile_count, sizeof *row_base);
    bh_line *lines = bh_temporary_array(work, g->radii.count, sizeof *lines);
    if (row_base && lines) {
        for (int tile = 0; tile < g->tile_count; tile++)
            row_base[tile] = bh_row_base(g, tile);
        for (int ring = 0, slot = 0; ring < g->radii.count; slot += g->ring_length[ring++])
            lines[ring] = (bh_line){
                g->ring_length[ring], {slot, 0, g->ring_length[ring] - 1}, {ring, 0, g->top_order[ring]}};
        rings->frame = frame;
        rings->row_base = bh_upload_ints(work, row_base, g->tile_count);
        rings->fft = bh_fft_create(work, &frame->fft_scratch, lines, g->radii.count, frame->slab_layers);
    }
    free(row_base);
    free(lines);
}

static bh_fft_batch batch_of(const bh_rings *rings, bh_slab slab) {
    const bh_frame *frame = rings->frame;
    const bh_end orders = {.layout = BH_END_ORDERS,
                           .first_sheet = slab.first_layer % frame->part_layers,
                           .step = bh_order_rows(&frame->geometry)};
    return (bh_fft_batch){{frame->samples, {.sheet_step = frame->geometry.ring_points, .step = 1}},
                          {frame->orders[slab.first_layer / frame->part_layers], orders},
                          .table = rings->row_base,
                          .sheets = slab.layers};
}

void bh_rings_forward(bh_chain *chain, const bh_rings *rings, bh_slab slab) {
    bh_fft_run(chain, rings->fft, BH_FORWARD, batch_of(rings, slab));
}

void bh_rings_adjoint(bh_chain *chain, const bh_rings *rings, bh_slab slab) {
    bh_fft_run(chain, rings->fft, BH_ADJOINT, batch_of(rings, slab));
}
