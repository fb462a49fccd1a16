#include "files/failure.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

static _Thread_local char message[4096];

void set_failure(const char *format, ...) {
    char text[sizeof message]; /* the old message may be among the arguments */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    memcpy(message, text, sizeof message);
}

void set_memory_failure(void) {
    struct rlimit limit;
    set_failure("out of memory: free some, or use a smaller volume or single precision");
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        set_failure("%s, or raise `ulimit -v`, which allows %lu MiB of virtual memory", message,
                    (unsigned long)(limit.rlim_cur >> 20));
}

const char *failure_message(void) {
    return message;
}
