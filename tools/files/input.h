/* Any file that the command reads: volumes or coefficients, told apart by content. */
#pragma once

#include "files/array.h"
#include "files/placement.h"
#include "files/reals.h"

#include <ballharm/ballharm.h>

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
    int order[3];       /* of volumes: the axis that varies fastest in the file, then the next */
    bh_options options; /* of a coefficient file: what it was made with */
    int version;        /* likewise */
} input;

/* Reads only the headers. Close the input whether or not this succeeds. */
bool input_open(const char *path, input *file);
void input_close(input *file);

static inline bool input_is_complex(const input *file) {
    return file->stored.type.kind == 'c';
}

/* The coefficients in one item. */
static inline uint64_t input_length(const input *file) {
    return file->stored.shape[file->stored.axes - 1];
}

/* Reads the next volume into the middle of a cube, [z][y][x], and zeroes the rest. */
bool input_read_volume(input *file, const reals *cube);
/* Reads the next item, and zeroes any coefficients that it lacks. */
bool input_read_coefficients(input *file, const reals *coefficients);
