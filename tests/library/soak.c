/* Prints resident memory over 1,000 cycles of create, transform and destroy, and then over 10,000 transforms
 * on one plan. It is a measurement to read, not a test. */
#include <ballharm/ballharm.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void report(const char *what, int count) {
    char line[128] = "0 0";
    FILE *file = fopen("/proc/self/statm", "r");
    if (file && fgets(line, sizeof line, file))
        printf("%6d %-10s %8.2f MiB\n", count, what,
               strtod(strchr(line, ' '), NULL) * getpagesize() / (1 << 20));
    if (file)
        fclose(file);
}

static void check(bh_status status) {
    if (status != BH_OK) {
        fprintf(stderr, "%s\n", bh_last_error());
        exit(EXIT_FAILURE);
    }
}

int main(void) {
    static double volume[16 * 16 * 16], coefficients[1009];
    const bh_options options = bh_default_options(16);
    for (int cycle = 1; cycle <= 1001; cycle++) {
        bh_context *context = NULL;
        bh_plan *plan = NULL;
        check(bh_context_create(NULL, &context));
        check(bh_plan_create(context, &options, &plan));
        for (int transform = 1; transform <= (cycle <= 1000 ? 2 : 10000); transform++) {
            check(transform % 2 ? bh_analyze(plan, 1, volume, coefficients)
                                : bh_synthesize(plan, 1, coefficients, volume));
            if (transform % 2000 == 0)
                report("transforms", transform);
        }
        bh_plan_destroy(plan);
        bh_context_destroy(context);
        if (cycle == 10 || cycle % 200 == 0)
            report("cycles", cycle);
    }
    check(bh_shutdown());
    return EXIT_SUCCESS;
}
