#include "files/volume_writer.h"

#include "files/em.h"
#include "files/failure.h"
#include "files/mrc.h"
#include "files/npy.h"

#include <float.h>
#include <math.h>

static bool is_npy(const volume_writer *writer) {
    return writer->format == AS_NPY_XYZ || writer->format == AS_NPY_ZYX;
}

static bool begin(volume_writer *writer, const reals *values) {
    const placement *place = writer->place;
    unsigned char header[MRC_HEADER_BYTES] = {0}; /* a map's is filled in at the end, with its statistics */
    writer->is_complex = values->parts == 2;
    if (writer->format == AS_EM) {
        em_make_header(place, writer->is_complex, header);
        return output_write(writer->out, header, EM_HEADER_BYTES);
    }
    if (writer->format == AS_MRC)
        return output_write(writer->out, header, MRC_HEADER_BYTES);
    const int first = writer->format == AS_NPY_XYZ ? 0 : 2;
    const uint64_t shape[4] = {place->batch, place->box[first], place->box[1], place->box[2 - first]};
    npy_make_header(writer->is_complex ? 'c' : 'f', (int)(values->parts * real_bytes(values)),
                    3 + place->stacked, shape + !place->stacked, (char *)header);
    return output_write(writer->out, header, NPY_HEADER_BYTES);
}

bool volume_writer_check(const volume_writer *writer) {
    const placement *place = writer->place;
    if (writer->format == AS_EM && place->batch > 1)
        return FAIL("cannot write %s: an EM file holds one volume; write an MRC stack or a .npy file",
                    writer->out->path);
    return writer->format != AS_MRC || place->batch <= (uint64_t)(INT32_MAX / place->box[2]) ||
           FAIL("cannot write %s: an MRC stack holds at most %d sections; write a .npy file",
                writer->out->path, INT32_MAX);
}

static bool out_of_range(const volume_writer *writer, const char *fate) {
    return FAIL("cannot write %s: the values %s its type; scale the input, or write a .npy file with "
                "--precision double",
                writer->out->path, fate);
}

static bool tally(volume_writer *writer, const reals *row) {
    for (size_t i = 0; i < row->count * row->parts; i++) {
        const double value = get_real(row, i);
        if (writer->count++ == 0)
            writer->first = writer->least = writer->most = value;
        writer->least = value < writer->least ? value : writer->least;
        writer->most = value > writer->most ? value : writer->most;
        writer->sum += value - writer->first;
        writer->squares += (value - writer->first) * (value - writer->first);
        if (!isfinite(value))
            return out_of_range(writer, "overflow");
    }
    return true;
}

bool volume_writer_add(volume_writer *writer, const bh_map *map) {
    const reals values = reals_of(map);
    if (writer->count == 0 && !begin(writer, &values))
        return false;
    const int fast = writer->format == AS_NPY_XYZ ? 2 : 0, slow = 2 - fast;
    union {
        float narrow[2 * BH_MAX_SIZE];
        double wide[2 * BH_MAX_SIZE];
    } room = {.wide = {0}};
    const reals row = {&room, (size_t)map->box[fast], values.parts, values.single || !is_npy(writer)};
    double largest = 0;
    for (int i = 0; i < map->box[slow]; i++)
        for (int y = 0; y < map->box[1]; y++) {
            const size_t first = i * map->steps[slow] + y * map->steps[1];
            for (size_t j = 0; j < row.count; j++)
                for (int part = 0; part < row.parts; part++) {
                    const double value = get_real(&values, (first + j * map->steps[fast]) * row.parts + part);
                    largest = fabs(value) > largest ? fabs(value) : largest;
                    set_real(&row, j * row.parts + part, value);
                }
            if (!tally(writer, &row) || !output_write(writer->out, row.data, all_bytes(&row)))
                return false;
        }
    return row.single == values.single || largest == 0 || largest >= FLT_MIN ||
           out_of_range(writer, "underflow");
}

bool volume_writer_finish(volume_writer *writer) {
    if (writer->format != AS_MRC)
        return true;
    const double shift = writer->sum / writer->count,
                 variance = writer->squares / writer->count - shift * shift;
    unsigned char header[MRC_HEADER_BYTES];
    mrc_make_header(writer->place, writer->is_complex,
                    (statistics){writer->least, writer->most, writer->first + shift, sqrt(fmax(variance, 0))},
                    header);
    return (fseeko(writer->out->file, 0, SEEK_SET) == 0 || output_failed(writer->out)) &&
           output_write(writer->out, header, sizeof header);
}
