#include "files/mrc.h"

#include "files/failure.h"

#include <ballharm/ballharm.h>
#include <math.h>
#include <string.h>

/* Places in the header, in words of four bytes. */
enum {
    COUNTS = 0,
    MODE = 3,
    START = 4,
    SAMPLING = 7,
    CELL = 10,
    ANGLES = 13,
    AXES = 16,
    LEAST = 19,
    MOST = 20,
    MEAN = 21,
    SPACE_GROUP = 22,
    EXTENDED_BYTES = 23,
    VERSION = 27,
    IMOD_STAMP = 38,
    IMOD_FLAGS = 39,
    ORIGIN = 49,
    IDENTIFIER = 52,
    MACHINE_STAMP = 53,
    DEVIATION = 54,
    LABEL_COUNT = 55,
    LABELS = 56,
};
enum { SIGNED_BYTES = 1, STANDARD_ORIGIN = 4 }; /* of IMOD_FLAGS */
enum { IMOD = 1146047817, FIRST_STACK_GROUP = 401, LAST_STACK_GROUP = 630 };

typedef struct {
    unsigned char bytes[MRC_HEADER_BYTES];
    bool big_endian;
} header;

static const unsigned char *word_at(const header *head, int word) {
    return head->bytes + 4 * (size_t)word;
}

static int integer_at(const header *head, int word) {
    return (int)decode_number(word_at(head, word), (element_type){'i', 4, head->big_endian});
}

static double real_at(const header *head, int word) {
    return decode_number(word_at(head, word), (element_type){'f', 4, head->big_endian});
}

/* How much sense the header makes in one byte order: 0 for none. */
static double plausibility(header *head, bool big_endian) {
    head->big_endian = big_endian;
    double voxels = 1;
    for (int i = 0; i < 3; i++) {
        if (integer_at(head, COUNTS + i) < 1 || (unsigned)integer_at(head, AXES + i) > 0xffff)
            return 0;
        voxels *= integer_at(head, COUNTS + i);
    }
    return (unsigned)integer_at(head, MODE) > 0xffff ? 0 : 1 / voxels;
}

/* Stamps are often missing or wrong. Swapped counts are absurdly large, so the header itself decides. */
static bool choose_byte_order(header *head) {
    const double little = plausibility(head, false), big = plausibility(head, true);
    head->big_endian = big > little || (big == little && *word_at(head, MACHINE_STAMP) == 0x11);
    return little > 0 || big > 0;
}

static bool read_type(const header *head, const char *name, element_type *type) {
    static const struct {
        int mode;
        char kind;
        int size;
    } modes[] = {{0, 'i', 1}, {1, 'i', 2}, {2, 'f', 4}, {4, 'c', 8}, {6, 'u', 2}, {12, 'f', 2}};
    const int mode = integer_at(head, MODE);
    for (size_t i = 0; i < sizeof modes / sizeof *modes; i++)
        if (modes[i].mode == mode) {
            *type = (element_type){modes[i].kind, modes[i].size, head->big_endian};
            if (mode == 0 && integer_at(head, IMOD_STAMP) == IMOD &&
                !(integer_at(head, IMOD_FLAGS) & SIGNED_BYTES))
                type->kind = 'u';
            return true;
        }
    return FAIL("%s is in MRC mode %d, and only modes 0, 1, 2, 4, 6 and 12 can be read: convert it to mode 2",
                name, mode);
}

static bool read_order(const header *head, const char *name, int order[3]) {
    const int given[3] = {integer_at(head, AXES), integer_at(head, AXES + 1), integer_at(head, AXES + 2)};
    const bool unset = given[0] == 0 && given[1] == 0 && given[2] == 0;
    unsigned seen = 0;
    for (int i = 0; i < 3; i++) {
        order[i] = unset ? i : given[i] - 1;
        seen |= order[i] >= 0 && order[i] < 3 ? 1U << order[i] : 0;
    }
    return seen == 7 ||
           FAIL("%s: MAPC, MAPR and MAPS are %d, %d and %d, which is not an order of 1, 2 and 3: repair "
                "the header",
                name, given[0], given[1], given[2]);
}

static bool read_placement(const header *head, const char *name, const int order[3], placement *place) {
    int counts[3] = {integer_at(head, COUNTS), integer_at(head, COUNTS + 1), integer_at(head, COUNTS + 2)};
    const int group = integer_at(head, SPACE_GROUP), sections = integer_at(head, SAMPLING + 2);
    *place = (placement){.batch = 1, .stacked = group >= FIRST_STACK_GROUP && group <= LAST_STACK_GROUP};
    if (place->stacked) {
        if (sections < 1 || counts[2] % sections != 0)
            return FAIL(
                "%s is a stack of volumes (ISPG %d), but its NZ of %d is no multiple of its MZ of %d: repair "
                "the header",
                name, group, counts[2], sections);
        place->batch = (uint64_t)(counts[2] / sections);
        counts[2] = sections;
    }
    for (int i = 0; i < 3; i++) {
        place->box[order[i]] = counts[i];
        place->start[order[i]] = integer_at(head, START + i);
    }
    for (int axis = 0; axis < 3; axis++) {
        const int sampling = integer_at(head, SAMPLING + axis);
        const double angle = real_at(head, ANGLES + axis), origin = real_at(head, ORIGIN + axis);
        place->sampling[axis] = sampling > 0 ? sampling : place->box[axis];
        place->cell[axis] = real_at(head, CELL + axis);
        place->angles[axis] = angle == 0 ? 90 : angle;
        place->origin[axis] = isfinite(origin) ? origin : 0;
    }
    if (placement_voxel(place, 0) == 0)
        placement_set_voxel(place, 0);
    place->imod_origin = integer_at(head, IMOD_STAMP) == IMOD &&
                         !(integer_at(head, IMOD_FLAGS) & STANDARD_ORIGIN) &&
                         integer_at(head, VERSION) / 10 != 2014 &&
                         (place->origin[0] != 0 || place->origin[1] != 0 || place->origin[2] != 0);
    return true;
}

bool mrc_read_header(array *stored, placement *place, int order[3], bool *as_images) {
    const char *name = stream_name(stored->input);
    header head = {{0}};
    size_t count = 0;
    if (!stream_read_some(stored->input, head.bytes, sizeof head.bytes, &count))
        return false;
    if (!choose_byte_order(&head))
        return FAIL("%s is not an MRC or CCP4 map, an EM file, a .npy array or an .npz archive", name);
    if (count < sizeof head.bytes)
        return FAIL("%s is truncated, or is not a map: it holds %zu bytes, less than an MRC header", name,
                    count);
    if (!read_type(&head, name, &stored->type) || !read_order(&head, name, order) ||
        !read_placement(&head, name, order, place))
        return false;
    const char *suffix = strcasestr(name, ".mrcs");
    *as_images = integer_at(&head, SPACE_GROUP) == 0 &&
                 (integer_at(&head, SAMPLING + 2) == 1 || (suffix && !strchr(suffix, '/')));
    const int extended = integer_at(&head, EXTENDED_BYTES);
    if (extended < 0)
        return FAIL("%s: the extended header has a length of %d: repair the header", name, extended);
    stored->axes = 3;
    for (int i = 0; i < 3; i++)
        stored->shape[2 - i] = (uint64_t)integer_at(&head, COUNTS + i);
    return array_locate(stored, MRC_HEADER_BYTES + (uint64_t)extended);
}

void mrc_make_header(const placement *place, bool is_complex, statistics values,
                     unsigned char header_bytes[MRC_HEADER_BYTES]) {
    union {
        int32_t integer;
        float real;
        char text[4];
    } words[MRC_HEADER_BYTES / 4] = {{0}};
    for (int axis = 0; axis < 3; axis++) {
        /* In a stack, MZ says where one volume ends. */
        const int sampling = place->stacked && axis == 2 ? place->box[2] : place->sampling[axis];
        words[COUNTS + axis].integer = place->box[axis] * (axis == 2 ? (int32_t)place->batch : 1);
        words[START + axis].integer = place->start[axis];
        words[SAMPLING + axis].integer = sampling;
        words[CELL + axis].real = (float)(placement_voxel(place, axis) * sampling);
        words[ANGLES + axis].real = (float)place->angles[axis];
        words[AXES + axis].integer = axis + 1;
        words[ORIGIN + axis].real = (float)place->origin[axis];
    }
    if (is_complex) /* the format's way of saying that there are none */
        values = (statistics){0, -1, -2, -1};
    words[MODE].integer = is_complex ? 4 : 2;
    words[LEAST].real = (float)values.least;
    words[MOST].real = (float)values.most;
    words[MEAN].real = (float)values.mean;
    words[DEVIATION].real = (float)values.deviation;
    words[SPACE_GROUP].integer = place->stacked ? FIRST_STACK_GROUP : 1;
    /* IMOD turns the origin's sign in a file that has a version, so one with IMOD's sign can have none. */
    words[VERSION].integer = place->imod_origin ? 0 : 20141;
    words[IMOD_STAMP].integer = place->imod_origin ? IMOD : 0;
    words[MACHINE_STAMP].text[0] = words[MACHINE_STAMP].text[1] = BYTE_ORDER == BIG_ENDIAN ? 0x11 : 0x44;
    words[LABEL_COUNT].integer = 1;
    static const char identifier[4] = {'M', 'A', 'P', ' '}, label[] = "ballharm " BH_VERSION;
    memcpy(&words[IDENTIFIER], identifier, sizeof identifier);
    memcpy(header_bytes, words, sizeof words);
    memset(header_bytes + sizeof *words * LABELS, ' ', 80);
    memcpy(header_bytes + sizeof *words * LABELS, label, sizeof label - 1);
}
