/* The command's reader of maps, as a small library that the Python package loads. It is no public interface.
 */
#include "files/failure.h"
#include "files/input.h"

static bool read_one(input *file, bool needs_grid, int box[3], double voxel[3], float *values) {
    const placement *place = &file->place;
    if (file->kind != INPUT_VOLUMES || place->batch != 1 || input_is_complex(file))
        return FAIL("%s does not hold one real volume", file->path);
    if (needs_grid && !placement_check_grid(place, file->path))
        return false;
    if (placement_size(place) > 2 * BH_MAX_SIZE) /* a CTF may have a multiplicity after it */
        return FAIL("%s is more than %d voxels across", file->path, BH_MAX_SIZE);
    if (values && memcmp(box, place->box, sizeof place->box) != 0)
        return FAIL("%s has changed its shape", file->path);
    for (int axis = 0; axis < 3; axis++) {
        box[axis] = place->box[axis];
        voxel[axis] = placement_voxel(place, axis);
    }
    const bh_map map = placement_packed(place, &(reals){values, 0, 1, true});
    return !values || input_read_volume(file, &map);
}

/* Gives the box and voxel size in X, Y, Z. Unless `values` is NULL, it gets the map as [z][y][x], whose box
 * must be the one given. Returns NULL, or what is wrong. */
__attribute__((visibility("default"))) const char *read_map(const char *path, bool needs_grid, int box[3],
                                                            double voxel[3], float *values) {
    input file;
    const bool done = input_open(path, &file) && read_one(&file, needs_grid, box, voxel, values);
    input_close(&file);
    return done ? NULL : failure_message();
}
