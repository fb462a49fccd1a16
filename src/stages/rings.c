#include "stages/rings.h"

#include "base/numbers.h"

#include <stdlib.h>

static void fill_buckets(const bh_geometry *g, bh_rings *rings) {
    for (int ring = 0, slot = 0; ring < g->radii.count; slot += g->ring_length[ring++]) {
        if (ring == 0 || g->ring_length[ring] != g->ring_length[ring - 1])
            rings->buckets[rings->bucket_count++] =
                (bh_bucket){.first_ring = ring, .first_slot = slot, .length = g->ring_length[ring]};
        rings->buckets[rings->bucket_count - 1].rings++;
    }
}

void bh_rings_create(bh_workspace *work, const bh_frame *frame, bh_rings *rings) {
    const bh_geometry *g = &frame->geometry;
    *rings = (bh_rings){.frame = frame, .buckets = bh_kept_array(work, g->radii.count, sizeof(bh_bucket))};
    int *row_base = bh_temporary_array(work, g->tile_count, sizeof *row_base);
    if (!row_base)
        return;
    for (int tile = 0; tile < g->tile_count; tile++)
        row_base[tile] = g->tiles[tile].first_row - g->tiles[tile].first_ring;
    rings->row_base = bh_upload_ints(work, row_base, g->tile_count);
    rings->top_order = bh_upload_ints(work, g->top_order, g->radii.count);
    free(row_base);
    fill_buckets(g, rings);
    for (bh_bucket *bucket = rings->buckets; bucket < rings->buckets + rings->bucket_count; bucket++)
        for (int i = 0; i < frame->slab_count; i++) {
            const size_t lines = (size_t)frame->slabs[i].bands * g->width * bucket->rings;
            const bh_fft **fft = &bucket->fft[bh_slab_kind(frame, frame->slabs[i])];
            if (!*fft)
                *fft = bh_fft_create(work, bucket->length, lines, frame->odd, frame->spare);
        }
}

static bh_grid grid_of(const bh_rings *rings, const bh_bucket *bucket, int bands) {
    return BH_GRID(2 * bucket->length / rings->frame->geometry.width, bands, bucket->rings);
}

static void move_orders(bh_chain *chain, const char *kernel, const bh_rings *rings, const bh_bucket *bucket,
                        bh_slab slab) {
    const bh_frame *frame = rings->frame;
    const bh_geometry *g = &frame->geometry;
    for (const bh_part *part = frame->parts; part < frame->parts + frame->part_count; part++)
        BH_LAUNCH(chain, kernel, grid_of(rings, bucket, slab.bands), frame->spare, part->buffer,
                  rings->row_base, rings->top_order, bucket->first_ring, slab.first_band, bh_all_bands(g),
                  part->first_tile * g->width, part->end_tile * g->width,
                  g->tiles[part->first_tile].first_row);
}

void bh_rings_forward(bh_chain *chain, const bh_rings *rings, bh_slab slab) {
    const bh_frame *frame = rings->frame;
    for (const bh_bucket *bucket = rings->buckets; bucket < rings->buckets + rings->bucket_count; bucket++) {
        BH_LAUNCH(chain, "rings_from_samples", grid_of(rings, bucket, slab.bands), frame->even, frame->odd,
                  frame->geometry.ring_points, bucket->first_slot);
        bh_fft_run(chain, bucket->fft[bh_slab_kind(frame, slab)], frame->odd, frame->spare);
        move_orders(chain, "rings_to_orders", rings, bucket, slab);
    }
}

void bh_rings_adjoint(bh_chain *chain, const bh_rings *rings, bh_slab slab) {
    const bh_frame *frame = rings->frame;
    for (const bh_bucket *bucket = rings->buckets; bucket < rings->buckets + rings->bucket_count; bucket++) {
        move_orders(chain, "rings_from_orders", rings, bucket, slab);
        bh_fft_run(chain, bucket->fft[bh_slab_kind(frame, slab)], frame->spare, frame->odd);
        BH_LAUNCH(chain, "rings_to_samples", grid_of(rings, bucket, bh_round_up(slab.bands, 2)), frame->odd,
                  frame->even, frame->geometry.ring_points, bucket->first_slot, slab.bands);
    }
}
