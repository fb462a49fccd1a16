/* Opening the files that a command line names, and finishing its outputs together. */
#pragma once

#include "cli/arguments.h"
#include "files/input.h"
#include "files/preview.h"
#include "files/volume_writer.h"

bool has_suffix(const char *path, const char *suffix);

/* Applies --axes and --voxel-size. Close the input in any case. */
bool open_input(const settings *chosen, const char *path, input *file);
void warn_of_images(const input *file);
/* What may make a comparison mean something else than the user thinks. */
void notice_of_pair(const settings *chosen, const input *a, const input *b);
/* Refuses a name that does not suit what the file will hold. */
bool open_output(const char *path, bool coefficients, output *out);
/* The file of --preview, if there is one. */
bool open_picture(const settings *chosen, output *out);

/* Chooses the format by the output's name and --axes, and refuses a stack that it cannot hold. */
bool start_volumes(const settings *chosen, output *out, const placement *place, volume_writer *writer);
/* --shift, which is in angstroms if the voxel size is known. */
void shift_in_voxels(const settings *chosen, const placement *place, double shift[3]);

/* Draws the picture, and then replaces both targets. Either output may be unopened. */
bool commit_outputs(output *out, const preview *picture, output *picture_out);
