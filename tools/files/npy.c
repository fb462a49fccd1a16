#include "files/npy.h"

#include "files/failure.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_HEADER = 1 << 16 };

static const char *skip_spaces(const char *text) {
    return text + strspn(text, " \t\r\n");
}

/* The text of the value under a key of the header's dictionary, or "". */
static const char *value_of(const char *header, const char *key) {
    const char *at = strstr(header, key);
    if (!at || (at[strlen(key)] != '\'' && at[strlen(key)] != '"'))
        return "";
    at = skip_spaces(at + strlen(key) + 1);
    return *at == ':' ? skip_spaces(at + 1) : "";
}

static bool parse_type(const char *text, element_type *type) {
    if (*text != '\'' && *text != '"')
        return false;
    const char quote = *text++;
    type->big_endian = *text == '>' || (*text != '<' && BYTE_ORDER == BIG_ENDIAN);
    if (*text && strchr("<>|=", *text))
        text++;
    static const char *const known[] = {"b1", "i1", "i2", "i4", "i8", "u1", "u2",
                                        "u4", "u8", "f2", "f4", "f8", "c8", "c16"};
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if (strncmp(text, known[i], strlen(known[i])) == 0 && text[strlen(known[i])] == quote) {
            type->kind = text[0];
            type->size = (int)strtol(text + 1, NULL, 10);
            return true;
        }
    return false;
}

static bool parse_shape(const char *text, array *stored) {
    if (*text != '(')
        return false;
    for (text = skip_spaces(text + 1); isdigit((unsigned char)*text) && stored->axes < MOST_AXES;) {
        char *end = NULL;
        stored->shape[stored->axes++] = strtoull(text, &end, 10);
        text = skip_spaces(end + (*end == 'L')); /* Python 2 wrote long integers so */
        if (*text == ',')
            text = skip_spaces(text + 1);
    }
    return *text == ')';
}

static bool parse(const char *header, array *stored) {
    const char *name = stream_name(stored->input), *type = value_of(header, "descr"),
               *order = value_of(header, "fortran_order");
    stored->fortran = strncmp(order, "True", 4) == 0;
    if (!*type || !(stored->fortran || strncmp(order, "False", 5) == 0) ||
        !parse_shape(value_of(header, "shape"), stored))
        return FAIL("%s: the .npy header is damaged, or has more than %d axes", name, MOST_AXES);
    if (parse_type(type, &stored->type))
        return true;
    if (strncmp(type + 1, "|O", 2) == 0)
        return FAIL("%s holds an object array, which is never read: save an array of numbers", name);
    return FAIL(
        "%s holds values of type %.*s, which cannot be read: save it as bool, integer, float16, float32, "
        "float64, complex64 or complex128",
        name, (int)strcspn(type, ",\n") % 64, type);
}

bool npy_read_header(array *stored) {
    const char *name = stream_name(stored->input);
    unsigned char lead[12];
    if (!stream_read(stored->input, lead, 10))
        return false;
    if (memcmp(lead, NPY_MAGIC, 6) != 0)
        return FAIL("%s is not a NumPy array", name);
    if (lead[6] < 1 || lead[6] > 3)
        return FAIL("%s is in version %d of the .npy format, and only 1 to 3 can be read", name, lead[6]);
    const int length_bytes = lead[6] == 1 ? 2 : 4;
    if (!stream_read(stored->input, lead + 10, length_bytes - 2))
        return false;
    const size_t length = (size_t)decode_number(lead + 8, (element_type){'u', length_bytes, false});
    if (length >= LONGEST_HEADER)
        return FAIL("%s: the .npy header is damaged: it claims %zu bytes", name, length);
    char header[LONGEST_HEADER];
    header[length] = '\0';
    return stream_read(stored->input, header, length) && parse(header, stored) &&
           array_locate(stored, 8 + length_bytes + length);
}

void npy_make_header(char kind, int size, int axes, const uint64_t *shape, char header[NPY_HEADER_BYTES]) {
    char sides[96] = "", dictionary[256];
    for (int axis = 0; axis < axes; axis++)
        snprintf(sides + strlen(sides), sizeof sides - strlen(sides), "%" PRIu64 ",", shape[axis]);
    const int length =
        snprintf(dictionary, sizeof dictionary, "{'descr': '%c%c%d', 'fortran_order': False, 'shape': (%s)}",
                 size == 1                  ? '|'
                 : BYTE_ORDER == BIG_ENDIAN ? '>'
                                            : '<',
                 kind, size, sides);
    const char lead[10] = {'\x93', 'N', 'U', 'M', 'P', 'Y', 1, 0, NPY_HEADER_BYTES - sizeof lead, 0};
    memset(header, ' ', NPY_HEADER_BYTES);
    memcpy(header, lead, sizeof lead);
    memcpy(header + sizeof lead, dictionary, length);
    header[NPY_HEADER_BYTES - 1] = '\n';
}
