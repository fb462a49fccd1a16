#include "files/volume_writer.h"

#include "files/failure.h"
#include "files/mrc.h"
#include "files/npy.h"

#include <ballharm/ballharm.h>
#include <math.h>

static bool begin(volume_writer *writer, const reals *cube) {
    const placement *place = writer->place;
    char header[MRC_HEADER_BYTES] = {0}; /* a map's is filled in at the end, with its statistics */
    writer->is_complex = cube->parts == 2;
    if (!writer->as_npy && place->batch > (uint64_t)(INT32_MAX / place->box[2]))
        return FAIL("cannot write %s: an MRC stack holds at most %d sections; write a .npy file",
                    writer->out->path, INT32_MAX);
    if (!writer->as_npy)
        return output_write(writer->out, header, MRC_HEADER_BYTES);
    const uint64_t shape[4] = {place->batch, place->box[0], place->box[1], place->box[2]};
    npy_make_header(writer->is_complex ? 'c' : 'f', (int)(cube->parts * real_bytes(cube)), 3 + place->stacked,
                    shape + !place->stacked, header);
    return output_write(writer->out, header, NPY_HEADER_BYTES);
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
            return FAIL("cannot write %s: the values overflow its type; scale the input down, or write a "
                        ".npy file with "
                        "--precision double",
                        writer->out->path);
    }
    return true;
}

bool volume_writer_add(volume_writer *writer, const reals *cube) {
    if (writer->count == 0 && !begin(writer, cube))
        return false;
    const placement *place = writer->place;
    const size_t size = (size_t)placement_size(place), strides[3] = {1, size, size * size};
    const int fast = writer->as_npy ? 2 : 0, slow = 2 - fast;
    union {
        float narrow[2 * BH_MAX_SIZE];
        double wide[2 * BH_MAX_SIZE];
    } room = {.wide = {0}};
    const reals row = {&room, (size_t)place->box[fast], cube->parts, cube->single || !writer->as_npy};
    for (int i = 0; i < place->box[slow]; i++)
        for (int y = 0; y < place->box[1]; y++) {
            const size_t first = (i + placement_margin(place, slow)) * strides[slow] +
                                 (y + placement_margin(place, 1)) * size +
                                 placement_margin(place, fast) * strides[fast];
            for (size_t j = 0; j < row.count; j++)
                for (int part = 0; part < row.parts; part++)
                    set_real(&row, j * row.parts + part,
                             get_real(cube, (first + j * strides[fast]) * row.parts + part));
            if (!tally(writer, &row) ||
                !output_write(writer->out, row.data, row.count * row.parts * real_bytes(&row)))
                return false;
        }
    return true;
}

bool volume_writer_finish(volume_writer *writer) {
    if (writer->as_npy)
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
