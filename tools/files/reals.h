/* An array in the precision of a plan. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    void *data;
    size_t count; /* elements */
    int parts;    /* 2 if they are complex */
    bool single;
} reals;

static inline size_t real_bytes(const reals *values) {
    return values->single ? sizeof(float) : sizeof(double);
}

/* `count` items of `length` elements each, from item `first` on. */
static inline reals items_of(const reals *values, size_t length, size_t first, size_t count) {
    return (reals){(char *)values->data + first * length * values->parts * real_bytes(values), count * length,
                   values->parts, values->single};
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
