/* One chunk of points, as points.cl is told of it. */
#pragma once

typedef struct {
    unsigned long offset, item_step; /* of the first value, and from one item to the next, in reals */
    int parts;                       /* the real functions of an item, whose values alternate */
    int first, count;
    int first_x, slabs;    /* of the bricks that they reach */
    int taps, terms, span; /* of the window */
    int size, unused;      /* of the grid */
} bh_point_chunk;
