#include "cryo/projection/known_images.h"

#include "cryo/projection/images.h"
#include "runtime/error.h"
#include "so3/math/rotation.h"

#include <math.h>

/* The size takes the direct pass of the FFT. The volume is 0 but for every VOXEL_STEP-th voxel. */
enum { SIZE = 7, PIXELS = SIZE * SIZE, VOXELS = SIZE * PIXELS, VOXEL_STEP = 19, REALS = VOXELS + PIXELS };

static const double origin[2] = {0.4, -1.3};

/* The image of one voxel at one pixel. */
static double entry(bh_rotation view, int voxel, int pixel) {
    const int x[3] = {voxel / PIXELS - SIZE / 2, voxel / SIZE % SIZE - SIZE / 2, voxel % SIZE - SIZE / 2},
              p[2] = {pixel / SIZE - SIZE / 2, pixel % SIZE - SIZE / 2};
    double seen[3], sum = 0;
    bh_rotation_apply(bh_rotation_inverse(view), (double[]){x[0], x[1], x[2]}, seen);
    for (int kx = -SIZE / 2; kx <= SIZE / 2; kx++)
        for (int ky = -SIZE / 2; ky <= SIZE / 2; ky++)
            if (4 * (kx * kx + ky * ky) < SIZE * SIZE)
                sum += cos(2 * BH_PI / SIZE *
                           (kx * (p[0] + origin[0] - seen[0]) + ky * (p[1] + origin[1] - seen[1])));
    return sum / PIXELS;
}

/* An array holds a volume and then an image. */
static void run(bh_workspace *work, const bh_slice_grid *like, bh_rotation view, double *given,
                double *found) {
    const bh_slice_grid grid = bh_slice_grid_like(work, like, SIZE);
    bh_slicer slicer;
    bh_imager imager;
    bh_slicer_create(work, &grid, &slicer);
    bh_imager_create(work, SIZE, 2, &imager);
    const bh_view_tables views =
        bh_view_tables_create(work, SIZE, BH_AXES_XYZ, 1, view.at, &(bh_view_options){.origins = origin});
    cl_mem in = bh_upload_reals(work, given, REALS), out = bh_scratch_buffer(work, REALS);
    if (work->status != BH_OK)
        return;
    const bh_span cells = {slicer.cells, 0};
    bh_chain chain = bh_chain_begin(work, 0, NULL);
    bh_images_spread(&chain, &imager, &slicer, (bh_image_chunk){&views, 0, 1, {in, VOXELS}});
    bh_real_fft_adjoint(&chain, &slicer.grid.fft, SIZE, cells, (bh_span){out, 0}, false);
    bh_real_fft_forward(&chain, &slicer.grid.fft, SIZE, (bh_span){in, 0}, cells);
    bh_images_project(&chain, &imager, &slicer, slicer.cells, (bh_image_chunk){&views, 0, 1, {out, VOXELS}});
    bh_chain_read(&chain, (bh_span){out, 0}, given, REALS);
    if (bh_workspace_note(work, bh_chain_finish(&chain)))
        bh_widen_reals(work, given, REALS, found);
}

static void try_out(bh_workspace *work, const bh_slice_grid *like, double eps) {
    const bh_rotation view = bh_rotation_from_euler(0.7, 2.1, -1.2);
    double given[REALS] = {0}, exact[REALS] = {0}, found[REALS] = {0}, error = 0, size = 0;
    for (int i = 0; i < REALS; i++)
        given[i] = i >= VOXELS || i % VOXEL_STEP == 0 ? sin((double)i * i + 1) : 0;
    for (int voxel = 0; voxel < VOXELS; voxel += VOXEL_STEP)
        for (int pixel = 0; pixel < PIXELS; pixel++) {
            const double value = entry(view, voxel, pixel);
            exact[voxel] += value * given[VOXELS + pixel];
            exact[VOXELS + pixel] += value * given[voxel];
        }
    run(work, like, view, given, found);
    for (int i = 0; i < REALS; i++)
        if (i >= VOXELS || i % VOXEL_STEP == 0) {
            error = hypot(error, found[i] - exact[i]);
            size = hypot(size, exact[i]);
        }
    if (work->status == BH_OK &&
        !(error <= fmax(eps, work->real_size == sizeof(float) ? 1e-5 : 1e-12) * size))
        work->status = bh_wrong_answer(work, "projection", error / size);
}

/* In a workspace of its own, which the caller's limits on memory do not bind. */
void bh_check_known_images(bh_workspace *work, const bh_slicer *slicer, double eps) {
    bh_program *program = NULL;
    if (work->status != BH_OK ||
        !bh_workspace_note(work, bh_workspace_program(work, slicer->gather, &program)) || program->proven)
        return;
    bh_workspace own;
    const bh_status opened = bh_workspace_open_beside(work, &own);
    own.memory_limit = own.buffer_limit = UINT64_MAX;
    if (bh_workspace_note(&own, opened))
        try_out(&own, &slicer->grid, eps);
    program->proven = bh_workspace_note(work, own.status);
    bh_workspace_close(&own);
}
