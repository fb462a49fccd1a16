#include "files/coefficient_file.h"

#include "files/failure.h"
#include "files/npy.h"
#include "files/npz.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* All but the coefficients and their labels. */
typedef struct {
    bh_options options;
    placement place;
    int complex_basis, complex_volume;
} description;

typedef struct {
    const char *name;
    char kind; /* i for an int, b for an int stored as a bool, f for a double */
    int count; /* 0 for a scalar */
    size_t offset;
} field;

static const field fields[] = {
    {"size", 'i', 0, offsetof(description, options.size)},
    {"radius", 'f', 0, offsetof(description, options.radius)},
    {"bandlimit", 'f', 0, offsetof(description, options.bandlimit)},
    {"max_l", 'i', 0, offsetof(description, options.max_l)},
    {"max_k", 'i', 0, offsetof(description, options.max_k)},
    {"eps", 'f', 0, offsetof(description, options.eps)},
    {"complex_basis", 'b', 0, offsetof(description, complex_basis)},
    {"complex_volume", 'b', 0, offsetof(description, complex_volume)},
    {"box", 'i', 3, offsetof(description, place.box)},
    {"start", 'i', 3, offsetof(description, place.start)},
    {"sampling", 'i', 3, offsetof(description, place.sampling)},
    {"cell", 'f', 3, offsetof(description, place.cell)},
    {"origin", 'f', 3, offsetof(description, place.origin)},
};
static const field *const fields_end = fields + sizeof fields / sizeof *fields;
static const field optional = {"imod_origin", 'b'};
static const char *const label_names[] = {"k", "l", "m"};

/* ---- Reading ---- */

static bool read_field(const coefficient_file *file, const field *wanted, void *place) {
    const size_t count = wanted->count ? (size_t)wanted->count : 1;
    double values[3] = {0};
    array stored;
    bool ok = npz_open_array(file->archive, file->path, wanted->name, &stored);
    ok = ok && ((stored.count == count && stored.type.kind != 'c') ||
                FAIL("%s: \"%s\" must hold %zu real numbers", file->path, wanted->name, count));
    ok = ok && array_read(&stored, count, values);
    array_close(&stored);
    for (size_t i = 0; ok && i < count; i++) {
        if (!isfinite(values[i]) ||
            (wanted->kind != 'f' && (values[i] != floor(values[i]) || fabs(values[i]) > INT32_MAX)))
            return FAIL("%s: \"%s\" cannot be %g", file->path, wanted->name, values[i]);
        if (wanted->kind == 'f')
            ((double *)place)[i] = values[i];
        else
            ((int *)place)[i] = (int)values[i];
    }
    return ok;
}

static bool read_description(coefficient_file *file, placement *place) {
    description found = {bh_default_options(0), plain_placement(0, 0, 0)};
    for (const field *own = fields; own < fields_end; own++)
        if (!read_field(file, own, (char *)&found + own->offset))
            return false;
    for (int axis = 0; axis < 3; axis++)
        if (found.place.box[axis] < 1 || found.place.sampling[axis] < 1 ||
            placement_size(&found.place) != found.options.size)
            return FAIL("%s: its \"box\" and \"sampling\" do not suit its \"size\" of %d", file->path,
                        found.options.size);
    file->options = found.options;
    file->options.basis = found.complex_basis ? BH_COMPLEX : BH_REAL;
    file->options.values = found.complex_volume ? BH_COMPLEX : BH_REAL;
    int imod_origin = 0;
    if (npz_has(file->archive, optional.name) && !read_field(file, &optional, &imod_origin))
        return false;
    *place = found.place;
    place->imod_origin = imod_origin;
    return true;
}

bool coefficient_file_open(coefficient_file *file, placement *place, array *stored) {
    if (!read_field(file, &(field){"format_version", 'i'}, &file->version))
        return false;
    if (file->version < 1 || file->version > FORMAT_VERSION)
        return FAIL("%s is in coefficient format version %d, and ballharm %s reads up to version %d: upgrade "
                    "ballharm",
                    file->path, file->version, BH_VERSION, FORMAT_VERSION);
    if (!read_description(file, place) || !npz_open_array(file->archive, file->path, "coefficients", stored))
        return false;
    if (stored->axes < 1 || stored->axes > 2 || stored->count == 0)
        return FAIL("%s: \"coefficients\" must have one axis, or two for a batch, and not be empty",
                    file->path);
    place->stacked = stored->axes == 2;
    if (place->stacked)
        array_split(stored);
    place->batch = stored->items;
    /* Someone may have changed the array's type since it was written. */
    if (stored->type.kind == 'c' && file->options.basis == BH_REAL)
        file->options.values = BH_COMPLEX;
    const bool wide = stored->type.size == (stored->type.kind == 'c' ? 16 : 8);
    file->options.precision = wide || file->options.eps < 1e-6 ? BH_DOUBLE : BH_SINGLE;
    return true;
}

static bh_status fill_labels(const bh_basis *basis, int which, int *labels) {
    return bh_basis_labels(basis, which == 0 ? labels : NULL, which == 1 ? labels : NULL,
                           which == 2 ? labels : NULL, NULL, NULL);
}

static bool labels_match(const coefficient_file *file, const char *name, const int *labels, size_t count) {
    enum { AT_ONCE = 4096 };
    double values[AT_ONCE];
    array stored;
    bool readable = npz_open_array(file->archive, file->path, name, &stored);
    bool same = stored.count == count && stored.type.kind != 'c';
    for (size_t done = 0; readable && same && done < count; done += AT_ONCE) {
        const size_t step = count - done < AT_ONCE ? count - done : AT_ONCE;
        readable = array_read(&stored, step, values);
        for (size_t i = 0; readable && i < step; i++)
            same = same && values[i] == labels[done + i];
    }
    array_close(&stored);
    return readable &&
           (same || FAIL("%s: its \"%s\" is not that of the basis it describes: keep the coefficients in "
                         "their original order",
                         file->path, name));
}

bool coefficient_file_matches(const coefficient_file *file, uint64_t length, const bh_basis *basis) {
    const size_t count = bh_basis_count(basis);
    if (length != count)
        return FAIL("%s holds %" PRIu64
                    " coefficients, and the basis it describes has %zu: set unwanted ones to zero "
                    "rather than removing them",
                    file->path, length, count);
    int *labels = calloc(count, sizeof *labels);
    bool ok = labels || NO_MEMORY();
    for (int which = 0; ok && which < 3; which++)
        ok = fill_labels(basis, which, labels) == BH_OK &&
             labels_match(file, label_names[which], labels, count);
    free(labels);
    return ok;
}

/* ---- Writing ---- */

static bool spool(coefficient_writer *writer, const void *bytes, size_t size) {
    return fwrite(bytes, 1, size, writer->spool) == size || output_failed(writer->out);
}

bool coefficient_writer_add(coefficient_writer *writer, const reals *coefficients) {
    const size_t element = coefficients->parts * real_bytes(coefficients);
    if (!writer->spool) {
        const uint64_t shape[2] = {writer->place->batch, coefficients->count};
        char header[NPY_HEADER_BYTES];
        npy_make_header(coefficients->parts == 2 ? 'c' : 'f', (int)element, 1 + writer->place->stacked,
                        shape + !writer->place->stacked, header);
        writer->spool = output_spool(writer->out);
        if (!writer->spool || !spool(writer, header, sizeof header))
            return false;
    }
    return spool(writer, coefficients->data, coefficients->count * element);
}

static bool add_field(zip_t *archive, const field *own, const void *place) {
    const int size = own->kind == 'f' ? sizeof(double) : own->kind == 'i' ? sizeof(int) : 1;
    char *room = npz_add(archive, own->name, own->kind, size, own->count);
    if (room && own->kind == 'b')
        *room = (char)*(const int *)place;
    else if (room)
        memcpy(room, place, (size_t)size * (own->count ? own->count : 1));
    return room;
}

static bool add_members(zip_t *archive, const description *all, const bh_basis *basis) {
    for (int which = 0; which < 3; which++) {
        int *labels = npz_add(archive, label_names[which], 'i', sizeof(int), bh_basis_count(basis));
        if (!labels || fill_labels(basis, which, labels) != BH_OK)
            return false;
    }
    for (const field *own = fields; own < fields_end; own++)
        if (!add_field(archive, own, (const char *)all + own->offset))
            return false;
    return (!all->place.imod_origin || add_field(archive, &optional, &(int){1})) &&
           add_field(archive, &(field){"format_version", 'i'}, &(int){FORMAT_VERSION});
}

bool coefficient_writer_finish(coefficient_writer *writer, const bh_options *options, const bh_basis *basis) {
    description all = {*options, *writer->place, options->basis == BH_COMPLEX, options->values == BH_COMPLEX};
    all.options.bandlimit = bh_basis_bandlimit(basis);
    all.options.radius = bh_basis_radius(basis);
    if (fflush(writer->spool) != 0)
        return output_failed(writer->out);
    zip_t *archive = npz_begin(writer->out);
    if (!archive)
        return false;
    FILE *items = writer->spool;
    writer->spool = NULL;
    if (npz_add_file(archive, "coefficients", items) && add_members(archive, &all, basis))
        return npz_finish(archive, writer->out);
    zip_discard(archive);
    return false;
}

void coefficient_writer_close(coefficient_writer *writer) {
    if (writer->spool)
        fclose(writer->spool);
    writer->spool = NULL;
}
