#include "cli/commands.h"
#include "cli/console.h"
#include "cli/inspect.h"
#include "cli/run.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A rival whose misfit, 1 - correlation, is within this factor of the best's deserves a notice. */
#define CLOSE_RIVAL 1.1

/* Copies of the two, cut down to what is compared. */
typedef struct {
    reals reference, moving;
} compared;

static bool copy_within_limits(const job *j, size_t item, reals *copy) {
    if (!copy->data && !engine_coefficients(&j->e, 1, copy))
        return false;
    memcpy(copy->data, job_coefficients(j, item).data, all_bytes(copy));
    return job_apply_limits(j, 1, copy->data);
}

static bool has_something(const input *file, uint64_t item, const reals *coefficients) {
    for (size_t i = 0; i < coefficients->count * coefficients->parts; i++)
        if (get_real(coefficients, i) != 0)
            return true;
    return FAIL("there is nothing to align: %s is zero or constant inside the ball",
                name_item(file, item).text);
}

static bool keep_reference(job *j) {
    reals *reference = &((compared *)j->state)->reference;
    return copy_within_limits(j, 0, reference) && has_something(&j->reference, 0, reference);
}

/* Rounded as it is printed, with no negative zero. */
static double tidy(double value, double unit) {
    return round(value / unit) * unit + 0.0;
}

static void print_alignment(const job *j, size_t item, const bh_alignment *found) {
    double m[9], degrees[3];
    for (int i = 0; i < 9; i++)
        m[i] = tidy(found->matrix[i], 1e-9);
    /* Near beta = 0 or 180 only the sum or difference of the others matters, and it reads best as one angle.
     */
    const double *e = found->euler, near = 1e-5;
    const int pole = e[1] < near ? 1 : e[1] > M_PI - near ? -1 : 0;
    const double angles[3] = {remainder(e[0] + pole * e[2], 2 * M_PI), e[1], pole ? 0 : e[2]};
    for (int i = 0; i < 3; i++)
        degrees[i] = tidy(angles[i] * 180 / M_PI, 1e-4);
    if (given(j->chosen, OPTION_JSON)) {
        console_say(
            TO_OUTPUT,
            "{\"matrix\": [[%.9f, %.9f, %.9f], [%.9f, %.9f, %.9f], [%.9f, %.9f, %.9f]], "
            "\"euler\": [%.4f, %.4f, %.4f], \"correlation\": %.7f, \"rival\": %.7f, \"mirrored\": %s}",
            m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], degrees[0], degrees[1], degrees[2],
            found->correlation, found->rival, found->mirrored ? "true" : "false");
        return;
    }
    if (j->place->stacked)
        console_say(TO_OUTPUT, "volume       %" PRIu64, j->first + item);
    for (const double *row = m; row < m + 9; row += 3)
        console_say(TO_OUTPUT, "%-12s% .6f % .6f % .6f", row == m ? "matrix" : "", tidy(row[0], 1e-6),
                    tidy(row[1], 1e-6), tidy(row[2], 1e-6));
    console_say(TO_OUTPUT, "euler        %.3f %.3f %.3f%s\ncorrelation  %.5f\nrival        %.5f",
                tidy(degrees[0], 1e-3), degrees[1], tidy(degrees[2], 1e-3),
                found->mirrored ? " after --mirror" : "", found->correlation, found->rival);
}

static bool align(job *j) {
    compared *pair = j->state;
    void *data = j->coefficients.data;
    bh_align_options options = bh_default_align_options();
    options.mirror = given(j->chosen, OPTION_MIRROR);
    options.max_l = (int)fmin(number_or(j->chosen, OPTION_MAX_L, 0), BH_MAX_ALIGN_L);
    double matrices[MOST_IN_PIECE][9];
    for (size_t i = 0; i < j->count; i++) {
        bh_alignment found;
        console_phase("aligning");
        if (!copy_within_limits(j, i, &pair->moving) ||
            !has_something(&j->source, j->first + i, &pair->moving) ||
            !succeeded(bh_align(j->e.plan, 1, pair->moving.data, pair->reference.data, &options, &found)))
            return false;
        print_alignment(j, i, &found);
        if (1 - found.rival < CLOSE_RIVAL * (1 - found.correlation) + 1e-4)
            console_say(NOTICE,
                        "another turn fits about as well: the map may be symmetric, or too noisy to tell");
        memcpy(matrices[i], found.matrix, sizeof found.matrix);
    }
    return !(j->output_path || j->picture_out.file) ||
           succeeded(bh_rotate(j->e.plan, j->count, data, data, j->count, *matrices));
}

bool run_align(const settings *chosen) {
    compared pair = {0};
    const bool ok = job_run(&(job){chosen, chosen->text[OPTION_OUTPUT], chosen->operands[1],
                                   .use_reference = keep_reference, .work = align, .state = &pair});
    free(pair.reference.data);
    free(pair.moving.data);
    return ok;
}
