/* Checks every operation on a device, in each precision that it has. */
#include "checks/definitions.h"
#include "cli/accuracy.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "files/failure.h"

#include <stdlib.h>

/* Three sub-batches, the last half empty, so that the first staging buffers are used again. The points fill
 * more than one launch. */
enum { SUB_BATCH = 2, BATCH = 5, POINTS = 130000, FEW_POINTS = 1000 };

typedef struct {
    engine e;
    int failures;
} selftest;

static void report(selftest *test, const char *what, verdict found, const char *remark) {
    const bh_options *options = &test->e.options;
    const bool passed = found.error <= found.limit && !*remark;
    test->failures += !passed;
    console_say(TO_OUTPUT, "%-6s %s, N = %2d: %-24s error %.1e, limit %.0e%s", passed ? "ok" : "FAILED",
                options->precision == BH_SINGLE ? "single" : "double", options->size, what, found.error,
                found.limit, remark);
}

/* Small buffers make a complex volume go in several slabs and blocks. */
static bool test_transforms(selftest *test, bh_options options) {
    accuracy found[2];
    options.size = 96;
    options.basis = options.values = BH_COMPLEX;
    options.group = 1;
    options.buffer_limit =
        options.buffer_limit ? options.buffer_limit : (options.precision == BH_SINGLE ? 7U : 14U) << 20;
    test->e.options = options;
    if (!engine_describe(&test->e) || !engine_plan(&test->e) || !probe_transforms(&test->e, found))
        return false;
    report(test, "analyze, complex", (verdict){found[0].worst, options.eps}, "");
    report(test, "synthesize, complex", (verdict){found[1].worst, options.eps}, "");
    return true;
}

/* A staged batch against its items one by one on the usual plan, and against the definition. */
static bool test_operation(selftest *test, fixture *staged, fixture *usual, operation which) {
    if (!succeeded(fixture_prepare(staged, which)) || !succeeded(fixture_prepare(usual, which)))
        return false;
    const operation_entry entry = operations[which];
    const reals input = new_items(staged, entry.input, BATCH),
                together = new_items(staged, entry.output, BATCH),
                alone = new_items(staged, entry.output, BATCH);
    verdict found;
    const bool ran = succeeded(fill_input(staged, which, &input)) &&
                     succeeded(run_operation(staged, which, 0, BATCH, input.data, together.data)) &&
                     succeeded(run_one_by_one(usual, which, BATCH, input.data, alone.data)) &&
                     succeeded(check_definition(staged, which, &input, &together, &found));
    if (ran)
        report(test, entry.name, found,
               relative_error(&together, &alone) <= batch_limit(staged, which)
                   ? ""
                   : "; a batch differs from its items");
    free(input.data);
    free(together.data);
    free(alone.data);
    return ran;
}

static bool test_operations(selftest *test, bh_options options, size_t points) {
    test->e.options = options;
    if (!engine_plan(&test->e))
        return false;
    fixture usual = {test->e.plan, options, points}, staged = {NULL, options, points};
    staged.options.group = SUB_BATCH;
    staged.options.staged = 1;
    bool ran = succeeded(bh_plan_create(test->e.context, &staged.options, &staged.plan));
    for (int which = 0; ran && which < OPERATIONS; which++) {
        console_phase("checking the operations (the first run compiles their kernels)");
        ran = test_operation(test, &staged, &usual, which);
    }
    fixture_release(&usual);
    fixture_release(&staged);
    bh_plan_destroy(staged.plan);
    return ran;
}

/* The odd size leaves spare jobs, and has the other order of axes. */
static bool test_precision(selftest *test, const settings *chosen, bh_precision precision) {
    bh_options even = default_options(48);
    even.precision = precision;
    even.eps = precision == BH_SINGLE ? 1e-5 : 1e-10;
    apply_device_options(chosen, &even);
    bh_options odd = even;
    odd.size = 27;
    odd.axes = BH_AXES_XYZ;
    return test_transforms(test, even) && test_operations(test, even, POINTS) &&
           (precision == BH_DOUBLE || test_operations(test, odd, FEW_POINTS));
}

bool run_selftest(const settings *chosen) {
    selftest test = {.e.options.precision = BH_SINGLE};
    const bh_device_info *device = &test.e.device;
    if (!engine_connect(&test.e, chosen)) {
        engine_close(&test.e);
        return false;
    }
    console_say(TO_OUTPUT, "ballharm %s on %s (%s, driver %s)", bh_version(), device->name, device->platform,
                device->driver);
    const bool ran = test_precision(&test, chosen, BH_SINGLE) &&
                     (!device->has_double || test_precision(&test, chosen, BH_DOUBLE));
    engine_close(&test.e);
    if (!ran || test.failures > 0)
        return FAIL(
            "%s. Do not trust results from this device. Please report this output, with that of `clinfo` and "
            "of `ballharm selftest --shape cpu`",
            ran ? "the device gave wrong answers" : failure_message());
    console_say(TO_OUTPUT, "The device passed.");
    return true;
}
