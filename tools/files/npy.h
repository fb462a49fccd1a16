/* The header of NumPy's .npy format, versions 1 to 3. */
#pragma once

#include "files/array.h"

#define NPY_MAGIC "\x93NUMPY"
enum { NPY_HEADER_BYTES = 128 };

/* Reads the header from the start of stored->input, and leaves the array ready to read. */
bool npy_read_header(array *stored);

/* The header of a C-ordered array of up to four axes, in this machine's byte order. */
void npy_make_header(char kind, int size, int axes, const uint64_t *shape, char header[NPY_HEADER_BYTES]);
