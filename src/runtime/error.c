#include "runtime/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

static _Thread_local char message[2048];

void bh_set_message(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
}

void bh_mention_memory_cap(void) {
    struct rlimit limit;
    const size_t length = strlen(message);
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        snprintf(message + length, sizeof message - length,
                 ", or raise `ulimit -v`, which allows %lu MiB of virtual memory",
                 (unsigned long)(limit.rlim_cur >> 20));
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

int bh_version_number(void) {
    return BH_VERSION_NUMBER;
}
