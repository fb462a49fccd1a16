#include "support.h"

static const char *wanted = "";

bool is_wanted(const TTest *test) {
    return strncmp(test->name, wanted, strlen(wanted)) == 0;
}

static void begin_test(void) {
    seed(0);
}

/* The tests share one process, which loads each kernel once. OpenCL would not survive a fork anyway. An
 * argument leaves only the tests whose names start with it. */
int main(int argc, char **argv) {
    setenv("POCL_EXTRA_BUILD_FLAGS", "-w", 0);
    setenv("BALLHARM_TUNING", "off", 1);
    wanted = argc > 1 ? argv[1] : "";
    Suite *suite = suite_create(strrchr(argv[0], '/') ? strrchr(argv[0], '/') + 1 : argv[0]);
    TCase *tests = tcase_create("all");
    tcase_add_checked_fixture(tests, begin_test, end_test);
    add_tests(tests);
    suite_add_tcase(suite, tests);
    SRunner *runner = srunner_create(suite);
    srunner_set_fork_status(runner, CK_NOFORK);
    srunner_run_all(runner, CK_ENV);
    const bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    end_test();
    return bh_shutdown() == BH_OK && passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
