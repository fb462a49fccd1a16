/* A test map: Gaussian beads of several sizes with no symmetry, the same shape at every size. */
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/engine.h"
#include "cli/paths.h"

#include <math.h>
#include <stdlib.h>

/* In units of the ball's radius. */
typedef struct {
    double centre[3], width, height;
} bead;

static void add_bead(const reals *cube, int size, bead one) {
    const int radius = (size + 1) / 2, middle = size / 2;
    /* No bead is narrower than the grid can show. */
    const double width = fmax(one.width * radius, 0.8), height = one.height * one.width * radius / width;
    double profile[3][BH_MAX_SIZE];
    int low[3], high[3];
    for (int axis = 0; axis < 3; axis++) {
        const double centre = middle + one.centre[axis] * radius;
        low[axis] = (int)fmax(ceil(centre - 5.5 * width), 0);
        high[axis] = (int)fmin(floor(centre + 5.5 * width), size - 1);
        for (int i = low[axis]; i <= high[axis]; i++)
            profile[axis][i] = exp(-pow((i - centre) / width, 2) / 2);
    }
    for (int z = low[2]; z <= high[2]; z++)
        for (int y = low[1]; y <= high[1]; y++)
            for (int x = low[0]; x <= high[0]; x++) {
                const size_t at = ((size_t)z * size + y) * size + x;
                set_real(cube, at,
                         get_real(cube, at) + height * profile[0][x] * profile[1][y] * profile[2][z]);
            }
}

/* A few large lobes, a spiral of shrinking beads in the xy plane, and a row of them in each other plane. */
static void draw(const reals *cube, int size) {
    static const bead lobes[] = {
        {{0.05, -0.05, 0.02}, 0.13, 0.7},   {{-0.12, 0.02, 0.42}, 0.10, 0.8},
        {{0.03, 0.25, -0.40}, 0.08, 0.9},   {{0.35, -0.03, -0.30}, 0.06, 1.0},
        {{-0.30, -0.35, -0.25}, 0.09, 0.8},
    };
    for (size_t i = 0; i < sizeof lobes / sizeof *lobes; i++)
        add_bead(cube, size, lobes[i]);
    for (int i = 0; i < 26; i++) {
        const double angle = 0.62 * i - 0.0075 * i * i, reach = 0.36 + 0.016 * i;
        add_bead(cube, size, (bead){{reach * cos(angle), reach * sin(angle), 0}, 0.055 * pow(0.96, i), 1});
    }
    for (int i = 0; i < 7; i++) {
        const double angle = 0.45 + 0.17 * i;
        add_bead(cube, size, (bead){{0.72 * cos(angle), 0, 0.72 * sin(angle)}, 0.025, 1});
        add_bead(cube, size, (bead){{0, -0.15 - 0.07 * i, -0.68 + 0.012 * i * i}, 0.02, 1});
    }
}

bool run_phantom(const settings *chosen) {
    const int size = (int)chosen->number[OPTION_SIZE];
    const char *path = chosen->operands[0], *picture_path = chosen->text[OPTION_PREVIEW];
    const engine e = {.options = default_options(size)};
    placement place = plain_placement(size, size, size);
    placement_set_voxel(&place, number_or(chosen, OPTION_VOXEL_SIZE, 1));
    output out = {0}, picture_out = {0};
    volume_writer writer = {0};
    preview picture = {0};
    reals cube = {0};
    console_phase("drawing the phantom");
    bool ok = open_output(path, false, &out) && open_picture(chosen, &picture_out) &&
              start_volumes(chosen, &out, &place, &writer) && engine_volumes(&e, 1, &cube);
    if (ok)
        draw(&cube, size);
    const bh_map map = placement_packed(&place, &cube);
    ok = ok && volume_writer_add(&writer, &map) && volume_writer_finish(&writer) &&
         (!picture_path || preview_take(&picture, PREVIEW_RESULT, &map, 0)) &&
         commit_outputs(&out, &picture, &picture_out);
    free(cube.data);
    preview_close(&picture);
    output_close(&out);
    output_close(&picture_out);
    return ok;
}
