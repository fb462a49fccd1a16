#include "runtime/cache.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LARGEST_ENTRY = 1 << 28 };

typedef struct {
    uint64_t size, checksum; /* of the binary that follows; the checksum starts from the key */
} header;

/* FNV-1a */
#define FIRST_STATE 0xcbf29ce484222325U
static uint64_t hash(uint64_t state, const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        state = (state ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3U;
    return state;
}

static bool has_its_own_cache(const bh_device_info *device) {
    static const char *const platforms[] = {"Portable Computing Language", "NVIDIA", "Oclgrind"};
    for (size_t i = 0; i < sizeof platforms / sizeof *platforms; i++)
        if (strstr(device->platform, platforms[i]))
            return true;
    return false;
}

static bool place(const char *prefix, uint64_t key, bool by_default, bh_cache *cache) {
    const char *folder = getenv("BALLHARM_CACHE_DIR"), *below = "";
    if (!folder && by_default) {
        folder = getenv("XDG_CACHE_HOME");
        below = "/ballharm";
        if (!folder || !*folder) {
            folder = getenv("HOME");
            below = "/.cache/ballharm";
        }
    }
    if (!folder || !*folder)
        return false;
    cache->key = key;
    const int length =
        snprintf(cache->path, sizeof cache->path, "%s%s/%s%016" PRIx64, folder, below, prefix, key);
    return length > 0 && (size_t)length < sizeof cache->path;
}

bool bh_cache_locate(const bh_device_info *device, const char *source, const char *options, bh_cache *cache) {
    const char *parts[] = {device->platform, device->name, device->driver, options, source};
    uint64_t key = FIRST_STATE;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        key = hash(key, parts[i], strlen(parts[i]) + 1);
    return place("", key, !has_its_own_cache(device), cache);
}

bool bh_cache_locate_named(const char *prefix, const void *description, size_t size, bh_cache *cache) {
    return place(prefix, hash(FIRST_STATE, description, size), true, cache);
}

bool bh_cache_locate_table(const void *description, size_t size, bh_cache *cache) {
    return bh_cache_locate_named("", description, size, cache);
}

unsigned char *bh_cache_read(const bh_cache *cache, size_t *size) {
    FILE *file = fopen(cache->path, "rbe");
    if (!file)
        return NULL;
    header head = {0};
    unsigned char *binary = NULL;
    if (fread(&head, sizeof head, 1, file) == 1 && head.size > 0 && head.size < LARGEST_ENTRY)
        binary = calloc(head.size, 1);
    if (binary &&
        (fread(binary, head.size, 1, file) != 1 || hash(cache->key, binary, head.size) != head.checksum)) {
        free(binary);
        binary = NULL;
    }
    fclose(file);
    *size = head.size;
    return binary;
}

typedef char temporary_name[sizeof(((bh_cache *)NULL)->path) + 8];

/* Makes the folders too. */
static int open_beside(const bh_cache *cache, temporary_name name) {
    snprintf(name, sizeof(temporary_name), "%s.XXXXXX", cache->path);
    for (char *slash = strchr(name + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(name, 0700);
        *slash = '/';
    }
    return mkstemp(name);
}

bool bh_cache_is_writable(const bh_cache *cache) {
    temporary_name name;
    const int file = open_beside(cache, name);
    return file >= 0 && (close(file) | unlink(name)) == 0;
}

bool bh_cache_write(const bh_cache *cache, const unsigned char *binary, size_t size) {
    temporary_name name;
    const int file = open_beside(cache, name);
    if (file < 0)
        return false;
    const header head = {size, hash(cache->key, binary, size)};
    const bool whole =
        write(file, &head, sizeof head) == sizeof head && write(file, binary, size) == (ssize_t)size;
    const bool placed = close(file) == 0 && whole && rename(name, cache->path) == 0;
    if (!placed)
        unlink(name);
    return placed;
}
