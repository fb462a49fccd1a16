/* The coefficient file: an .npz with all that is needed to rebuild a map in its box and place.
 * docs/files.md specifies it. Every version that was ever released must stay readable. */
#pragma once

#include "files/array.h"
#include "files/output.h"
#include "files/placement.h"

enum { FORMAT_VERSION = 1 };

typedef struct {
    zip_t *archive;
    const char *path;
    int version;
    bh_options options; /* what it was made with */
} coefficient_file;

/* Fills in the rest of a file whose archive is open, and leaves its coefficients ready to read. */
bool coefficient_file_open(coefficient_file *file, placement *place, array *stored);
/* Checks its labels, and the `length` of its items, against the basis that its options give. */
bool coefficient_file_matches(const coefficient_file *file, uint64_t length, const bh_basis *basis);

/* Items wait in a spool, so that a stack of any length passes through bounded memory. */
typedef struct {
    output *out;
    FILE *spool;
    const placement *place;
} coefficient_writer;

bool coefficient_writer_add(coefficient_writer *writer, const reals *coefficients);
/* `options` has the eps to record. */
bool coefficient_writer_finish(coefficient_writer *writer, const bh_options *options, const bh_basis *basis);
void coefficient_writer_close(coefficient_writer *writer);
