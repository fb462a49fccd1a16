/* An array in the precision of a plan. */
#pragma once

#include <ballharm/maps.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

typedef struct {
    void *data;
    size_t count; /* elements */
    int parts;    /* 2 if they are complex */
    bool single;
} reals;

static inline size_t real_bytes(const reals *values) {
    return values->single ? sizeof(float) : sizeof(double);
}

static inline size_t all_bytes(const reals *values) {
    return values->count * values->parts * real_bytes(values);
}

static inline void clear_reals(const reals *values) {
    memset(values->data, 0, all_bytes(values));
}

/* `count` items of `length` elements each, from item `first` on. */
static inline reals items_of(const reals *values, size_t length, size_t first, size_t count) {
    return (reals){(char *)values->data + first * length * values->parts * real_bytes(values), count * length,
                   values->parts, values->single};
}

/* The array that a map's steps count in. */
static inline reals reals_of(const bh_map *map) {
    return (reals){map->values, 0, map->field == BH_COMPLEX ? 2 : 1, map->precision == BH_SINGLE};
}

/* `at` counts reals, not elements. */
static inline double get_real(const reals *values, size_t at) {
    return values->single ? ((const float *)values->data)[at] : ((const double *)values->data)[at];
}

static inline void set_real(const reals *values, size_t at, double value) {
    if (values->single)
        ((float *)values->data)[at] = (float)value;
    else
        ((double *)values->data)[at] = value;
}
