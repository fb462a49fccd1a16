/* Writing volumes one after another, as an MRC map, an EM file or a .npy array. */
#pragma once

#include "files/output.h"
#include "files/placement.h"

typedef enum { AS_MRC, AS_EM, AS_NPY_XYZ, AS_NPY_ZYX } volume_format;

typedef struct {
    output *out;
    const placement *place;
    volume_format format;
    bool is_complex;
    /* Of the values so far. The sums are about the first, so that a large mean costs no accuracy. */
    double count, first, least, most, sum, squares;
} volume_writer;

/* Refuses a stack that the format cannot hold. */
bool volume_writer_check(const volume_writer *writer);
/* The map has the placement's box. */
bool volume_writer_add(volume_writer *writer, const bh_map *map);
bool volume_writer_finish(volume_writer *writer);
