#include "stages/planes.h"

#include "base/numbers.h"

#include <math.h>
#include <stdlib.h>

static void place_points(const bh_geometry *g, bh_stencil_point *point) {
    for (int ring = 0; ring < g->radii.count; ring++)
        for (int i = 0; i < g->ring_length[ring]; i++) {
            const double phi = 2 * BH_PI * remainder(i, g->ring_length[ring]) / g->ring_length[ring];
            const double x = g->radii.radius[ring] * cos(phi), y = g->radii.radius[ring] * sin(phi);
            const bool y_first = g->problem.axes == BH_AXES_XYZ;
            *point++ = (bh_stencil_point){(y_first ? y : x) * g->cells_per_radian,
                                          (y_first ? x : y) * g->cells_per_radian,
                                          bh_unspread(g, x) * bh_unspread(g, y)};
        }
}

void bh_planes_create(bh_workspace *work, const bh_frame *frame, bh_planes *planes) {
    const bh_geometry *g = &frame->geometry;
    *planes = (bh_planes){
        .frame = frame,
        .stencil = {{&g->window, g->kept, 0}, {&g->window, g->columns, g->margin}, true, g->ring_points},
        .flops = 4.0 * g->half_box * g->ring_points * g->window.width * (g->window.width + 1),
    };
    const size_t tiles = (size_t)bh_divide_up(frame->slabs[0].bands, 2);
    bh_stencil_point *points = bh_temporary_array(work, g->ring_points, sizeof *points);
    int *all_live = bh_temporary_array(work, 2 * tiles, sizeof *all_live);
    if (points)
        place_points(g, points);
    bh_stencil_create(work, points, &planes->stencil);
    planes->stencil.live = bh_upload_ints(work, all_live, 2 * tiles);
    free(points);
    free(all_live);
    for (int i = 0; i < frame->slab_count; i++) {
        const int kind = bh_slab_kind(frame, frame->slabs[i]);
        const size_t pairs = (size_t)frame->slabs[i].bands * g->width;
        if (!planes->first_fft[kind]) {
            planes->first_fft[kind] =
                bh_fft_create(work, g->length, pairs * 2 * g->half_box, frame->odd, frame->even);
            planes->second_fft[kind] =
                bh_fft_create(work, g->length, pairs * g->kept, frame->odd, frame->even);
        }
    }
}

static size_t centre_of(const bh_geometry *g, bh_voxels volume) {
    const size_t size = (size_t)g->problem.size;
    return volume.span.offset + size / 2 * (size * size + size + 1) * volume.stride;
}

/* Between the volume and `places` places of each line. */
static void move_voxels(bh_chain *chain, const bh_frame *frame, bh_slab slab, bh_voxels volume,
                        const char *xyz_kernel, const char *zyx_kernel, int places) {
    const bh_geometry *g = &frame->geometry;
    const bool xyz = g->problem.axes == BH_AXES_XYZ;
    const bh_grid grid = xyz ? BH_GRID(2 * places / g->width, slab.bands, 2 * g->half_box)
                             : BH_GRID(places / g->width, 2 * g->half_box, slab.bands * g->width);
    BH_LAUNCH(chain, xyz ? xyz_kernel : zyx_kernel, grid, volume.span.buffer, frame->odd, frame->taper,
              centre_of(g, volume), g->problem.size, volume.stride, g->problem.inside, g->half_box, g->length,
              2 * slab.first_band * g->width - g->half_box);
}

void bh_planes_forward(bh_chain *chain, const bh_planes *planes, bh_slab slab, bh_voxels volume) {
    const bh_frame *frame = planes->frame;
    const bh_geometry *g = &frame->geometry;
    const int kind = bh_slab_kind(frame, slab), tiles = bh_divide_up(slab.bands, 2);
    move_voxels(chain, frame, slab, volume, "planes_load_xyz", "planes_load_zyx", g->length);
    bh_fft_run(chain, planes->first_fft[kind], frame->odd, frame->even);
    BH_LAUNCH(chain, "planes_turn", BH_GRID(g->length / g->width, g->kept / g->width, slab.bands * g->width),
              frame->even, frame->odd, g->half_box, g->length, g->kept);
    bh_fft_run(chain, planes->second_fft[kind], frame->odd, frame->even);
    BH_LAUNCH(chain, "planes_to_grid", BH_GRID(2 * g->length / g->width, 2 * tiles, g->kept), frame->even,
              frame->odd, g->length, g->kept, g->columns, g->margin, slab.bands);
    bh_stencil_gather(chain, &planes->stencil, 0, tiles, frame->odd, frame->even);
}

void bh_planes_adjoint(bh_chain *chain, const bh_planes *planes, bh_slab slab, bh_voxels volume) {
    const bh_frame *frame = planes->frame;
    const bh_geometry *g = &frame->geometry;
    const int kind = bh_slab_kind(frame, slab);
    bh_stencil_spread(chain, &planes->stencil, 0, bh_divide_up(slab.bands, 2), frame->even, frame->odd);
    BH_LAUNCH(chain, "planes_from_grid", BH_GRID(2 * g->length / g->width, slab.bands, g->kept), frame->odd,
              frame->even, g->length, g->kept, g->columns, g->margin);
    bh_fft_run(chain, planes->second_fft[kind], frame->even, frame->odd);
    BH_LAUNCH(chain, "planes_turn_back",
              BH_GRID(g->length / g->width, bh_all_bands(g) * 2, slab.bands * g->width), frame->odd,
              frame->even, g->half_box, g->length, g->kept);
    bh_fft_run(chain, planes->first_fft[kind], frame->even, frame->odd);
    move_voxels(chain, frame, slab, volume, "planes_store_xyz", "planes_store_zyx", 2 * g->half_box);
}

void bh_planes_clear(bh_chain *chain, const bh_planes *planes, bh_voxels volume) {
    const bh_geometry *g = &planes->frame->geometry;
    BH_LAUNCH(chain, "planes_clear", BH_GRID(g->problem.size, g->problem.size, 1), volume.span.buffer,
              centre_of(g, volume), g->problem.size, volume.stride, g->problem.inside);
}
