/* LLVM calls a processor that is newer than itself "generic", and Clang then rejects that name. PoCL has no
 * setting for it before 3.1, and 3.0 is the newest on PyPI. So the name is replaced in the driver's own
 * record of the device, where it follows the target triple. That happens only after a build has failed, and
 * only where both strings are found. The known-answer check then runs as on any device. */
#include "runtime/processor.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { LONGEST_NAME = 64, RECORD_WORDS = 512 };

static char option[LONGEST_NAME];

static const char *nearest_processor(void) {
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq"))
        return "skylake-avx512";
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return "haswell";
    return __builtin_cpu_supports("avx")      ? "sandybridge"
           : __builtin_cpu_supports("sse4.2") ? "nehalem"
                                              : "x86-64";
#else
    return NULL;
#endif
}

/* Through the kernel, which refuses an address that is none. */
static bool peek(int memory, uintptr_t address, void *bytes, size_t size) {
    return pread(memory, bytes, size, (off_t)address) == (ssize_t)size;
}

static bool points_to(int memory, uintptr_t address, const char *text, size_t size) {
    char found[LONGEST_NAME];
    return peek(memory, address, found, size) && memcmp(found, text, size) == 0;
}

static const char **find_name(cl_device_id id, const char *name) {
    const int memory = open("/proc/self/mem", O_RDONLY | O_CLOEXEC);
    const char **words = (const char **)id, **found = NULL;
    uintptr_t pair[2];
    for (size_t i = 0; !found && i < RECORD_WORDS && peek(memory, (uintptr_t)(words + i), pair, sizeof pair);
         i++)
        if (points_to(memory, pair[0], "x86_64-", 7) && points_to(memory, pair[1], name, strlen(name) + 1))
            found = words + i + 1;
    if (memory >= 0)
        close(memory);
    return found;
}

bool bh_rename_processor(const bh_device *device, const char *log) {
    const char *complaint = strstr(log, "unknown target CPU '"), *nearest = nearest_processor();
    char name[LONGEST_NAME];
    if (!complaint || !nearest || !strstr(device->info.platform, "Portable Computing Language") ||
        sscanf(complaint, "unknown target CPU '%63[^']", name) != 1 || strcmp(name, nearest) == 0)
        return false;
    const char **place = find_name(device->id, name);
    char *copy = place ? strdup(nearest) : NULL; /* which the driver may free */
    if (!copy)
        return false;
    *place = copy;
    snprintf(option, sizeof option, " -DPROCESSOR=%s", nearest);
    return true;
}

const char *bh_processor_option(void) {
    return option;
}
