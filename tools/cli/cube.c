#include "cli/cube.h"

#include "cli/console.h"
#include "cli/inspect.h"
#include "cli/paths.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

bool open_real_map(const settings *chosen, const char *path, const char *role, input *file) {
    if (!open_input(chosen, path, file))
        return false;
    if (file->kind != INPUT_VOLUMES)
        return FAIL("%s is not a 3-D map: if it holds coefficients, synthesize them first", path);
    if (input_is_complex(file))
        return FAIL("%s is complex, and %s takes real maps", path, chosen->command->name);
    if (file->place.batch > 1 && role)
        return FAIL("%s is a stack of %" PRIu64 " volumes, and the %s must be one", path, file->place.batch,
                    role);
    warn_of_images(file);
    return placement_check_grid(&file->place, path);
}

/* Headers hold floats, so equal voxels differ in their last digits. */
double cube_scale(const map_cube *c, const input *file, int axis) {
    const double own = placement_voxel(&file->place, axis);
    return own == 0 || c->voxel == 0 || fabs(c->voxel / own - 1) < 1e-6 ? 1 : c->voxel / own;
}

void cube_choose(map_cube *c, const settings *chosen, int size, bool one_at_a_time) {
    c->cube = plain_placement(size, size, size);
    c->e.options = default_options(size);
    c->e.options.max_l = 0; /* the basis goes unused */
    c->e.options.prepare = 0;
    c->e.options.group = one_at_a_time;
    apply_device_options(chosen, &c->e.options);
}

bh_map cube_at(const map_cube *c, const reals *cubes, size_t item) {
    const reals one = items_of(cubes, placement_voxels(&c->cube), item, 1);
    return placement_packed(&c->cube, &one);
}

bool cube_read(const map_cube *c, input *file, uint64_t item, bh_map cube, double *level, bool *is_finite) {
    const int *box = file->place.box, size = c->cube.box[0];
    const double scale[3] = {cube_scale(c, file, 0), cube_scale(c, file, 1), cube_scale(c, file, 2)};
    const bool as_it_is =
        box[0] == size && box[1] == size && box[2] == size && scale[0] == 1 && scale[1] == 1 && scale[2] == 1;
    reals own = {0};
    console_phase("reading %s", name_item(file, item).text);
    bool ok = as_it_is || engine_reals(&c->e, placement_voxels(&file->place), 1, &own);
    const bh_map map = as_it_is ? cube : placement_packed(&file->place, &own);
    ok = ok && input_read_volume(file, &map) && (!level || succeeded(bh_background(&map, 0, level)));
    const bool is_sound = ok && inspect_map(file, item, &map, INFINITY, level ? level : (double[2]){0});
    if (is_finite)
        *is_finite = is_sound;
    ok = ok && (is_sound ? as_it_is || succeeded(bh_resample(&map, &cube, scale, NULL, level, NULL))
                         : is_finite != NULL);
    free(own.data);
    return ok;
}

bool cube_cut(map_cube *c, bh_map *map, const double level[2], const char *name) {
    if (placement_voxels(&c->place) == placement_voxels(&c->cube))
        return true;
    if (!c->box.data && !engine_reals(&c->e, placement_voxels(&c->place), 1, &c->box))
        return false;
    const bh_map cube = *map;
    *map = placement_packed(&c->place, &c->box);
    return move_to_box(&cube, map, NULL, NULL, level, name);
}

void cube_close(map_cube *c) {
    engine_close(&c->e);
    free(c->box.data);
}
