#include "files/input.h"

#include "files/em.h"
#include "files/failure.h"
#include "files/mrc.h"
#include "files/npy.h"
#include "files/npz.h"

#include <float.h>
#include <limits.h>
#include <math.h>
#include <string.h>

static bool interpret_array(input *file) {
    array *stored = &file->stored;
    if (stored->axes < 1 || stored->axes > 4 || stored->count == 0)
        return FAIL("%s holds %s array of %d axes: a volume has 3, and a batch of volumes 4", file->path,
                    stored->count ? "an" : "an empty", stored->axes);
    const bool stacked = stored->axes % 2 == 0;
    file->kind = stored->axes < 3 ? INPUT_BARE_COEFFICIENTS : INPUT_VOLUMES;
    for (int axis = 0; axis < 3 && file->kind == INPUT_VOLUMES; axis++) {
        if (stored->shape[stacked + axis] > INT_MAX)
            return FAIL("%s is more than %d voxels across, and the limit is %d", file->path, INT_MAX,
                        BH_MAX_SIZE);
        file->place.box[axis] = file->place.sampling[axis] = (int)stored->shape[stacked + axis];
        file->order[axis] = stored->fortran ? axis : 2 - axis;
    }
    file->is_numpy = true;
    file->place.stacked = stacked;
    file->place.batch = stacked ? stored->shape[0] : 1;
    if (stacked)
        array_split(stored);
    return true;
}

static bool open_archive(input *file) {
    array_close(&file->stored);
    file->format = "NumPy .npz";
    if (!npz_open(file->path, &file->archive))
        return false;
    if (npz_has(file->archive, "format_version") ||
        (npz_has(file->archive, "coefficients") && npz_has(file->archive, "k"))) {
        file->kind = INPUT_COEFFICIENTS;
        file->format = "ballharm coefficients";
        file->description = (coefficient_file){file->archive, file->path};
        return coefficient_file_open(&file->description, &file->place, &file->stored);
    }
    return npz_open_main(file->archive, file->path, &file->stored) && interpret_array(file);
}

static bool read_headers(input *file) {
    const char *path = file->path;
    unsigned char magic[EM_TELLING_BYTES] = {0};
    size_t count = 0;
    if (!stream_read_some(file->stored.input, magic, sizeof magic, &count) ||
        !stream_seek(file->stored.input, 0))
        return false;
    if (count == 0)
        return FAIL("%s is empty", path);
    if (memcmp(magic, "PK\3\4", 4) == 0 || memcmp(magic, "PK\5\6", 4) == 0)
        return open_archive(file);
    if (memcmp(magic, NPY_MAGIC, 6) == 0) {
        file->format = "NumPy .npy";
        return npy_read_header(&file->stored) && interpret_array(file);
    }
    if (em_is_likely(magic, file->stored.input)) {
        file->format = "EM file";
        return em_read_header(magic, &file->stored, &file->place);
    }
    file->format = "MRC/CCP4 map";
    return mrc_read_header(&file->stored, &file->place, file->order, &file->as_images);
}

bool input_open(const char *path, input *file) {
    *file = (input){.path = path,
                    .place = plain_placement(0, 0, 0),
                    .order = {0, 1, 2},
                    .stored.input = stream_open(path)};
    if (file->stored.input && read_headers(file))
        return true;
    /* Damaged compressed data come out as nonsense before their checksum does. That is the better message. */
    if (file->stored.input && stream_seek(file->stored.input, 0))
        stream_verify(file->stored.input);
    return false;
}

void input_reverse_axes(input *file) {
    const int *box = file->place.box;
    const placement reversed = plain_placement(box[2], box[1], box[0]);
    memcpy(file->place.box, reversed.box, sizeof reversed.box);
    memcpy(file->place.sampling, reversed.box, sizeof reversed.box);
    for (int i = 0; i < 3; i++)
        file->order[i] = 2 - file->order[i];
}

void input_close(input *file) {
    array_close(&file->stored);
    if (file->archive)
        zip_discard(file->archive);
    file->archive = NULL;
}

/* Reads `count` elements into places `stride` apart. A real one leaves an imaginary part as it is. `largest`
 * grows to the largest finite size among them, if they are wide. */
static bool read_into(input *file, size_t count, const reals *values, size_t first, size_t stride,
                      double *largest) {
    enum { AT_ONCE = 2048 };
    double row[2 * AT_ONCE];
    const size_t parts = input_is_complex(file) ? 2 : 1,
                 kept = parts < (size_t)values->parts ? parts : (size_t)values->parts;
    for (size_t done = 0; done < count; done += AT_ONCE) {
        const size_t step = count - done < AT_ONCE ? count - done : AT_ONCE;
        if (!array_read(&file->stored, step, row))
            return false;
        for (size_t i = 0; i < step; i++)
            for (size_t part = 0; part < kept; part++)
                set_real(values, (first + (done + i) * stride) * values->parts + part, row[i * parts + part]);
        for (size_t i = 0; input_is_wide(file) && i < step * parts; i++)
            *largest = fabs(row[i]) > *largest && isfinite(row[i]) ? fabs(row[i]) : *largest;
    }
    return true;
}

static bool is_in_range(const input *file, const reals *values, double largest) {
    return !values->single || largest == 0 || largest >= FLT_MIN ||
           FAIL("the values of %s reach only %.1e, which is too small for single precision: give --precision "
                "double, and write a .npy or .npz file",
                file->path, largest);
}

bool input_read_volume(input *file, const bh_map *map) {
    const int *order = file->order, *box = file->place.box;
    const reals values = reals_of(map);
    double largest = 0;
    for (int section = 0; section < box[order[2]]; section++)
        for (int row = 0; row < box[order[1]]; row++)
            if (!read_into(file, box[order[0]], &values,
                           section * map->steps[order[2]] + row * map->steps[order[1]], map->steps[order[0]],
                           &largest))
                return false;
    return is_in_range(file, &values, largest);
}

bool input_read_coefficients(input *file, const reals *coefficients) {
    double largest = 0;
    clear_reals(coefficients);
    return read_into(file, input_length(file), coefficients, 0, 1, &largest) &&
           is_in_range(file, coefficients, largest);
}
