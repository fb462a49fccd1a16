/* A caller's map, checked, with its axes in the order of memory. */
#pragma once

#include <ballharm/maps.h>

#include <stdbool.h>

typedef struct {
    void *values;
    bool single;
    int parts;
    int axes[3];     /* the caller's, slowest first */
    int box[3];      /* in that order */
    size_t steps[3]; /* likewise, in reals */
} bh_view;

/* If `axes` is not NULL, it gives their order instead. */
bh_status bh_view_of(const bh_map *map, const int *axes, bh_view *view);
/* 0 becomes that of a plan for the longest side. */
bh_status bh_read_radius(const bh_view *view, double *radius);
/* Refuses one that is not finite. */
bh_status bh_read_level(const double given[2], double level[2]);

static inline size_t bh_view_row(const bh_view *view, int slow, int middle) {
    return slow * view->steps[0] + middle * view->steps[1];
}

static inline double bh_view_get(const bh_view *view, size_t real) {
    return view->single ? ((const float *)view->values)[real] : ((const double *)view->values)[real];
}

static inline void bh_view_set(const bh_view *view, size_t real, double value) {
    if (view->single)
        ((float *)view->values)[real] = (float)value;
    else
        ((double *)view->values)[real] = value;
}
