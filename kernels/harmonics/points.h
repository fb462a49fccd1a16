/* One chunk of points, as points.cl is told of it. */
#pragma once

typedef struct {
    unsigned long offset; /* of the first value, in reals */
    int stride;           /* from one value to the next */
    int first, count;
    int first_x;           /* the first brick that they reach */
    int taps, terms, span; /* of the window */
    int size;              /* of the grid */
} bh_point_chunk;
