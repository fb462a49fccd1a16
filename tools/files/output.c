#include "files/output.h"

#include "files/failure.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_OUTPUTS = 4, LONGEST_PATH = 4200 };

/* Static, so that a signal handler never reads a name that is being freed. */
static struct {
    atomic_bool in_use;
    char path[LONGEST_PATH];
} temporaries[MOST_OUTPUTS];

bool output_failed(const output *out) {
    const char *advice = errno == ENOSPC || errno == EDQUOT ? ": free some space, or write elsewhere"
                         : errno == ENOENT                  ? ": create the folder first"
                                                            : "";
    return FAIL("cannot write %s: %s%s", out->path, strerror(errno), advice);
}

/* Creates a file with a fresh name in the target's folder, and notes it for output_abandon_all. */
static FILE *create_beside(const output *out, mode_t mode, char **name) {
    static unsigned counter;
    const char *slash = strrchr(out->target, '/');
    int slot = 0, descriptor = -1;
    while (slot < MOST_OUTPUTS - 1 && temporaries[slot].in_use)
        slot++;
    errno = EEXIST;
    for (int attempt = 0; descriptor < 0 && errno == EEXIST && attempt < 100; attempt++) {
        snprintf(temporaries[slot].path, LONGEST_PATH, "%.*s.ballharm-%d-%u",
                 slash ? (int)(slash + 1 - out->target) : 0, out->target, (int)getpid(), counter++);
        temporaries[slot].in_use = true;
        descriptor = open(temporaries[slot].path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
        temporaries[slot].in_use = descriptor >= 0;
    }
    *name = descriptor >= 0 ? temporaries[slot].path : NULL;
    return descriptor >= 0 ? fdopen(descriptor, "w+b") : NULL;
}

static void forget(char **name) {
    for (int slot = 0; slot < MOST_OUTPUTS; slot++)
        if (*name == temporaries[slot].path)
            temporaries[slot].in_use = false;
    *name = NULL;
}

bool output_open(const char *path, output *out) {
    struct stat old;
    const bool exists = stat(path, &old) == 0;
    *out = (output){.path = path};
    if (!*path || (!exists && errno != ENOENT))
        return output_failed(out);
    if (exists && !S_ISREG(old.st_mode))
        return FAIL("cannot write %s: it is %s; give the path of a file", path,
                    S_ISDIR(old.st_mode) ? "a folder" : "not a regular file");
    if (exists && access(path, W_OK) != 0)
        return output_failed(out);
    /* A link stays a link, and an old file keeps its permissions. */
    out->target = exists ? realpath(path, NULL) : strdup(path);
    if (out->target)
        out->file = create_beside(out, 0666, &out->temporary);
    if (out->file && exists)
        fchmod(fileno(out->file), old.st_mode & 0777);
    return out->file || output_failed(out);
}

bool output_write(output *out, const void *bytes, size_t size) {
    return fwrite(bytes, 1, size, out->file) == size || output_failed(out);
}

bool output_flush(output *out) {
    return (fflush(out->file) == 0 && fsync(fileno(out->file)) == 0) || output_failed(out);
}

bool output_commit(output *out) {
    if (!output_flush(out))
        return false;
    if (rename(out->temporary, out->target) != 0)
        return output_failed(out);
    forget(&out->temporary);
    return true;
}

void output_close(output *out) {
    if (out->file)
        fclose(out->file);
    if (out->temporary)
        unlink(out->temporary);
    forget(&out->temporary);
    free(out->target);
    *out = (output){0};
}

FILE *output_spool(const output *out) {
    char *name = NULL;
    FILE *file = create_beside(out, 0600, &name);
    if (!file)
        output_failed(out);
    if (name)
        unlink(name);
    forget(&name);
    return file;
}

void output_abandon_all(void) {
    for (int slot = 0; slot < MOST_OUTPUTS; slot++)
        if (temporaries[slot].in_use)
            unlink(temporaries[slot].path);
}
