/* The command's reader of maps and stacks, as a small library that the Python package loads. It is no public
 * interface.
 */
#include "files/failure.h"
#include "files/input.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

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

static bool read_sections(input *file, int box[3], double *pixel, size_t count, const int64_t *sections,
                          float *values) {
    array *stored = &file->stored;
    if (file->kind != INPUT_VOLUMES || file->is_numpy || file->place.stacked || input_is_complex(file))
        return FAIL("%s does not hold real images", file->path);
    if (file->order[0] != 0 || file->order[1] != 1)
        return FAIL("%s does not have X along its columns and Y along its rows", file->path);
    if (count > 0 && memcmp(box, file->place.box, sizeof file->place.box) != 0)
        return FAIL("%s has changed its shape", file->path);
    memcpy(box, file->place.box, sizeof file->place.box);
    *pixel = placement_voxel(&file->place, 0);
    if (box[0] > BH_MAX_SIZE)
        return FAIL("%s is more than %d pixels across", file->path, BH_MAX_SIZE);
    const size_t pixels = (size_t)box[0] * box[1];
    double *image = calloc(count > 0 ? pixels : 1, sizeof *image);
    bool done = image || NO_MEMORY();
    for (size_t i = 0; i < count && done; i++) {
        done = stream_seek(stored->input, stored->start + sections[i] * pixels * stored->type.size) &&
               array_read(stored, pixels, image);
        for (size_t at = 0; at < pixels; at++)
            *values++ = fabs(image[at]) > FLT_MAX ? INFINITY : (float)image[at];
    }
    free(image);
    return done;
}

/* Likewise for a stack of images, of which `values` gets so many, as [image][y][x]. They count from 0. */
__attribute__((visibility("default"))) const char *read_images(const char *path, int box[3], double *pixel,
                                                               size_t count, const int64_t *sections,
                                                               float *values) {
    input file;
    const bool done = input_open(path, &file) && read_sections(&file, box, pixel, count, sections, values);
    input_close(&file);
    return done ? NULL : failure_message();
}
