/* NumPy's .npz archives, through libzip. Member names here leave out the ".npy". */
#pragma once

#include "files/array.h"
#include "files/output.h"

bool npz_open(const char *path, zip_t **archive);
bool npz_has(zip_t *archive, const char *member);
bool npz_open_array(zip_t *archive, const char *path, const char *member, array *stored);
/* The only array, or else the only one with three or four axes. */
bool npz_open_main(zip_t *archive, const char *path, array *stored);

/* Starts an archive in `out`. Nothing is written before npz_finish, which frees the archive in any case. */
zip_t *npz_begin(output *out);
/* Adds a scalar if `count` is 0, and otherwise a vector. Returns room for its values, which the archive owns.
 */
void *npz_add(zip_t *archive, const char *member, char kind, int size, uint64_t count);
/* Adds a whole .npy file, uncompressed, and takes ownership of it. */
bool npz_add_file(zip_t *archive, const char *member, FILE *file);
bool npz_finish(zip_t *archive, output *out);
