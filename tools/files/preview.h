/* A PNG of the three central slices of the input, the result and their difference, on one scale. */
#pragma once

#include "files/output.h"
#include "files/reals.h"

typedef enum { PREVIEW_INPUT, PREVIEW_RESULT } preview_row;

typedef struct {
    bool is_of_a_fit;
    int size;
    double *slices[2]; /* [row][xy, xz, yz][vertical][horizontal], or NULL if that row was not given */
} preview;

/* Keeps the real part of a map's slices, less `level`. All rows have one longest side, and 0 beyond their
 * box. */
bool preview_take(preview *picture, preview_row row, const bh_map *map, double level);
/* Takes the two rows as a reference and a fitted map, and gives the second the contrast of the first. */
void preview_match(preview *picture, bool inverted);
/* With one row taken there is no difference. */
bool preview_write(const preview *picture, output *out);
void preview_close(preview *picture);
