/* The file in which bh_tune keeps its choices for one device, precision and shape. */
#pragma once

#include "runtime/cache.h"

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
