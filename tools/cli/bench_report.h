/* What a benchmark finds, and its two forms in print. */
#pragma once

#include "cli/accuracy.h"

enum { ANALYSIS, SYNTHESIS, ROTATION, ALIGNMENT, POINTS_SETUP, POINTS_ANALYSIS, POINTS_SYNTHESIS, TASKS };

extern const char *const task_names[TASKS];

/* With one FFT engine. */
typedef struct {
    int tasks; /* how many were timed */
    double planning, seconds[TASKS];
    bh_plan_info info;
    bh_stage_profile stages[2][BH_STAGE_COUNT];
    bh_batch_profile totals[2];
    accuracy errors[2];
} findings;

typedef struct {
    const engine *e;
    size_t batch;
    int engines;
    findings found[2]; /* the chosen engine first */
} bench_report;

void print_bench_table(const bench_report *report);
void print_bench_json(const bench_report *report);
