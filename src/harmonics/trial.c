#include "harmonics/trial.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <ballharm/opencl.h>

#include <math.h>
#include <stdlib.h>
#include <time.h>

#define ROUND_SECONDS 0.02
/* The adjoint test gives one random number of about the error's size. */
#define ADJOINT_SLACK 3

enum { VOXELS = 128, INDICES = 512, MOST_REPEATS = 1000 };

/* ---- Accuracy ---- */

typedef struct {
    bh_plan *plan;
    size_t batch, voxels, count;
    char *volumes, *coefficients, *synthesized, *analyzed;
    unsigned short random[3];
    double error;
} check;

static void set_real(const check *c, char *array, size_t at, double value) {
    if (c->plan->work.real_size == sizeof(float))
        ((float *)array)[at] = (float)value;
    else
        ((double *)array)[at] = value;
}

/* Exact in single precision. */
static double next_value(check *c) {
    return floor(erand48(c->random) * 4096) / 2048 - 1;
}

/* This keeps a NaN. */
static void note_error(check *c, double error) {
    c->error = error > c->error || isnan(error) ? error : c->error;
}

static double compare_item(const check *c, size_t item, const size_t *voxels, const size_t *indices,
                           size_t used, const double *matrix) {
    const bh_workspace *work = &c->plan->work;
    double error = 0, size = 0;
    for (size_t j = 0; j < VOXELS; j++) {
        double exact = 0;
        for (size_t i = 0; i < used; i++)
            exact += matrix[j * used + i] * bh_real_at(work, c->coefficients, item * c->count + indices[i]);
        error = hypot(error, bh_real_at(work, c->synthesized, item * c->voxels + voxels[j]) - exact);
        size = hypot(size, exact);
    }
    return error / size;
}

/* Synthesis of noise in some coefficients, against the definition at some voxels. */
static bh_status check_synthesis(check *c) {
    const size_t used = BH_MIN(c->count, (size_t)INDICES), size = (size_t)c->plan->basis->options.size;
    size_t voxels[VOXELS] = {size / 2 * (size * size + size + 1)}, indices[INDICES];
    for (size_t j = 1; j < VOXELS; j++)
        voxels[j] = (size_t)(erand48(c->random) * (double)c->voxels);
    for (size_t i = 0; i < used; i++) {
        const size_t first = i * c->count / used, choices = (i + 1) * c->count / used - first;
        indices[i] = first + (size_t)(erand48(c->random) * (double)choices);
        for (size_t item = 0; item < c->batch; item++)
            set_real(c, c->coefficients, item * c->count + indices[i], next_value(c));
    }
    double *matrix = calloc(VOXELS * used, sizeof *matrix);
    bh_status status =
        matrix ? bh_direct_matrix(c->plan->basis, VOXELS, voxels, used, indices, matrix) : BH_OUT_OF_MEMORY();
    if (status == BH_OK)
        status = bh_synthesize(c->plan, c->batch, c->coefficients, c->synthesized);
    for (size_t item = 0; status == BH_OK && item < c->batch; item++)
        note_error(c, compare_item(c, item, voxels, indices, used, matrix));
    free(matrix);
    return status;
}

static double dot(const check *c, const char *a, const char *b, size_t item, size_t count) {
    long double sum = 0;
    for (size_t i = item * count; i < (item + 1) * count; i++)
        sum += bh_real_at(&c->plan->work, a, i) * bh_real_at(&c->plan->work, b, i);
    return (double)sum;
}

/* <B a, f> = <a, B* f> on noise, which a wrong entry anywhere in either direction breaks. */
static bh_status check_adjoint(check *c) {
    for (size_t i = 0; i < c->batch * c->voxels; i++)
        set_real(c, c->volumes, i, next_value(c));
    for (size_t i = 0; i < c->batch * c->count; i++)
        set_real(c, c->coefficients, i, next_value(c));
    BH_TRY(bh_synthesize(c->plan, c->batch, c->coefficients, c->synthesized));
    BH_TRY(bh_analyze(c->plan, c->batch, c->volumes, c->analyzed));
    for (size_t item = 0; item < c->batch; item++) {
        const double gap = dot(c, c->synthesized, c->volumes, item, c->voxels) -
                           dot(c, c->coefficients, c->analyzed, item, c->count);
        note_error(c, fabs(gap) / sqrt(dot(c, c->synthesized, c->synthesized, item, c->voxels) / 3) /
                          ADJOINT_SLACK);
    }
    return BH_OK;
}

bh_status bh_trial_error(bh_plan *plan, double *error) {
    check c = {plan, (size_t)bh_plan_sub_batch(plan), bh_basis_voxels(plan->basis),
               bh_basis_count(plan->basis), .random = {1, 2, 3}};
    const size_t real = plan->work.real_size;
    c.volumes = calloc(2 * c.batch * (c.voxels + c.count), real);
    if (!c.volumes)
        return BH_OUT_OF_MEMORY();
    c.synthesized = c.volumes + c.batch * c.voxels * real;
    c.coefficients = c.synthesized + c.batch * c.voxels * real;
    c.analyzed = c.coefficients + c.batch * c.count * real;
    bh_status status = check_synthesis(&c);
    if (status == BH_OK)
        status = check_adjoint(&c);
    free(c.volumes);
    *error = c.error;
    return status;
}

/* ---- Time ---- */

double bh_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

bh_status bh_timer_run(bh_timer *timer, double *seconds) {
    bh_plan *plan = timer->plan;
    const size_t batch = (size_t)bh_plan_sub_batch(plan);
    const double start = bh_clock();
    for (int i = 0; i < timer->repeats; i++) {
        BH_TRY(bh_enqueue_analyze(plan, batch, timer->volumes, 0, timer->coefficients, 0, 0, NULL, NULL));
        BH_TRY(bh_enqueue_synthesize(plan, batch, timer->coefficients, 0, timer->volumes, 0, 0, NULL, NULL));
    }
    bh_chain chain = bh_chain_begin(&plan->work, 0, NULL);
    BH_TRY(bh_chain_finish(&chain));
    *seconds = (bh_clock() - start) / (double)(batch * timer->repeats);
    timer->seconds = fmin(timer->seconds, *seconds);
    return BH_OK;
}

bh_status bh_timer_create(bh_plan *plan, bh_timer *timer) {
    const size_t batch = (size_t)bh_plan_sub_batch(plan);
    bh_staging_release(&plan->staging);
    *timer = (bh_timer){plan, .repeats = 1, .seconds = INFINITY};
    timer->volumes = bh_scratch_buffer(&plan->work, batch * bh_basis_voxels(plan->basis));
    timer->coefficients = bh_scratch_buffer(&plan->work, batch * bh_basis_count(plan->basis));
    BH_TRY(plan->work.status);
    double seconds = 0;
    BH_TRY(bh_timer_run(timer, &seconds));
    timer->repeats = (int)fmin(ceil(ROUND_SECONDS / (seconds * (double)batch)), MOST_REPEATS);
    return BH_OK;
}
