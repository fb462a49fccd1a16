/* Numbers stored in a stream, in any of the types that MRC and NumPy files use, read as doubles. */
#pragma once

#include "files/stream.h"

enum { MOST_AXES = 8 };
/* The most data that one input may hold once decompressed: 16 TiB. */
#define MOST_INPUT_BYTES (1ULL << 44)

typedef struct {
    char kind; /* as NumPy has it: b, i, u, f or c */
    int size;  /* in bytes, of both parts if complex */
    bool big_endian;
} element_type;

typedef struct {
    stream *input; /* owned */
    element_type type;
    int axes;
    uint64_t shape[MOST_AXES]; /* slowest first, unless `fortran` */
    bool fortran;
    uint64_t start, count;

    /* A Fortran-ordered batch interleaves its items, so a few at a time are gathered here. */
    uint64_t items, position, first_held, held;
    unsigned char *holding;
} array;

/* Such as "float32". The text lasts until the next call. */
const char *element_name(element_type type);
double decode_number(const unsigned char *bytes, element_type type);

/* Counts the elements from the shape, and checks that the stream can hold them. */
bool array_locate(array *stored, uint64_t start);
/* Makes the first axis a batch: reading then gives one whole item after another, in either order. */
void array_split(array *stored);

/* The next `count` elements, all within one item. A complex one gives two doubles. */
bool array_read(array *stored, size_t count, double *values);
void array_close(array *stored);
