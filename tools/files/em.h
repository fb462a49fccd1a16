/* The header of EM files, as TOM, PyTom, cryoCAT, Dynamo and STOPGAP write them. */
#pragma once

#include "files/array.h"
#include "files/placement.h"

enum { EM_HEADER_BYTES = 512, EM_TELLING_BYTES = 16 };

/* There is no magic number. This is whether a file that starts so is one, and cannot be an MRC map. */
bool em_is_likely(const unsigned char start[EM_TELLING_BYTES], const stream *input);
/* Leaves the array ready to read, with X fastest. */
bool em_read_header(const unsigned char start[EM_TELLING_BYTES], array *stored, placement *place);
/* For floats in this machine's byte order. */
void em_make_header(const placement *place, bool is_complex, unsigned char header[EM_HEADER_BYTES]);
