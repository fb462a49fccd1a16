#include "files/array.h"

#include "files/failure.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCK = 1 << 16, HOLDING_BYTES = 1 << 28 };

const char *element_name(element_type type) {
    static _Thread_local char name[32];
    const char *family = type.kind == 'i'   ? "int"
                         : type.kind == 'u' ? "uint"
                         : type.kind == 'f' ? "float"
                                            : "complex";
    snprintf(name, sizeof name, "%s%d", family, 8 * type.size);
    return type.kind == 'b' ? "bool" : name;
}

static double decode_half(unsigned bits) {
    const int exponent = (int)(bits >> 10 & 31), fraction = (int)(bits & 1023);
    const double special = fraction ? NAN : INFINITY;
    const double size = exponent == 31 ? special
                        : exponent     ? (1024 + fraction) * 0x1p-25 * (1 << exponent)
                                       : fraction * 0x1p-24;
    return bits & 0x8000 ? -size : size;
}

double decode_number(const unsigned char *bytes, element_type type) {
    union {
        uint64_t bits;
        double value;
    } wide = {0};
    for (int i = 0; i < type.size; i++)
        wide.bits = wide.bits << 8 | bytes[type.big_endian ? i : type.size - 1 - i];
    const union {
        uint32_t bits;
        float value;
    } narrow = {(uint32_t)wide.bits};
    switch (type.kind) {
    case 'f':
        return type.size == 8 ? wide.value : type.size == 4 ? narrow.value : decode_half(narrow.bits);
    case 'i':
        if (bytes[type.big_endian ? 0 : type.size - 1] < 0x80)
            return (double)wide.bits;
        return -1 - (double)(~wide.bits & (UINT64_MAX >> (64 - 8 * type.size)));
    default:
        return type.kind == 'b' ? wide.bits != 0 : (double)wide.bits;
    }
}

static void decode(const unsigned char *bytes, element_type type, size_t count, double *values) {
    if (type.kind == 'c') {
        type = (element_type){'f', type.size / 2, type.big_endian};
        count *= 2;
    }
    const bool native_float =
        type.kind == 'f' && type.size == 4 && type.big_endian == (BYTE_ORDER == BIG_ENDIAN);
    if (type.kind == 'f' && type.size == 2) {
        for (size_t i = 0; i < count; i++)
            values[i] = decode_half(bytes[2 * i + !type.big_endian] << 8 | bytes[2 * i + type.big_endian]);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        float common = 0;
        if (native_float)
            memcpy(&common, bytes + i * sizeof common, sizeof common);
        values[i] = native_float ? common : decode_number(bytes + i * type.size, type);
    }
}

bool array_locate(array *stored, uint64_t start) {
    stored->start = start;
    stored->count = stored->items = 1;
    for (int axis = 0; axis < stored->axes; axis++)
        if (__builtin_mul_overflow(stored->count, stored->shape[axis], &stored->count) ||
            stored->count > MOST_INPUT_BYTES / stored->type.size)
            return FAIL(
                "%s: its header promises more than the limit of 16 TiB, so the file is probably damaged",
                stream_name(stored->input));
    return stream_expect(stored->input, start + stored->count * stored->type.size) &&
           stream_seek(stored->input, start);
}

void array_split(array *stored) {
    stored->items = stored->shape[0];
}

/* One pass over the whole array, keeping items from `first` on. */
static bool gather(array *stored, uint64_t first) {
    const size_t size = (size_t)stored->type.size, item_bytes = stored->count / stored->items * size;
    const uint64_t room = item_bytes < HOLDING_BYTES ? HOLDING_BYTES / item_bytes : 1;
    stored->first_held = first;
    stored->held = room < stored->items - first ? room : stored->items - first;
    if (!stored->holding)
        stored->holding = calloc(stored->held, item_bytes);
    if (!stored->holding)
        return NO_MEMORY();
    if (!stream_seek(stored->input, stored->start))
        return false;
    unsigned char block[BLOCK];
    for (uint64_t done = 0, item = 0, place = 0; done < stored->count;) {
        const size_t count = stored->count - done < BLOCK / size ? stored->count - done : BLOCK / size;
        if (!stream_read(stored->input, block, count * size))
            return false;
        for (size_t i = 0; i < count; i++, done++) {
            if (item >= first && item < first + stored->held)
                memcpy(stored->holding + (item - first) * item_bytes + place, block + i * size, size);
            item = item + 1 < stored->items ? item + 1 : 0;
            place += item == 0 ? size : 0;
        }
    }
    return true;
}

static bool read_interleaved(array *stored, size_t count, double *values) {
    const uint64_t item_count = stored->count / stored->items, item = stored->position / item_count;
    if (item >= stored->first_held + stored->held && !gather(stored, item))
        return false;
    decode(stored->holding + (stored->position - stored->first_held * item_count) * stored->type.size,
           stored->type, count, values);
    return true;
}

static bool read_in_order(array *stored, size_t count, double *values) {
    unsigned char block[BLOCK];
    const size_t size = (size_t)stored->type.size, reals = stored->type.kind == 'c' ? 2 : 1;
    for (size_t done = 0, step = BLOCK / size; done < count; done += step) {
        step = count - done < step ? count - done : step;
        if (!stream_read(stored->input, block, step * size))
            return false;
        decode(block, stored->type, step, values + done * reals);
    }
    return true;
}

bool array_read(array *stored, size_t count, double *values) {
    if (!(stored->fortran && stored->items > 1 ? read_interleaved : read_in_order)(stored, count, values))
        return false;
    stored->position += count;
    return stored->position < stored->count || stream_verify(stored->input);
}

void array_close(array *stored) {
    stream_close(stored->input);
    free(stored->holding);
    *stored = (array){0};
}
