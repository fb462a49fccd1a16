/* Failures: a status for the program and a message for the person. */
#pragma once

#include <ballharm/ballharm.h>

/* Records this thread's message. */
__attribute__((format(printf, 1, 2))) void bh_set_message(const char *format, ...);
/* Adds the limit on virtual memory to that message, if there is one. Freeing memory does not cure that. */
void bh_mention_memory_cap(void);

#define BH_FAIL(status, ...) (bh_set_message(__VA_ARGS__), (status))
#define BH_BAD_ARGUMENT(...) BH_FAIL(BH_ERROR_ARGUMENT, __VA_ARGS__)
#define BH_NULL_ARGUMENT(names) BH_BAD_ARGUMENT("%s: %s must not be NULL", __func__, names)
#define BH_FAIL_TO_ALLOCATE(...) (bh_set_message(__VA_ARGS__), bh_mention_memory_cap(), BH_ERROR_HOST_MEMORY)
#define BH_OUT_OF_MEMORY()                                                                                   \
    BH_FAIL_TO_ALLOCATE("out of host memory: free some, or use a smaller size or bandlimit")

/* Returns a failure from a function that has nothing to clean up. */
#define BH_TRY(call)                                                                                         \
    do {                                                                                                     \
        const bh_status tried = (call);                                                                      \
        if (tried != BH_OK)                                                                                  \
            return tried;                                                                                    \
    } while (0)
