/* Speed, never without its accuracy. */
#include "cli/bench_report.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "files/failure.h"

#include <math.h>
#include <stdlib.h>

enum { POINT_COUNT = 1000000 };

typedef struct {
    engine e;
    size_t batch;
    int repeats;
    reals volumes, coefficients, other, values;
    double *coordinates;
    bh_points *points;
} bench;

static void fill_with_noise(const reals *values) {
    for (size_t i = 0; i < values->count * values->parts; i++)
        set_real(values, i, next_random() - 0.5);
}

static bh_status perform(bench *b, int task) {
    static const double rotation[9] = {0.36, 0.48, -0.8, -0.8, 0.6, 0, 0.48, 0.64, 0.6};
    bh_alignment found;
    switch (task) {
    case ANALYSIS:
        return bh_analyze(b->e.plan, b->batch, b->volumes.data, b->other.data);
    case SYNTHESIS:
        return bh_synthesize(b->e.plan, b->batch, b->coefficients.data, b->volumes.data);
    case ROTATION:
        return bh_rotate(b->e.plan, b->batch, b->coefficients.data, b->other.data, 1, rotation);
    case ALIGNMENT:
        return bh_align(b->e.plan, 1, b->coefficients.data, b->other.data, NULL, &found);
    case POINTS_SETUP:
        bh_points_destroy(b->points);
        return bh_points_create(b->e.plan, POINT_COUNT, b->coordinates, &b->points);
    case POINTS_ANALYSIS:
        return bh_analyze_points(b->points, 1, b->values.data, b->other.data);
    default:
        return bh_synthesize_points(b->points, 1, b->coefficients.data, b->values.data);
    }
}

static bool make_points(bench *b) {
    b->coordinates = calloc(POINT_COUNT, 3 * sizeof(double));
    if (!(b->coordinates || NO_MEMORY()) || !engine_reals(&b->e, POINT_COUNT, 1, &b->values))
        return false;
    for (double *x = b->coordinates; x < b->coordinates + 3 * (size_t)POINT_COUNT;) {
        for (int axis = 0; axis < 3; axis++)
            x[axis] = 2 * next_random() - 1;
        x += x[0] * x[0] + x[1] * x[1] + x[2] * x[2] < 1 ? 3 : 0;
    }
    fill_with_noise(&b->values);
    return true;
}

static bool make_arrays(bench *b) {
    if (!engine_volumes(&b->e, b->batch, &b->volumes) ||
        !engine_coefficients(&b->e, b->batch, &b->coefficients) ||
        !engine_coefficients(&b->e, b->batch, &b->other))
        return false;
    fill_with_noise(&b->volumes);
    fill_with_noise(&b->coefficients);
    return true;
}

/* The tasks alternate, so that a slow spell of the machine falls on all alike. Round 0 warms up. */
static bool time_tasks(bench *b, findings *found) {
    for (int round = 0; round <= b->repeats; round++)
        for (int task = 0; task < found->tasks; task++) {
            console_phase("timing %s, round %d of %d", task_names[task], round, b->repeats);
            const double start = console_clock();
            if (!succeeded(perform(b, task)))
                return false;
            const double seconds = (console_clock() - start) / (double)(task <= ROTATION ? b->batch : 1);
            found->seconds[task] = round <= 1 ? seconds : fmin(found->seconds[task], seconds);
        }
    return true;
}

static bool plan(bench *b, findings *found) {
    const double start = console_clock();
    if (!engine_plan(&b->e))
        return false;
    found->planning = console_clock() - start;
    found->info.struct_size = sizeof found->info;
    return succeeded(bh_plan_describe(b->e.plan, &found->info));
}

static bool measure(bench *b, findings *found) {
    found->totals[ANALYSIS].struct_size = found->totals[SYNTHESIS].struct_size = sizeof(bh_batch_profile);
    console_phase("checking against direct evaluation");
    return probe_transforms(&b->e, found->errors) &&
           succeeded(bh_profile(b->e.plan, found->stages[ANALYSIS], found->stages[SYNTHESIS])) &&
           succeeded(
               bh_profile_batch(b->e.plan, b->batch, &found->totals[ANALYSIS], &found->totals[SYNTHESIS])) &&
           (b->volumes.count > 0 || make_arrays(b)) && (found->tasks < TASKS || make_points(b)) &&
           time_tasks(b, found);
}

/* After the first and not alternating with it, since the device may not hold two plans. */
static void try_other_engine(bench *b, bench_report *report) {
    findings *other = &report->found[1];
    bh_points_destroy(b->points);
    b->points = NULL;
    b->e.options.fft = report->found->info.fft == BH_FFT_CLFFT ? BH_FFT_BUILTIN : BH_FFT_CLFFT;
    const bool planned = plan(b, other);
    if (planned && other->info.fft != b->e.options.fft)
        console_say(NOTICE, "clFFT cannot work on this device, so only the built-in FFT was measured");
    else if (planned && measure(b, other))
        report->engines = 2;
    else
        console_say(WARNING, "the other FFT engine was not measured: %s", failure_message());
}

bool run_bench(const settings *chosen) {
    bench b = {
        .e.options = default_options((int)chosen->number[OPTION_SIZE]),
        .batch = (size_t)number_or(chosen, OPTION_BATCH, 1),
        .repeats = (int)number_or(chosen, OPTION_REPEATS, 5),
    };
    bench_report report = {
        &b.e, b.batch, 1, {{given(chosen, OPTION_OPERATIONS) ? TASKS : SYNTHESIS + 1}, {SYNTHESIS + 1}}};
    apply_basis_options(chosen, &b.e.options);
    apply_device_options(chosen, &b.e.options);
    const bool ok = engine_connect(&b.e, chosen) && engine_check(&b.e) && engine_describe(&b.e) &&
                    plan(&b, report.found) && measure(&b, report.found);
    if (ok && b.e.options.fft == BH_FFT_AUTO)
        try_other_engine(&b, &report);
    console_stop();
    if (ok)
        (given(chosen, OPTION_JSON) ? print_bench_json : print_bench_table)(&report);
    bh_points_destroy(b.points);
    engine_close(&b.e);
    void *arrays[] = {b.volumes.data, b.coefficients.data, b.other.data, b.values.data, b.coordinates};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        free(arrays[i]);
    return ok;
}
