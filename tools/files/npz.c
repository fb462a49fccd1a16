#include "files/npz.h"

#include "files/failure.h"
#include "files/npy.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    char text[128];
} member_name;

static member_name full_name(const char *member) {
    member_name name;
    snprintf(name.text, sizeof name.text, "%s.npy", member);
    return name;
}

/* ---- Reading ---- */

bool npz_open(const char *path, zip_t **archive) {
    int code = 0;
    *archive = zip_open(path, ZIP_RDONLY, &code);
    if (*archive)
        return true;
    zip_error_t error;
    zip_error_init_with_code(&error, code);
    set_failure("%s is a damaged or truncated .npz archive, or is compressed twice (%s)", path,
                zip_error_strerror(&error));
    zip_error_fini(&error);
    return false;
}

bool npz_has(zip_t *archive, const char *member) {
    return zip_name_locate(archive, full_name(member).text, 0) >= 0;
}

static bool open_index(zip_t *archive, const char *path, zip_int64_t index, array *stored) {
    char name[1024];
    const char *member = zip_get_name(archive, (zip_uint64_t)index, 0);
    snprintf(name, sizeof name, "%s (%s)", path, member ? member : "?");
    *stored = (array){.input = stream_open_member(archive, (zip_uint64_t)index, name)};
    return stored->input && npy_read_header(stored);
}

bool npz_open_array(zip_t *archive, const char *path, const char *member, array *stored) {
    const zip_int64_t index = zip_name_locate(archive, full_name(member).text, 0);
    *stored = (array){0};
    return index >= 0 ? open_index(archive, path, index, stored)
                      : FAIL("%s lacks the array \"%s\"", path, member);
}

bool npz_open_main(zip_t *archive, const char *path, array *stored) {
    const zip_int64_t members = zip_get_num_entries(archive, 0);
    zip_int64_t chosen = 0;
    int volumes = 0;
    for (zip_int64_t index = 0; index < members && members > 1; index++) {
        if (open_index(archive, path, index, stored) && (stored->axes == 3 || stored->axes == 4)) {
            chosen = index;
            volumes++;
        }
        array_close(stored);
    }
    if (members != 1 && volumes != 1)
        return FAIL("%s holds %d arrays of three or four axes: save exactly one volume, or one batch, in it",
                    path, volumes);
    return open_index(archive, path, chosen, stored);
}

/* ---- Writing ---- */

static zip_int64_t report_errno(void *data) {
    const int codes[2] = {ZIP_ER_WRITE, errno};
    memcpy(data, codes, sizeof codes);
    return sizeof codes;
}

/* libzip's own file source would make a temporary file that Ctrl-C leaves behind. This one presents an empty
 * archive, and writes the new one into the output. */
static zip_int64_t serve(void *state, void *data, zip_uint64_t size, zip_source_cmd_t command) {
    const output *out = state;
    const zip_source_args_seek_t *seek = data;
    switch (command) {
    case ZIP_SOURCE_SUPPORTS:
        return ZIP_SOURCE_SUPPORTS_WRITABLE;
    case ZIP_SOURCE_STAT:
        zip_stat_init(data);
        ((zip_stat_t *)data)->valid = ZIP_STAT_SIZE;
        return sizeof(zip_stat_t);
    case ZIP_SOURCE_WRITE:
        return fwrite(data, 1, size, out->file) == size ? (zip_int64_t)size : -1;
    case ZIP_SOURCE_SEEK_WRITE:
        return fseeko(out->file, seek->offset, seek->whence);
    case ZIP_SOURCE_TELL_WRITE:
        return ftello(out->file);
    case ZIP_SOURCE_ERROR:
        return report_errno(data);
    default:
        return 0;
    }
}

zip_t *npz_begin(output *out) {
    zip_source_t *source = zip_source_function_create(serve, out, NULL);
    zip_t *archive = source ? zip_open_from_source(source, ZIP_CREATE | ZIP_TRUNCATE, NULL) : NULL;
    if (!archive) {
        zip_source_free(source);
        (void)NO_MEMORY();
    }
    return archive;
}

static bool add_source(zip_t *archive, const char *member, zip_source_t *source, zip_int32_t method) {
    const zip_int64_t index = zip_file_add(archive, full_name(member).text, source, 0);
    if (index < 0)
        zip_source_free(source);
    /* The fastest level: labels shrink a hundredfold even so. */
    return (index >= 0 && zip_set_file_compression(archive, (zip_uint64_t)index, method, 1) == 0) ||
           NO_MEMORY();
}

void *npz_add(zip_t *archive, const char *member, char kind, int size, uint64_t count) {
    const size_t bytes = NPY_HEADER_BYTES + (count ? count : 1) * size;
    char *contents = calloc(bytes, 1);
    zip_source_t *source = contents ? zip_source_buffer(archive, contents, bytes, 1) : NULL;
    if (!source) {
        free(contents);
        (void)NO_MEMORY();
        return NULL;
    }
    npy_make_header(kind, size, count > 0, &count, contents);
    return add_source(archive, member, source, ZIP_CM_DEFLATE) ? contents + NPY_HEADER_BYTES : NULL;
}

bool npz_add_file(zip_t *archive, const char *member, FILE *file) {
    const off_t length = ftello(file);
    zip_source_t *source = fseeko(file, 0, SEEK_SET) == 0 ? zip_source_filep(archive, file, 0, length) : NULL;
    if (!source)
        fclose(file);
    return source ? add_source(archive, member, source, ZIP_CM_STORE) : NO_MEMORY();
}

bool npz_finish(zip_t *archive, output *out) {
    if (zip_close(archive) == 0)
        return true;
    const int cause = zip_error_code_system(zip_get_error(archive));
    zip_discard(archive);
    errno = cause ? cause : EIO;
    return output_failed(out);
}
