#include "files/output.h"

#include "files/failure.h"
#include "files/links.h"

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

/* Ends in a slash, or is empty. */
static const char *folder_of(const output *out, char folder[LONGEST_PATH]) {
    const char *slash = strrchr(out->target, '/'), *temporary = getenv("TMPDIR");
    if (out->is_descriptor)
        snprintf(folder, LONGEST_PATH, "%s/", temporary && *temporary ? temporary : "/tmp");
    else
        snprintf(folder, LONGEST_PATH, "%.*s", slash ? (int)(slash + 1 - out->target) : 0, out->target);
    return folder;
}

/* Takes a fresh name in the target's folder, and notes it for output_abandon_all. It goes to the file
 * `nameless`, or if that is -1, to a new one. Returns the descriptor. */
static int take_name(const output *out, int nameless, mode_t mode, char **name) {
    static unsigned counter;
    char folder[LONGEST_PATH], source[32];
    int slot = 0, descriptor = -1;
    while (slot < MOST_OUTPUTS - 1 && temporaries[slot].in_use)
        slot++;
    char *path = temporaries[slot].path;
    snprintf(source, sizeof source, "/proc/self/fd/%d", nameless);
    errno = EEXIST;
    for (int attempt = 0; descriptor < 0 && errno == EEXIST && attempt < 100; attempt++) {
        snprintf(path, LONGEST_PATH, "%.4096s.ballharm-%d-%u", folder_of(out, folder), (int)getpid(),
                 counter++);
        temporaries[slot].in_use = true;
        descriptor = nameless < 0 ? open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode)
                     : linkat(AT_FDCWD, source, AT_FDCWD, path, AT_SYMLINK_FOLLOW) == 0 ? nameless
                                                                                        : -1;
        temporaries[slot].in_use = descriptor >= 0;
    }
    *name = descriptor >= 0 ? path : NULL;
    return descriptor;
}

/* Sets `name` only if the file has to have one. */
static FILE *create_beside(const output *out, mode_t mode, char **name) {
    char folder[LONGEST_PATH];
    int descriptor = -1;
    if (access("/proc/self/fd", X_OK) == 0)
        descriptor = open(*folder_of(out, folder) ? folder : ".", O_RDWR | O_TMPFILE | O_CLOEXEC, mode);
    if (descriptor < 0)
        descriptor = take_name(out, -1, mode, name);
    return descriptor >= 0 ? fdopen(descriptor, "w+b") : NULL;
}

static void forget(char **name) {
    for (int slot = 0; slot < MOST_OUTPUTS; slot++)
        if (*name == temporaries[slot].path)
            temporaries[slot].in_use = false;
    *name = NULL;
}

static bool check_descriptor(const output *out) {
    const int flags = fcntl(out->descriptor, F_GETFL);
    if (flags < 0 || (flags & O_ACCMODE) == O_RDONLY)
        return FAIL("cannot write %s: it is not open for writing", out->path);
    return !isatty(out->descriptor) ||
           FAIL("cannot write %s: it is a terminal; redirect it to a file", out->path);
}

/* A link stays a link, and an old file keeps its permissions. */
bool output_open(const char *path, output *out) {
    *out = (output){.path = path};
    out->target = follow_links(path, &out->descriptor);
    out->is_descriptor = out->descriptor >= 0;
    struct stat old;
    const bool exists = !out->is_descriptor && out->target && stat(out->target, &old) == 0;
    if (out->is_descriptor && !check_descriptor(out))
        return false;
    if (!out->target || !*path || (!out->is_descriptor && !exists && errno != ENOENT))
        return output_failed(out);
    if (exists && !S_ISREG(old.st_mode))
        return FAIL("cannot write %s: it is %s; give the path of a file", path,
                    S_ISDIR(old.st_mode) ? "a folder" : "not a regular file");
    if (exists && access(path, W_OK) != 0)
        return output_failed(out);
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

static bool copy_to_descriptor(output *out) {
    char block[1 << 16];
    fflush(stdout);
    if (fseeko(out->file, 0, SEEK_SET) != 0)
        return output_failed(out);
    for (size_t count = 1; count > 0;) {
        count = fread(block, 1, sizeof block, out->file);
        for (ssize_t done = 0, written = 0; (size_t)done < count; done += written) {
            written = write(out->descriptor, block + done, count - (size_t)done);
            if (written < 0)
                return output_failed(out);
        }
    }
    return !ferror(out->file) || output_failed(out);
}

bool output_commit(output *out) {
    if (!output_flush(out))
        return false;
    if (out->is_descriptor)
        return copy_to_descriptor(out);
    if ((!out->temporary && take_name(out, fileno(out->file), 0, &out->temporary) < 0) ||
        rename(out->temporary, out->target) != 0)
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
