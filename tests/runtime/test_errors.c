/* What a failure says of its cause. */
#include "runtime/error.h"
#include "runtime/status.h"
#include "support.h"

#include <sys/resource.h>

static bool names_the_cap(bh_status status) {
    ck_assert_int_eq(status, BH_ERROR_HOST_MEMORY);
    return strstr(bh_last_error(), "`ulimit -v`, which allows 134217728 MiB") != NULL;
}

/* The cap is so high that nothing meets it, not even a sanitizer. */
START_TEST(a_lack_of_host_memory_names_any_cap) {
    struct rlimit usual;
    ck_assert_int_eq(getrlimit(RLIMIT_AS, &usual), 0);
    ck_assert_int_eq(setrlimit(RLIMIT_AS, &(struct rlimit){1ULL << 47, usual.rlim_max}), 0);
    ck_assert(names_the_cap(BH_OUT_OF_MEMORY()));
    ck_assert(names_the_cap(bh_opencl_status(CL_OUT_OF_HOST_MEMORY, "testing")));
    ck_assert_int_eq(setrlimit(RLIMIT_AS, &usual), 0);
    ck_assert(!names_the_cap(BH_OUT_OF_MEMORY()) && !strstr(bh_last_error(), "ulimit"));
}
END_TEST

void add_tests(TCase *tests) {
    ADD(a_lack_of_host_memory_names_any_cap);
}
