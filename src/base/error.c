#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static _Thread_local char message[2048];

void bh_set_message(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
}

const char *bh_last_error(void) {
    return message;
}

const char *bh_status_name(bh_status status) {
    static const char *const names[] = {
        "BH_OK",
        "BH_ERROR_ARGUMENT",
        "BH_ERROR_NO_DEVICE",
        "BH_ERROR_UNSUPPORTED",
        "BH_ERROR_HOST_MEMORY",
        "BH_ERROR_DEVICE_MEMORY",
        "BH_ERROR_DEVICE",
        "BH_ERROR_NOT_PREPARED",
        "BH_ERROR_FORKED",
        "BH_NOT_CONVERGED",
        "BH_CANCELLED",
        "BH_ERROR_RANGE",
    };
    return (size_t)status < sizeof names / sizeof *names ? names[status] : "unknown status";
}

const char *bh_version(void) {
    return BH_VERSION;
}

bh_status bh_read_struct(const char *type, const void *theirs, size_t least, void *ours, size_t our_size) {
    enum { LONGEST = 1024 };
    size_t size = 0;
    memcpy(&size, theirs, sizeof size);
    if (size < least || size > LONGEST || size % sizeof(int) != 0)
        return BH_BAD_ARGUMENT("bh_%s has a struct_size of %zu: start from bh_default_%s()", type, size,
                               type);
    for (size_t i = our_size; i < size; i++)
        if (((const char *)theirs)[i] != 0)
            return BH_BAD_ARGUMENT("bh_%s sets a field that ballharm %s lacks: upgrade the library", type,
                                   BH_VERSION);
    memcpy(ours, theirs, size < our_size ? size : our_size);
    memcpy(ours, &our_size, sizeof our_size);
    return BH_OK;
}
