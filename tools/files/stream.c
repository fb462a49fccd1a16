#include "files/stream.h"

#include "files/failure.h"

#include <bzlib.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { BLOCK = 1 << 16, LARGEST_READ = 1 << 30 };
/* Data promised at more than this many times their compressed size are checked by decompressing them. */
enum { PLAUSIBLE_RATIO = 20 };
/* How much may follow the data before stream_verify stops looking for the checksum. */
enum { LONGEST_TAIL = 1 << 26 };

typedef enum { PLAIN, GZIP, BZIP2, MEMBER } encoding;

struct stream {
    encoding kind;
    char name[1024];
    uint64_t position, stored_size, member_size;
    int descriptor;
    gzFile gzip;
    bz_stream bzip2; /* running while its `state` is not NULL */
    bool bzip2_ended;
    char block[BLOCK];
    zip_t *archive;
    zip_uint64_t index;
    zip_file_t *member;
};

static bool damaged(const stream *input, const char *detail) {
    return FAIL("%s: the %s data are damaged or truncated (%s): download or copy the file again", input->name,
                stream_compression(input), detail);
}

static bool unreadable(const stream *input) {
    return FAIL("cannot read %s: %s", input->name, strerror(errno));
}

static void stop(stream *input) {
    if (input->gzip)
        gzclose(input->gzip);
    if (input->bzip2.state)
        BZ2_bzDecompressEnd(&input->bzip2);
    if (input->member)
        zip_fclose(input->member);
    input->gzip = NULL;
    input->bzip2 = (bz_stream){0};
    input->bzip2_ended = false;
    input->member = NULL;
}

static bool restart(stream *input) {
    stop(input);
    input->position = 0;
    if (input->kind == MEMBER) {
        input->member = zip_fopen_index(input->archive, input->index, 0);
        return input->member || FAIL("cannot read %s: %s", input->name, zip_strerror(input->archive));
    }
    if (lseek(input->descriptor, 0, SEEK_SET) < 0)
        return unreadable(input);
    if (input->kind != GZIP)
        return true;
    input->gzip = gzdopen(fcntl(input->descriptor, F_DUPFD_CLOEXEC, 0), "rb");
    return (input->gzip && gzbuffer(input->gzip, BLOCK) == 0) || unreadable(input);
}

static stream *create(const char *name) {
    stream *input = calloc(1, sizeof *input);
    if (!input) {
        (void)NO_MEMORY();
        return NULL;
    }
    snprintf(input->name, sizeof input->name, "%s", name);
    input->descriptor = -1;
    return input;
}

static stream *started(stream *input, bool ready) {
    if (ready && restart(input))
        return input;
    stream_close(input);
    return NULL;
}

static bool identify(stream *input, const char *path) {
    struct stat status;
    input->descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (input->descriptor < 0 || fstat(input->descriptor, &status) != 0)
        return unreadable(input);
    if (!S_ISREG(status.st_mode))
        return FAIL("%s is %s: give the path of a file", path,
                    S_ISDIR(status.st_mode) ? "a folder" : "not a regular file");
    input->stored_size = (uint64_t)status.st_size;
    unsigned char magic[4] = {0};
    if (read(input->descriptor, magic, sizeof magic) < 0)
        return unreadable(input);
    if (memcmp(magic, "\x1f\x8b\x08", 3) == 0)
        input->kind = GZIP;
    else if (memcmp(magic, "BZh", 3) == 0 && magic[3] >= '1' && magic[3] <= '9')
        input->kind = BZIP2;
    return true;
}

stream *stream_open(const char *path) {
    stream *input = create(path);
    return input ? started(input, identify(input, path)) : NULL;
}

stream *stream_open_member(zip_t *archive, zip_uint64_t index, const char *name) {
    stream *input = create(name);
    if (!input)
        return NULL;
    zip_stat_t status = {0};
    const bool known = zip_stat_index(archive, index, 0, &status) == 0 ||
                       FAIL("cannot read %s: %s", name, zip_strerror(archive));
    input->kind = MEMBER;
    input->archive = archive;
    input->index = index;
    input->stored_size = status.comp_size;
    input->member_size = status.size;
    return started(input, known);
}

void stream_close(stream *input) {
    if (!input)
        return;
    stop(input);
    if (input->descriptor >= 0)
        close(input->descriptor);
    free(input);
}

const char *stream_name(const stream *input) {
    return input->name;
}

const char *stream_compression(const stream *input) {
    static const char *const names[] = {"none", "gzip", "bzip2", "zip"};
    return names[input->kind];
}

uint64_t stream_length(const stream *input) {
    return input->kind == PLAIN ? input->stored_size : 0;
}

/* Parallel compressors write several bzip2 streams one after another. As bzip2 itself does, this ignores what
 * follows the last, such as the padding of a tape block. */
static bool read_bzip2(stream *input, char *bytes, unsigned size, ssize_t *count) {
    bz_stream *state = &input->bzip2;
    state->next_out = bytes;
    state->avail_out = size;
    while (state->avail_out == size && !input->bzip2_ended) {
        if (state->avail_in == 0) {
            const ssize_t stored = read(input->descriptor, input->block, BLOCK);
            if (stored < 0)
                return unreadable(input);
            state->next_in = input->block;
            state->avail_in = (unsigned)stored;
        }
        const bool starved = state->avail_in == 0;
        if (starved && !state->state)
            break;
        if (!state->state && BZ2_bzDecompressInit(state, 0, 0) != BZ_OK)
            return NO_MEMORY();
        const int code = BZ2_bzDecompress(state);
        input->bzip2_ended =
            code == BZ_DATA_ERROR_MAGIC || (starved && state->total_in_hi32 == 0 && state->total_in_lo32 < 4);
        if (code == BZ_STREAM_END || input->bzip2_ended)
            BZ2_bzDecompressEnd(state);
        else if (code != BZ_OK || (starved && state->avail_out == size))
            return damaged(input, code == BZ_OK ? "unexpected end of file" : "invalid data");
    }
    *count = size - state->avail_out;
    return true;
}

static bool read_gzip(stream *input, char *bytes, unsigned size, ssize_t *count) {
    int code = Z_OK;
    *count = gzread(input->gzip, bytes, size);
    gzerror(input->gzip, &code);
    /* zlib reads ahead, and so tells of an early end before the bytes that were asked for run out. */
    return (*count >= 0 && code == Z_OK) || (*count == size && code == Z_BUF_ERROR) ||
           damaged(input, code == Z_BUF_ERROR ? "unexpected end of file" : "invalid data");
}

static bool read_once(stream *input, char *bytes, unsigned size, ssize_t *count) {
    switch (input->kind) {
    case GZIP:
        return read_gzip(input, bytes, size, count);
    case BZIP2:
        return read_bzip2(input, bytes, size, count);
    case MEMBER:
        *count = zip_fread(input->member, bytes, size);
        return *count >= 0 || damaged(input, zip_file_strerror(input->member));
    default:
        *count = read(input->descriptor, bytes, size);
        return *count >= 0 || unreadable(input);
    }
}

bool stream_read_some(stream *input, void *bytes, size_t size, size_t *count) {
    ssize_t got = 1;
    for (*count = 0; *count < size && got > 0; *count += got, input->position += got)
        if (!read_once(input, (char *)bytes + *count,
                       size - *count < LARGEST_READ ? size - *count : LARGEST_READ, &got))
            return false;
    return true;
}

static bool truncated(const stream *input, uint64_t has, uint64_t needs) {
    return FAIL("%s is truncated: it holds %" PRIu64 " bytes, and its header promises at least %" PRIu64
                ": it is shorter than its original, so download or copy the file again",
                input->name, has, needs);
}

bool stream_read(stream *input, void *bytes, size_t size) {
    size_t count = 0;
    return stream_read_some(input, bytes, size, &count) &&
           (count == size || truncated(input, input->position, input->position + size - count));
}

/* Stops early at the end. */
static bool skip_to(stream *input, uint64_t position) {
    char discarded[BLOCK];
    for (size_t count = 1; input->position < position && count > 0;)
        if (!stream_read_some(input, discarded,
                              position - input->position < BLOCK ? position - input->position : BLOCK,
                              &count))
            return false;
    return true;
}

bool stream_seek(stream *input, uint64_t position) {
    if (input->kind == PLAIN) {
        input->position = position;
        return lseek(input->descriptor, (off_t)position, SEEK_SET) >= 0 || unreadable(input);
    }
    return (position >= input->position || restart(input)) && skip_to(input, position) &&
           (input->position == position || truncated(input, input->position, position));
}

bool stream_expect(stream *input, uint64_t end) {
    if (input->kind == PLAIN)
        return input->stored_size >= end || truncated(input, input->stored_size, end);
    if (input->kind == MEMBER && input->member_size < end)
        return truncated(input, input->member_size, end);
    /* Showing that the first gigabytes are there is enough: no one allocation is larger than they are. */
    const uint64_t position = input->position, checked = end < 1ULL << 34 ? end : 1ULL << 34;
    if (end / PLAUSIBLE_RATIO <= input->stored_size)
        return true;
    return skip_to(input, checked) &&
           (input->position >= checked || truncated(input, input->position, end)) &&
           stream_seek(input, position);
}

bool stream_verify(stream *input) {
    return input->kind == PLAIN || skip_to(input, input->position + LONGEST_TAIL);
}
