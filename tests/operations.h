/* Every operation that takes a batch to a batch, by number, in both of its forms. */
#pragma once

#include "support.h"

enum {
    TO_VOLUMES,
    TO_SHELLS,
    TO_KAM,
    TO_POWER,
    CONVERSION,
    ANALYSIS,
    EXPANSION,
    ROTATION,
    FILTER,
    LOWPASS,
    NORMAL,
    TRANSFER,
    MIRROR,
    SHELLS_TO_VOLUMES,
    SHELLS_TO_COEFFICIENTS,
    TO_POINTS, /* from here on they need points, or a set of shells */
    FROM_POINTS,
    TO_SET,
    FROM_SET,
    OPERATIONS
};

typedef struct {
    subject s;
    bh_points *points;
    size_t point_count;
    bh_shell_set *set;
    size_t set_count;
    const void *gains;
    cl_mem device_gains;
} bench;

/* With all that the operations need prepared, but for the points and the set. */
bench make_bench(bh_options options);

/* Of one item. */
size_t input_bytes(const bench *b, int which);
size_t output_bytes(const bench *b, int which);
size_t output_element(const bench *b, int which);
/* Noise, for `batch` items. */
char *input_for(const bench *b, int which, size_t batch);

/* The items are those from `first` on, which picks their rotations. An expansion makes two iterations. */
bh_status on_host(const bench *b, int which, size_t first, size_t batch, const void *in, void *out);
bh_status on_device(const bench *b, int which, size_t batch, cl_mem in, cl_mem out, size_t out_offset);

/* A batch gives each item the bits that it has alone, in both forms, also beside one that is all NaN. */
void check_batch(const bench *b, int which, size_t batch);
