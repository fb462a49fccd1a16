/* Opening the files that a command line names, and finishing its outputs together. */
#pragma once

#include "cli/arguments.h"
#include "files/input.h"
#include "files/preview.h"

bool has_suffix(const char *path, const char *suffix);

/* Applies --voxel-size. Close the input in any case. */
bool open_input(const settings *chosen, const char *path, input *file);
/* Refuses a name that does not suit what the file will hold. */
bool open_output(const char *path, bool coefficients, output *out);
/* The file of --preview, if there is one. */
bool open_picture(const settings *chosen, output *out);

/* Draws the picture, and then replaces both targets. Either output may be unopened. */
bool commit_outputs(output *out, const preview *picture, output *picture_out);
