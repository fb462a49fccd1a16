#include "files/em.h"

#include "files/failure.h"

#include <inttypes.h>
#include <string.h>

enum { MACHINE = 0, TYPE = 3, SIZES = 4 };
enum { SGI = 3, PC = 6, FLOAT32 = 5, COMPLEX64 = 8, LONGEST_SIDE = 1 << 20 };

static const struct {
    char kind, size;
} types[] = {[1] = {'i', 1},         [2] = {'i', 2}, [4] = {'i', 4},  [FLOAT32] = {'f', 4},
             [COMPLEX64] = {'c', 8}, [9] = {'f', 8}, [10] = {'c', 16}};

static int side_of(const unsigned char *start, bool big_endian, size_t axis) {
    return (int)decode_number(start + SIZES + 4 * axis, (element_type){'i', 4, big_endian});
}

/* 0 if the sizes make no sense in this byte order. */
static uint64_t voxels_of(const unsigned char *start, bool big_endian) {
    uint64_t voxels = 1;
    for (size_t axis = 0; axis < 3; axis++) {
        const int side = side_of(start, big_endian, axis);
        voxels *= side > 0 && side < LONGEST_SIDE ? (uint64_t)side : 0;
    }
    return voxels;
}

/* Writers do not all name their machine truly, and swapped sizes are absurdly large, so the sizes decide. */
static bool is_big_endian(const unsigned char *start) {
    const uint64_t little = voxels_of(start, false), big = voxels_of(start, true);
    return big > 0 && (little == 0 || big < little || (big == little && start[MACHINE] != PC));
}

static uint64_t promised_bytes(const unsigned char *start) {
    return EM_HEADER_BYTES + voxels_of(start, is_big_endian(start)) * (uint64_t)types[start[TYPE]].size;
}

/* As an MRC's NX, the first four bytes would pass 2^24, unless the machine is 0 and the map big-endian. */
bool em_is_likely(const unsigned char start[EM_TELLING_BYTES], const stream *input) {
    if (start[MACHINE] > PC || start[TYPE] >= sizeof types / sizeof *types || !types[start[TYPE]].size ||
        voxels_of(start, is_big_endian(start)) == 0)
        return false;
    return start[MACHINE] != 0 || stream_length(input) == promised_bytes(start);
}

bool em_read_header(const unsigned char start[EM_TELLING_BYTES], array *stored, placement *place) {
    const bool big_endian = is_big_endian(start);
    stored->type = (element_type){types[start[TYPE]].kind, types[start[TYPE]].size, big_endian};
    stored->axes = 3;
    *place = plain_placement(side_of(start, big_endian, 0), side_of(start, big_endian, 1),
                             side_of(start, big_endian, 2));
    for (int axis = 0; axis < 3; axis++)
        stored->shape[2 - axis] = (uint64_t)place->box[axis];
    if (!array_locate(stored, EM_HEADER_BYTES))
        return false;
    const uint64_t length = stream_length(stored->input);
    return length <= promised_bytes(start) ||
           FAIL("%s starts as an EM file of %d x %d x %d, but holds %" PRIu64 " bytes and not %" PRIu64
                ": repair the header",
                stream_name(stored->input), place->box[0], place->box[1], place->box[2], length,
                promised_bytes(start));
}

void em_make_header(const placement *place, bool is_complex, unsigned char header[EM_HEADER_BYTES]) {
    memset(header, 0, EM_HEADER_BYTES);
    header[MACHINE] = BYTE_ORDER == BIG_ENDIAN ? SGI : PC;
    header[TYPE] = is_complex ? COMPLEX64 : FLOAT32;
    memcpy(header + SIZES, place->box, sizeof place->box);
}
