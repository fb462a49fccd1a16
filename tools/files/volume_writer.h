/* Writing volumes one after another in their original box, as an MRC map or a .npy array. */
#pragma once

#include "files/output.h"
#include "files/placement.h"
#include "files/reals.h"

typedef struct {
    output *out;
    const placement *place;
    bool as_npy, is_complex;
    /* Of the values so far. The sums are about the first, so that a large mean costs no accuracy. */
    double count, first, least, most, sum, squares;
} volume_writer;

/* `cube` is [z][y][x]. */
bool volume_writer_add(volume_writer *writer, const reals *cube);
bool volume_writer_finish(volume_writer *writer);
