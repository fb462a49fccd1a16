#include "cli/paths.h"

#include "cli/console.h"
#include "files/failure.h"

#include <string.h>

bool has_suffix(const char *path, const char *suffix) {
    return strlen(path) >= strlen(suffix) && strcasecmp(path + strlen(path) - strlen(suffix), suffix) == 0;
}

bool open_input(const settings *chosen, const char *path, input *file) {
    console_phase("reading %s", path);
    if (!input_open(path, file))
        return false;
    if (given(chosen, OPTION_VOXEL_SIZE))
        placement_set_voxel(&file->place, chosen->number[OPTION_VOXEL_SIZE]);
    return true;
}

bool open_output(const char *path, bool coefficients, output *out) {
    static const char *const of_maps[] = {".mrc", ".mrcs", ".map", ".ccp4", ".rec", ".npy"};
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

bool commit_outputs(output *out, const preview *picture, output *picture_out) {
    if (picture_out->file && !(preview_write(picture, picture_out) && output_flush(picture_out)))
        return false;
    return (!out->file || output_commit(out)) && (!picture_out->file || output_commit(picture_out));
}
