/* The file in which bh_tune keeps its choices for one device, precision and shape. */
#pragma once

#include "runtime/cache.h"

/* Of the GPU shape. Any card runs the largest, however many registers a kernel takes. */
enum { BH_LEAST_WORK_GROUP = 32, BH_MOST_WORK_GROUP = 128 };

/* What may be asked for. 0 is the default, and so is the CPU shape's 1. */
static inline bool bh_is_work_group(int size) {
    return size == 0 || size == 1 ||
           (size >= BH_LEAST_WORK_GROUP && size <= BH_MOST_WORK_GROUP && !(size & (size - 1)));
}

/* As in bh_options, where 0 leaves the default. */
typedef struct {
    int32_t size, fft, legendre, group, work_group;
} bh_choices;

/* False if there is no cache folder. */
bool bh_tuning_locate(const bh_device_info *device, bh_precision precision, bh_shape shape, bh_cache *file);

/* For a plan of this size, with a `size` of 0 if there are none. `notice` is set if the file was ignored. */
bh_choices bh_tuning_find(const bh_device_info *device, const bh_cache *file, int size, const char **notice);

/* Adds them to those of other sizes that still hold. */
bool bh_tuning_save(const bh_device_info *device, const bh_cache *file, bh_choices choices);
