/* Programs and slow tables on disk. The cache is only a shortcut: any trouble with it means a rebuild. */
#pragma once

#include <ballharm/ballharm.h>

#include <stdbool.h>

typedef struct {
    uint64_t key;
    char path[1024];
} bh_cache;

/* False if this device's programs are not to be cached. */
bool bh_cache_locate(const bh_device_info *device, const char *source, const char *options, bh_cache *cache);

/* For a table that these bytes decide, on any device. */
bool bh_cache_locate_table(const void *description, size_t size, bh_cache *cache);

/* Likewise, with a file name that starts so. */
bool bh_cache_locate_named(const char *prefix, const void *description, size_t size, bh_cache *cache);

/* The caller frees the result. NULL if the entry is missing or damaged. */
unsigned char *bh_cache_read(const bh_cache *cache, size_t *size);

/* Writes beside the entry and renames, so that readers and other writers never see half of one. */
bool bh_cache_write(const bh_cache *cache, const unsigned char *binary, size_t size);
bool bh_cache_is_writable(const bh_cache *cache);
