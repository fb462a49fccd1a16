#include "files/links.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* `folder_length` includes the slash. */
static int descriptor_at(const char *path, int folder_length) {
    char folder[PATH_MAX], resolved[PATH_MAX], own[PATH_MAX], *end = NULL;
    snprintf(folder, sizeof folder, "%.*s.", folder_length, path);
    const long number = strtol(path + folder_length, &end, 10);
    if (end == path + folder_length || *end || number < 0 || number > INT_MAX ||
        !realpath(folder, resolved) || !realpath("/proc/self/fd", own))
        return -1;
    return strcmp(resolved, own) == 0 ? (int)number : -1;
}

char *follow_links(const char *path, int *descriptor) {
    enum { MOST_LINKS = 40 };
    char *now = strdup(path), target[PATH_MAX];
    *descriptor = -1;
    for (int links = 0; now && links < MOST_LINKS; links++) {
        const int folder_length = strrchr(now, '/') ? (int)(strrchr(now, '/') + 1 - now) : 0;
        *descriptor = descriptor_at(now, folder_length);
        const ssize_t length = *descriptor < 0 ? readlink(now, target, sizeof target) : -1;
        if (length <= 0)
            return now;
        char *next = NULL;
        if (asprintf(&next, "%.*s%.*s", target[0] == '/' ? 0 : folder_length, now, (int)length, target) < 0)
            next = NULL;
        free(now);
        now = next;
    }
    errno = now ? ELOOP : ENOMEM;
    free(now);
    return NULL;
}
