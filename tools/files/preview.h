/* A PNG of the three central slices of the input, the result and their difference, on one scale. */
#pragma once

#include "files/output.h"
#include "files/reals.h"

typedef enum { PREVIEW_INPUT, PREVIEW_RESULT } preview_row;

typedef struct {
    int size;
    float *slices[2]; /* [row][xy, xz, yz][vertical][horizontal], or NULL if that row was not given */
} preview;

/* Keeps the real part of the slices of a cube, [z][y][x]. */
bool preview_take(preview *picture, preview_row row, const reals *cube, int size);
/* With one row taken there is no difference. */
bool preview_write(const preview *picture, output *out);
void preview_close(preview *picture);
