/* The coefficient file: an .npz with all that is needed to rebuild a map in its box and place.
 * docs/files.md specifies it. Every version that was ever released must stay readable. */
#pragma once

#include "files/input.h"
#include "files/output.h"

enum { FORMAT_VERSION = 1 };

/* Fills in an input whose archive is open. */
bool coefficient_file_open(input *file);
/* Checks the file's count and labels against the basis that its options give. */
bool coefficient_file_matches(const input *file, const bh_basis *basis);

/* Items wait in a spool, so that a stack of any length passes through bounded memory. */
typedef struct {
    output *out;
    FILE *spool;
    const placement *place;
} coefficient_writer;

bool coefficient_writer_add(coefficient_writer *writer, const reals *coefficients);
/* `options` has the plan's eps. */
bool coefficient_writer_finish(coefficient_writer *writer, const bh_options *options, const bh_basis *basis);
void coefficient_writer_close(coefficient_writer *writer);
