/* The command's errors: one message, set where the cause is known and printed once by main. */
#pragma once

#include <stdbool.h>

__attribute__((format(printf, 1, 2))) void set_failure(const char *format, ...);
/* Says that an allocation failed, and names any limit on virtual memory. */
void set_memory_failure(void);
const char *failure_message(void);

/* An expression that is false, for `return FAIL(...)`. */
#define FAIL(...) (set_failure(__VA_ARGS__), false)
#define NO_MEMORY() (set_memory_failure(), false)
