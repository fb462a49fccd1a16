#include "cli/bench_report.h"

#include "cli/json.h"

#include <math.h>
#include <stdio.h>

const char *const task_names[TASKS] = {"analysis",     "synthesis",       "rotation",        "alignment",
                                       "points_setup", "points_analysis", "points_synthesis"};

static double gigaflops(const bh_stage_profile *stage) {
    return stage->seconds > 0 ? 1e-9 * stage->flops / stage->seconds : 0;
}

static void print_engine_table(const bench_report *report) {
    const double batch = (double)report->batch;
    printf("\n%-19s %9s %9s %9s %9s %9s %11s %11s %9s\n", "for each volume", "ms", "kernels", "copies",
           "both", "launches", "work-items", "median", "MB moved");
    for (const findings *b = report->found; b < report->found + report->engines; b++)
        for (int task = ANALYSIS; task <= SYNTHESIS; task++) {
            const bh_batch_profile *all = &b->totals[task];
            printf("%-8s %-10s %9.3f %9.3f %9.3f %9.3f %9.2f %11.0f %11.0f %9.1f\n", fft_name(b->info.fft),
                   task_names[task], 1e3 * b->seconds[task], 1e3 * all->kernel_seconds / batch,
                   1e3 * all->copy_seconds / batch, 1e3 * all->overlap_seconds / batch, all->launches / batch,
                   all->work_items / batch, all->median_work_items, 1e-6 * all->bytes_moved / batch);
        }
}

void print_bench_table(const bench_report *report) {
    const findings *b = report->found;
    const bh_plan_info *info = &b->info;
    printf("device    %s (%s, %s, %s kernels, FFTs by %s, %s)\n", report->e->device.name,
           report->e->device.is_gpu ? "GPU" : "CPU", report->e->device.platform,
           info->shape == BH_SHAPE_GPU ? "GPU" : "CPU", fft_name(info->fft),
           info->tuned ? "tuned" : "not tuned");
    printf("problem   N = %d, %s, eps %g, %zu coefficients, batch %zu\n", report->e->options.size,
           report->e->options.precision == BH_SINGLE ? "single" : "double", info->eps,
           bh_basis_count(report->e->basis), report->batch);
    printf("nodes     FFT length %d, window %d, %d rings of %d points in all, %d latitudes, %s Legendre\n",
           info->fft_length, info->window_width, info->rings, info->ring_points, info->latitudes,
           legendre_name(info->legendre));
    printf("memory    %.1f MiB on the device, largest buffer %.1f MiB; %d slabs, %d blocks, groups of "
           "%d\nplanning  %.3f s\n",
           (double)info->device_bytes / (1 << 20), (double)info->largest_buffer / (1 << 20), info->slabs,
           info->blocks, info->group, b->planning);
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
    print_engine_table(report);
}

/* JSON has no NaN, and an error that is one must still show. */
static double printable(double error) {
    return isfinite(error) ? error : 1e300;
}

static void print_task(const bench_report *report, const findings *b, int task) {
    printf("\"%s\": {\"seconds\": %.6g", task_names[task], b->seconds[task]);
    if (task > SYNTHESIS)
        return;
    const bh_batch_profile *all = &b->totals[task];
    const double batch = (double)report->batch;
    printf(
        ", \"error\": %.3g, \"relative_error\": %.3g,\n  \"kernel_seconds\": %.6g, \"copy_seconds\": %.6g, "
        "\"overlap_seconds\": %.6g,\n  \"launches\": %.4g, \"work_items\": %.0f, \"median_work_items\": "
        "%.0f, \"bytes_moved\": %.0f",
        printable(b->errors[task].worst), printable(b->errors[task].relative), all->kernel_seconds / batch,
        all->copy_seconds / batch, all->overlap_seconds / batch, all->launches / batch,
        all->work_items / batch, all->median_work_items, all->bytes_moved / batch);
}

static void print_engines(const bench_report *report) {
    printf(",\n \"engines\": {");
    for (const findings *b = report->found; b < report->found + report->engines; b++) {
        printf("%s\n \"%s\": {\"device_bytes\": %.0f, \"planning_seconds\": %.6g",
               b > report->found ? "," : "", fft_name(b->info.fft), (double)b->info.device_bytes,
               b->planning);
        for (int task = ANALYSIS; task <= SYNTHESIS; task++) {
            printf(",\n  ");
            print_task(report, b, task);
            putchar('}');
        }
        putchar('}');
    }
    putchar('}');
}

void print_bench_json(const bench_report *report) {
    const findings *b = report->found;
    const bh_plan_info *info = &b->info;
    const char *const texts[][2] = {
        {"version", bh_version()},
        {"device", report->e->device.name},
        {"device_type", report->e->device.is_gpu ? "gpu" : "cpu"},
        {"platform", report->e->device.platform},
        {"driver", report->e->device.driver},
        {"shape", info->shape == BH_SHAPE_GPU ? "gpu" : "cpu"},
        {"fft", fft_name(info->fft)},
        {"legendre", legendre_name(info->legendre)},
        {"precision", report->e->options.precision == BH_SINGLE ? "single" : "double"},
    };
    puts("{");
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        print_json_text(texts[i][0], texts[i][1]);
    printf(" \"tuned\": %s, \"work_group\": %d,\n", info->tuned ? "true" : "false", info->work_group);
    printf(" \"size\": %d, \"eps\": %g, \"coefficients\": %zu, \"batch\": %zu,\n \"fft_length\": %d, "
           "\"window_width\": %d, "
           "\"rings\": %d, \"ring_points\": %d, \"latitudes\": %d, \"slabs\": %d, \"blocks\": %d, \"group\": "
           "%d,\n"
           " \"device_bytes\": %.0f, \"largest_buffer\": %.0f, \"planning_seconds\": %.6g",
           report->e->options.size, info->eps, bh_basis_count(report->e->basis), report->batch,
           info->fft_length, info->window_width, info->rings, info->ring_points, info->latitudes, info->slabs,
           info->blocks, info->group, (double)info->device_bytes, (double)info->largest_buffer, b->planning);
    for (int task = 0; task < b->tasks; task++) {
        printf(",\n ");
        print_task(report, b, task);
        fputs(task <= SYNTHESIS ? ", \"stages\": [" : "", stdout);
        for (int i = 0; task <= SYNTHESIS && i < BH_STAGE_COUNT; i++) {
            const bh_stage_profile *stage = &b->stages[task][i];
            printf("\n  {\"name\": \"%s\", \"seconds\": %.6g, \"fft_seconds\": %.6g, \"gflops\": %.2f}%s",
                   stage->name, stage->seconds, stage->fft_seconds, gigaflops(stage),
                   i + 1 < BH_STAGE_COUNT ? "," : "]");
        }
        putchar('}');
    }
    print_engines(report);
    puts("\n}");
}
