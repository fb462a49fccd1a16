#include "cli/json.h"

#include <stdbool.h>
#include <stdio.h>

/* The bytes of the character at `c` if it is well-formed UTF-8 beyond ASCII, and otherwise 0. */
static int multibyte_length(const unsigned char *c) {
    const int length = *c >= 0xf5 || *c < 0xc2 ? 0 : *c >= 0xf0 ? 4 : *c >= 0xe0 ? 3 : 2;
    for (int i = 1; i < length; i++)
        if (c[i] >> 6 != 2)
            return 0;
    const bool out_of_range = length > 2 && ((*c == 0xe0 && c[1] < 0xa0) || (*c == 0xed && c[1] >= 0xa0) ||
                                             (*c == 0xf0 && c[1] < 0x90) || (*c == 0xf4 && c[1] >= 0x90));
    return out_of_range ? 0 : length;
}

void print_json_text(const char *key, const char *text) {
    printf(" \"%s\": \"", key);
    for (const unsigned char *c = (const unsigned char *)text; *c;) {
        const int length = multibyte_length(c);
        if (length > 0)
            printf("%.*s", length, (const char *)c);
        else
            printf(*c < ' ' || *c > '~' || *c == '"' || *c == '\\' ? "\\u%04x" : "%c", *c);
        c += length > 0 ? length : 1;
    }
    puts("\",");
}
