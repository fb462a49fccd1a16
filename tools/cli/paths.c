#include "cli/paths.h"

#include "cli/console.h"
#include "files/failure.h"

#include <math.h>
#include <string.h>

bool has_suffix(const char *path, const char *suffix) {
    return strlen(path) >= strlen(suffix) && strcasecmp(path + strlen(path) - strlen(suffix), suffix) == 0;
}

bool open_input(const settings *chosen, const char *path, input *file) {
    console_phase("reading %s", path);
    if (!input_open(path, file))
        return false;
    if (file->is_numpy && file->kind == INPUT_VOLUMES &&
        number_or(chosen, OPTION_AXES, BH_AXES_XYZ) == BH_AXES_ZYX)
        input_reverse_axes(file);
    if (given(chosen, OPTION_VOXEL_SIZE))
        placement_set_voxel(&file->place, chosen->number[OPTION_VOXEL_SIZE]);
    return true;
}

void warn_of_images(const input *file) {
    if (file->as_images)
        console_say(WARNING,
                    "%s looks like a stack of 2-D images (ISPG 0, with an MZ of 1 or the name .mrcs), and is "
                    "treated as one volume, which mixes them",
                    file->path);
}

void notice_of_pair(const settings *chosen, const input *a, const input *b) {
    if (a->is_numpy != b->is_numpy && !given(chosen, OPTION_AXES))
        console_say(NOTICE,
                    "%s is taken to be indexed [x, y, z]. If it is mrcfile's data, give --axes zyx, or it is "
                    "mirrored",
                    a->is_numpy ? a->path : b->path);
    bool differ = false;
    for (int axis = 0; axis < 3; axis++)
        differ = differ || a->place.start[axis] != b->place.start[axis] ||
                 fabs(a->place.origin[axis] - b->place.origin[axis]) > 0.01 * placement_voxel(&b->place, 0);
    if (differ && !a->is_numpy && !b->is_numpy)
        console_say(NOTICE,
                    "%s and %s differ in their ORIGIN or NSTART, but positions in space are not used: each "
                    "is measured from the centre of its own box",
                    a->path, b->path);
}

bool open_output(const char *path, bool coefficients, output *out) {
    static const char *const of_maps[] = {".mrc", ".mrcs", ".map", ".ccp4", ".rec", ".em", ".npy"};
    if (has_suffix(path, ".gz") || has_suffix(path, ".bz2"))
        return MISUSE("%s would not be compressed: leave that suffix off, and compress it afterwards", path);
    if (!coefficients && has_suffix(path, ".npz"))
        return MISUSE("%s would hold a map: name it .mrc or .npy", path);
    for (size_t i = 0; coefficients && i < sizeof of_maps / sizeof *of_maps; i++)
        if (has_suffix(path, of_maps[i]))
            return MISUSE("%s would hold coefficients: name it .npz", path);
    return output_open(path, out);
}

bool open_picture(const settings *chosen, output *out) {
    const char *path = chosen->text[OPTION_PREVIEW];
    if (path && !has_suffix(path, ".png"))
        return MISUSE("--preview writes a PNG picture: name it .png, not %s", path);
    return !path || output_open(path, out);
}

bool start_volumes(const settings *chosen, output *out, const placement *place, volume_writer *writer) {
    const bool reversed = number_or(chosen, OPTION_AXES, BH_AXES_XYZ) == BH_AXES_ZYX;
    *writer = (volume_writer){out, place,
                              has_suffix(out->path, ".npy")  ? (reversed ? AS_NPY_ZYX : AS_NPY_XYZ)
                              : has_suffix(out->path, ".em") ? AS_EM
                                                             : AS_MRC};
    return volume_writer_check(writer);
}

void shift_in_voxels(const settings *chosen, const placement *place, double shift[3]) {
    for (int axis = 0; axis < 3; axis++)
        shift[axis] = chosen->triple[OPTION_SHIFT][axis] /
                      (placement_voxel(place, axis) > 0 ? placement_voxel(place, axis) : 1);
}

bool commit_outputs(output *out, const preview *picture, output *picture_out) {
    if (picture_out->file && !(preview_write(picture, picture_out) && output_flush(picture_out)))
        return false;
    return (!out->file || output_commit(out)) && (!picture_out->file || output_commit(picture_out));
}
