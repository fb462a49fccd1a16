/* Speed, never without its accuracy. */
#include "cli/accuracy.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "files/failure.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { ANALYSIS, SYNTHESIS, ROTATION, ALIGNMENT, POINTS_SETUP, POINTS_ANALYSIS, POINTS_SYNTHESIS, TASKS };
enum { POINT_COUNT = 1000000 };

static const char *const task_names[TASKS] = {
    "analysis", "synthesis", "rotation", "alignment", "points_setup", "points_analysis", "points_synthesis"};

typedef struct {
    engine e;
    size_t batch;
    int tasks;
    reals volumes, coefficients, other, values;
    double *coordinates;
    bh_points *points;

    double planning, seconds[TASKS];
    bh_plan_info info;
    bh_stage_profile stages[2][BH_STAGE_COUNT];
    accuracy errors[2];
} bench;

static void fill_with_noise(const reals *values) {
    for (size_t i = 0; i < values->count * values->parts; i++)
        set_real(values, i, next_random() - 0.5);
}

static bh_status perform(bench *b, int task) {
    static const double turn[9] = {0.36, 0.48, -0.8, -0.8, 0.6, 0, 0.48, 0.64, 0.6};
    bh_alignment found;
    switch (task) {
    case ANALYSIS:
        return bh_analyze(b->e.plan, b->batch, b->volumes.data, b->other.data);
    case SYNTHESIS:
        return bh_synthesize(b->e.plan, b->batch, b->coefficients.data, b->volumes.data);
    case ROTATION:
        return bh_rotate(b->e.plan, b->batch, b->coefficients.data, b->other.data, 1, turn);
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

/* The tasks take turns, so that a slow spell of the machine falls on all alike. Round 0 warms up. */
static bool time_tasks(bench *b, int repeats) {
    if (!engine_volumes(&b->e, b->batch, &b->volumes) ||
        !engine_coefficients(&b->e, b->batch, &b->coefficients) ||
        !engine_coefficients(&b->e, b->batch, &b->other) || (b->tasks == TASKS && !make_points(b)))
        return false;
    fill_with_noise(&b->volumes);
    fill_with_noise(&b->coefficients);
    for (int round = 0; round <= repeats; round++)
        for (int task = 0; task < b->tasks; task++) {
            console_phase("timing %s, round %d of %d", task_names[task], round, repeats);
            const double start = console_clock();
            if (!succeeded(perform(b, task)))
                return false;
            const double seconds = (console_clock() - start) / (double)(task <= ROTATION ? b->batch : 1);
            b->seconds[task] = round <= 1 ? seconds : fmin(b->seconds[task], seconds);
        }
    return true;
}

static bool measure(bench *b, const settings *chosen) {
    if (!engine_describe(&b->e) || !engine_connect(&b->e, chosen))
        return false;
    const double start = console_clock();
    if (!engine_plan(&b->e))
        return false;
    b->planning = console_clock() - start;
    b->info.struct_size = sizeof b->info;
    console_phase("checking against direct evaluation");
    return succeeded(bh_plan_describe(b->e.plan, &b->info)) && probe_transforms(&b->e, b->errors) &&
           succeeded(bh_profile(b->e.plan, b->stages[ANALYSIS], b->stages[SYNTHESIS])) &&
           time_tasks(b, (int)number_or(chosen, OPTION_REPEATS, 5));
}

static double gigaflops(const bh_stage_profile *stage) {
    return stage->seconds > 0 ? 1e-9 * stage->flops / stage->seconds : 0;
}

static const char *fft_name(const bh_plan_info *info) {
    return info->fft == BH_FFT_CLFFT ? "clfft" : "builtin";
}

static void print_table(const bench *b) {
    const bh_plan_info *info = &b->info;
    printf("device    %s (%s, %s, %s kernels, FFTs by %s)\n", b->e.device.name,
           b->e.device.is_gpu ? "GPU" : "CPU", b->e.device.platform,
           info->shape == BH_SHAPE_GPU ? "GPU" : "CPU", fft_name(info));
    printf("problem   N = %d, %s, eps %g, %zu coefficients, batch %zu\n", b->e.options.size,
           b->e.options.precision == BH_SINGLE ? "single" : "double", info->eps, bh_basis_count(b->e.basis),
           b->batch);
    printf("nodes     FFT length %d, window %d, %d rings of %d points in all, %d latitudes\n",
           info->fft_length, info->window_width, info->rings, info->ring_points, info->latitudes);
    printf(
        "memory    %.1f MiB on the device, largest buffer %.1f MiB; %d slabs, %d blocks\nplanning  %.3f s\n",
        (double)info->device_bytes / (1 << 20), (double)info->largest_buffer / (1 << 20), info->slabs,
        info->blocks, b->planning);
    for (int task = 0; task < b->tasks; task++) {
        printf("%s%-16s %9.2f ms", task <= ROTATION ? "\n" : "", task_names[task], 1e3 * b->seconds[task]);
        if (task > SYNTHESIS) {
            printf("   %.2f analyses\n", b->seconds[task] / b->seconds[ANALYSIS]);
            continue;
        }
        printf("   error %.1e (l1-linf), %.1e (relative l2)\n", b->errors[task].worst,
               b->errors[task].relative);
        for (const bh_stage_profile *stage = b->stages[task]; stage < b->stages[task] + BH_STAGE_COUNT;
             stage++)
            printf("  %-14s %9.2f ms %7.1f GFLOP/s %9.2f ms in FFTs\n", stage->name, 1e3 * stage->seconds,
                   gigaflops(stage), 1e3 * stage->fft_seconds);
    }
}

static void print_json_text(const char *key, const char *text) {
    printf(" \"%s\": \"", key);
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        printf(*c < ' ' || *c > '~' || *c == '"' || *c == '\\' ? "\\u%04x" : "%c", *c);
    puts("\",");
}

/* JSON has no NaN, and an error that is one must still show. */
static double printable(double error) {
    return isfinite(error) ? error : 1e300;
}

static void print_json(const bench *b) {
    const bh_plan_info *info = &b->info;
    const char *const texts[][2] = {
        {"version", bh_version()},
        {"device", b->e.device.name},
        {"device_type", b->e.device.is_gpu ? "gpu" : "cpu"},
        {"platform", b->e.device.platform},
        {"driver", b->e.device.driver},
        {"shape", info->shape == BH_SHAPE_GPU ? "gpu" : "cpu"},
        {"fft", fft_name(info)},
        {"precision", b->e.options.precision == BH_SINGLE ? "single" : "double"},
    };
    puts("{");
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        print_json_text(texts[i][0], texts[i][1]);
    printf(" \"size\": %d, \"eps\": %g, \"coefficients\": %zu, \"batch\": %zu,\n \"fft_length\": %d, "
           "\"window_width\": %d, "
           "\"rings\": %d, \"ring_points\": %d, \"latitudes\": %d, \"slabs\": %d, \"blocks\": %d,\n"
           " \"device_bytes\": %.0f, \"largest_buffer\": %.0f, \"planning_seconds\": %.6f",
           b->e.options.size, info->eps, bh_basis_count(b->e.basis), b->batch, info->fft_length,
           info->window_width, info->rings, info->ring_points, info->latitudes, info->slabs, info->blocks,
           (double)info->device_bytes, (double)info->largest_buffer, b->planning);
    for (int task = 0; task < b->tasks; task++) {
        printf(",\n \"%s\": {\"seconds\": %.6f", task_names[task], b->seconds[task]);
        if (task <= SYNTHESIS)
            printf(", \"error\": %.3g, \"relative_error\": %.3g, \"stages\": [",
                   printable(b->errors[task].worst), printable(b->errors[task].relative));
        for (int i = 0; task <= SYNTHESIS && i < BH_STAGE_COUNT; i++) {
            const bh_stage_profile *stage = &b->stages[task][i];
            printf("\n  {\"name\": \"%s\", \"seconds\": %.6f, \"fft_seconds\": %.6f, \"gflops\": %.2f}%s",
                   stage->name, stage->seconds, stage->fft_seconds, gigaflops(stage),
                   i + 1 < BH_STAGE_COUNT ? "," : "]");
        }
        putchar('}');
    }
    puts("\n}");
}

bool run_bench(const settings *chosen) {
    bench b = {
        .e.options = default_options((int)chosen->number[OPTION_SIZE]),
        .batch = (size_t)number_or(chosen, OPTION_BATCH, 1),
        .tasks = given(chosen, OPTION_OPERATIONS) ? TASKS : SYNTHESIS + 1,
    };
    apply_basis_options(chosen, &b.e.options);
    apply_device_options(chosen, &b.e.options);
    const bool ok = measure(&b, chosen);
    console_stop();
    if (ok)
        (given(chosen, OPTION_JSON) ? print_json : print_table)(&b);
    bh_points_destroy(b.points);
    engine_close(&b.e);
    void *arrays[] = {b.volumes.data, b.coefficients.data, b.other.data, b.values.data, b.coordinates};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        free(arrays[i]);
    return ok;
}
