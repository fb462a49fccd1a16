/* The header of MRC2014 and CCP4 maps. */
#pragma once

#include "files/array.h"
#include "files/placement.h"

enum { MRC_HEADER_BYTES = 1024 };

/* Reads the header from the start of stored->input, and leaves the array ready to read. `order` receives the
 * axis (0 for X) of the columns, the rows and the sections, and `as_images` whether the header or the name
 * suggests a stack of 2-D images. */
bool mrc_read_header(array *stored, placement *place, int order[3], bool *as_images);

typedef struct {
    double least, most, mean, deviation;
} statistics;

/* The header of a map in mode 2, or 4 if complex, with X fastest and in this machine's byte order. */
void mrc_make_header(const placement *place, bool is_complex, statistics values,
                     unsigned char header[MRC_HEADER_BYTES]);
