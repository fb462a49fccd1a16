#include "cli/commands.h"
#include "cli/console.h"
#include "cli/job.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A rival whose misfit, 1 - correlation, is within this factor of the best's deserves a notice. */
#define CLOSE_RIVAL 1.1

static bool keep_reference(job *j) {
    reals *reference = j->state;
    if (!engine_coefficients(&j->e, 1, reference))
        return false;
    memcpy(reference->data, j->coefficients.data,
           reference->count * reference->parts * real_bytes(reference));
    return true;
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
    const reals *reference = j->state;
    void *data = j->coefficients.data;
    bh_align_options options = bh_default_align_options();
    options.mirror = given(j->chosen, OPTION_MIRROR);
    options.max_l = (int)fmin(number_or(j->chosen, OPTION_MAX_L, 0), BH_MAX_ALIGN_L);
    double matrices[MOST_IN_PIECE][9];
    for (size_t i = 0; i < j->count; i++) {
        bh_alignment found;
        console_phase("aligning");
        if (!succeeded(
                bh_align(j->e.plan, 1, job_coefficients(j, i).data, reference->data, &options, &found)))
            return false;
        if (found.correlation == 0 || isnan(found.correlation))
            return FAIL("there is nothing to align: a map is zero inside the ball, or its values need "
                        "--precision double");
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
    reals reference = {0};
    const bool ok = job_run(&(job){chosen, chosen->text[OPTION_OUTPUT], chosen->operands[1],
                                   .use_reference = keep_reference, .work = align, .state = &reference});
    free(reference.data);
    return ok;
}
