/* Any file that the command reads: volumes or coefficients, told apart by content. */
#pragma once

#include "files/coefficient_file.h"

typedef enum {
    INPUT_VOLUMES,
    INPUT_COEFFICIENTS,
    INPUT_BARE_COEFFICIENTS, /* an array of one or two axes, with nothing to say what its basis is */
} input_kind;

typedef struct {
    const char *path, *format;
    input_kind kind;
    zip_t *archive;
    array stored;
    placement place;
    int order[3];                 /* of volumes: the axis that varies fastest in the file, then the next */
    bool is_numpy;                /* so nothing says in which order its axes are */
    bool as_images;               /* it looks like a stack of 2-D images */
    coefficient_file description; /* if it is one */
} input;

/* Reads only the headers. Close the input whether or not this succeeds. */
bool input_open(const char *path, input *file);
/* Takes a NumPy volume to be indexed [z, y, x]. */
void input_reverse_axes(input *file);
void input_close(input *file);

static inline bool input_is_complex(const input *file) {
    return file->stored.type.kind == 'c';
}

/* Whether single precision would lose digits of its numbers. */
static inline bool input_is_wide(const input *file) {
    return file->stored.type.size >= (input_is_complex(file) ? 16 : file->stored.type.kind == 'f' ? 8 : 4);
}

/* The coefficients in one item. */
static inline uint64_t input_length(const input *file) {
    return file->stored.shape[file->stored.axes - 1];
}

/* Reads the next volume into a map with its box. A real one leaves imaginary parts as they are. */
bool input_read_volume(input *file, const bh_map *map);
/* Reads the next item, and zeroes any coefficients that it lacks. */
bool input_read_coefficients(input *file, const reals *coefficients);
