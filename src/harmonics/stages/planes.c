#include "harmonics/stages/planes.h"

#include "runtime/numbers.h"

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

/* Rows of voxels to their lines, and then the lines to the rows of the grid. */
static void create_ffts(bh_workspace *work, const bh_geometry *g, bh_planes *planes) {
    const int rows = g->high - g->low + 1;
    bh_line *lines = bh_temporary_array(work, (size_t)rows + g->side, sizeof *lines);
    if (!lines)
        return;
    for (int row = 0; row < rows; row++)
        lines[row] = (bh_line){g->length,
                               {g->low + row, g->low, g->high},
                               {g->margin * bh_line_pitch(g) + row, -g->margin, g->margin}};
    for (int u = 0; u < g->side; u++)
        lines[rows + u] = (bh_line){g->length,
                                    {u * bh_line_pitch(g) - g->low, g->low, g->high},
                                    bh_stencil_extent(&planes->stencil, 0, u)};
    const bh_frame *frame = planes->frame;
    planes->first_fft = bh_fft_create(work, &frame->fft_scratch, lines, rows, frame->slab_layers);
    planes->second_fft = bh_fft_create(work, &frame->fft_scratch, lines + rows, g->side, frame->slab_layers);
    free(lines);
}

void bh_planes_create(bh_workspace *work, const bh_frame *frame, bh_planes *planes) {
    const bh_geometry *g = &frame->geometry;
    const bh_stencil_axis axis = {&g->window, g->side, g->margin};
    *planes = (bh_planes){
        .frame = frame,
        .stencil = {axis, axis, g->ring_points},
        .all_live = bh_upload_ints(work, (const int[]){0, 0}, 2),
        .flops = 4.0 * g->half_box * g->ring_points * g->window.width * (g->window.width + 1),
    };
    bh_stencil_point *points = bh_temporary_array(work, g->ring_points, sizeof *points);
    if (points)
        place_points(g, points);
    bh_stencil_create(work, points, &planes->stencil);
    free(points);
    create_ffts(work, g, planes);
}

static bh_end voxels_of(const bh_geometry *g, bh_voxels volumes, int first_layer) {
    return (bh_end){.layout = g->problem.axes == BH_AXES_XYZ ? BH_END_VOXELS_XYZ : BH_END_VOXELS_ZYX,
                    .origin = (long)volumes.span.offset,
                    .first_sheet = first_layer,
                    .size = g->problem.size,
                    .stride = volumes.stride,
                    .inside = g->problem.inside,
                    .layers = g->layers};
}

static bh_fft_side lines_of(const bh_frame *frame, int step, bool tapered) {
    const bh_geometry *g = &frame->geometry;
    return (bh_fft_side){frame->lines,
                         {.sheet_step = (long)g->side * bh_line_pitch(g), .step = step, .tapered = tapered}};
}

static bh_fft_batch first_batch(const bh_frame *frame, bh_slab slab, bh_voxels volumes) {
    const bh_geometry *g = &frame->geometry;
    return (bh_fft_batch){{volumes.span.buffer, voxels_of(g, volumes, slab.first_layer)},
                          lines_of(frame, bh_line_pitch(g), false),
                          .taper = frame->taper,
                          .sheets = slab.layers};
}

static bh_fft_batch second_batch(const bh_frame *frame, bh_slab slab) {
    const long side = frame->geometry.side;
    return (bh_fft_batch){lines_of(frame, 1, true),
                          {frame->grid, {.sheet_step = side * side, .step = 1}},
                          .taper = frame->taper,
                          .sheets = slab.layers};
}

static bh_stencil_batch stencil_batch(const bh_planes *planes, bh_slab slab) {
    return (bh_stencil_batch){planes->frame->grid, planes->frame->samples, planes->all_live, slab.layers,
                              .tiles = 1};
}

void bh_planes_forward(bh_chain *chain, const bh_planes *planes, bh_slab slab, bh_voxels volumes) {
    bh_fft_run(chain, planes->first_fft, BH_FORWARD, first_batch(planes->frame, slab, volumes));
    bh_fft_run(chain, planes->second_fft, BH_FORWARD, second_batch(planes->frame, slab));
    bh_stencil_gather(chain, &planes->stencil, stencil_batch(planes, slab));
}

void bh_planes_adjoint(bh_chain *chain, const bh_planes *planes, bh_slab slab, bh_voxels volumes) {
    bh_stencil_spread(chain, &planes->stencil, stencil_batch(planes, slab));
    bh_fft_run(chain, planes->second_fft, BH_ADJOINT, second_batch(planes->frame, slab));
    bh_fft_run(chain, planes->first_fft, BH_ADJOINT, first_batch(planes->frame, slab, volumes));
}

void bh_planes_clear(bh_chain *chain, const bh_planes *planes, int functions, bh_voxels volumes) {
    const bh_geometry *g = &planes->frame->geometry;
    const bh_end voxels = voxels_of(g, volumes, 0);
    const int size = g->high - g->low + 1 < g->problem.size ? g->problem.size : 0;
    BH_LAUNCH(chain, "planes_clear", BH_GRID(size, size, functions, 4 * bh_strips(chain, size)),
              volumes.span.buffer, BH_STRUCT(voxels));
}
