#include "runtime/tuning.h"

#include "runtime/numbers.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { FORMAT = 1, MOST_SIZES = 32 };

/* An entry of the cache, which adds a checksum. The driver is in the contents and not in the name, so that a
 * new one is noticed. Later releases read this layout. */
typedef struct {
    int32_t format, count;
    char driver[128];
    bh_choices sizes[MOST_SIZES]; /* newest first */
} contents;

bool bh_tuning_locate(const bh_device_info *device, bh_precision precision, bh_shape shape, bh_cache *file) {
    char description[sizeof device->platform + sizeof device->name + 32];
    const int length = snprintf(description, sizeof description, "%s\n%s\n%d %d", device->platform,
                                device->name, (int)precision, (int)shape);
    return bh_cache_locate_named("tuning-", description, (size_t)length, file);
}

static bool is_sound(const contents *saved) {
    bool sound = saved->count >= 1 && saved->count <= MOST_SIZES;
    for (const bh_choices *own = saved->sizes; sound && own < saved->sizes + saved->count; own++)
        sound = own->size >= 2 && own->size <= BH_MAX_SIZE && (uint32_t)own->fft <= BH_FFT_BUILTIN &&
                (uint32_t)own->legendre <= BH_LEGENDRE_BUTTERFLY && own->group >= 0 &&
                bh_is_work_group(own->work_group);
    return sound;
}

#define IGNORED(why)                                                                                         \
    "the choices that `ballharm tune` saved for this device " why ", so they are ignored: run it again"

/* Returns a notice, or NULL. Only choices that hold are counted. */
static const char *load(const bh_device_info *device, const bh_cache *file, contents *saved) {
    size_t size = 0;
    unsigned char *bytes = bh_cache_read(file, &size);
    const bool is_whole = bytes;
    *saved = (contents){0};
    if (bytes)
        memcpy(saved, bytes, BH_MIN(size, sizeof *saved));
    free(bytes);
    const char *notice = NULL;
    if (is_whole && saved->format > FORMAT)
        notice = IGNORED("are from a later release");
    else if (is_whole ? size != sizeof *saved || !is_sound(saved) : access(file->path, F_OK) == 0)
        notice = IGNORED("are damaged or unreadable");
    else if (is_whole && strncmp(saved->driver, device->driver, sizeof saved->driver) != 0)
        notice = IGNORED("are for another version of its driver");
    saved->count = notice ? 0 : saved->count;
    return notice;
}

static double distance(const bh_choices *own, int size) {
    return fabs(log2((double)own->size / size));
}

bh_choices bh_tuning_find(const bh_device_info *device, const bh_cache *file, int size, const char **notice) {
    contents saved;
    *notice = load(device, file, &saved);
    bh_choices found = {0};
    for (const bh_choices *own = saved.sizes; own < saved.sizes + saved.count; own++)
        if (!found.size || distance(own, size) < distance(&found, size))
            found = *own;
    /* The butterfly gains with the size, and a sub-batch should keep its number of voxels. */
    found.legendre = found.size <= size ? found.legendre : BH_LEGENDRE_AUTO;
    const double group = fmin(round(found.group * pow((double)found.size / size, 3)), BH_MAX_BATCH);
    found.group = found.group > 0 && distance(&found, size) <= 1 ? BH_MAX((int)group, 1) : 0;
    return found;
}

bool bh_tuning_save(const bh_device_info *device, const bh_cache *file, bh_choices choices) {
    contents old, new = {FORMAT, 1, .sizes = {choices}};
    load(device, file, &old);
    snprintf(new.driver, sizeof new.driver, "%s", device->driver);
    for (const bh_choices *own = old.sizes; own < old.sizes + old.count && new.count < MOST_SIZES; own++)
        if (own->size != choices.size)
            new.sizes[new.count++] = *own;
    return bh_cache_write(file, (const unsigned char *)&new, sizeof new);
}
