#include "cli/advice.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/inspect.h"
#include "cli/pose_report.h"
#include "cli/run.h"
#include "files/failure.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Copies of the two, cut down to what is compared. */
typedef struct {
    reals reference, moving;
} compared;

static bool has_something(const input *file, uint64_t item, const reals *coefficients) {
    for (size_t i = 0; i < coefficients->count * coefficients->parts; i++)
        if (get_real(coefficients, i) != 0)
            return true;
    return FAIL("there is nothing to align: %s is zero or constant inside the ball",
                name_item(file, item).text);
}

/* The items of the chunk, in room for as many as a chunk can have. */
static bool copy_within_limits(const job *j, size_t capacity, const input *file, reals *copy) {
    if (!copy->data && !engine_coefficients(&j->e, capacity, copy))
        return false;
    const size_t length = bh_basis_count(j->e.basis);
    const reals chunk = items_of(&j->coefficients, length, 0, j->count);
    memcpy(copy->data, chunk.data, all_bytes(&chunk));
    bool ok = job_apply_limits(j, j->count, copy->data);
    for (size_t i = 0; ok && i < j->count; i++) {
        const reals item = items_of(copy, length, i, 1);
        ok = has_something(file, j->first + i, &item);
    }
    return ok;
}

static bool keep_reference(job *j) {
    return copy_within_limits(j, 1, &j->reference, &((compared *)j->state)->reference);
}

static void report(const job *j, size_t item, const bh_alignment *found) {
    static bool advised, noticed_rival;
    const compared *pair = j->state;
    bh_pose pose = {.correlation = found->correlation, .rival = found->rival, .mirrored = found->mirrored};
    memcpy(pose.matrix, found->matrix, sizeof pose.matrix);
    memcpy(pose.euler, found->euler, sizeof pose.euler);
    print_pose(j->chosen, &(pose_report){&pose, NULL, j->place->stacked, j->first + item});
    const reals moving = items_of(&pair->moving, pair->reference.count, item, 1);
    if (found->correlation < BH_GOOD_FIT && first_time(&advised) &&
        advise_a_fit(j, name_item(&j->source, j->first + item).text, moving.data, pair->reference.data))
        return;
    if (!bh_is_clearly_better(found->correlation, found->rival) && first_time(&noticed_rival))
        console_say(NOTICE,
                    "another rotation fits %s about as well: the map may be symmetric, or too noisy to tell",
                    name_item(&j->source, j->first + item).text);
}

static bool align(job *j) {
    compared *pair = j->state;
    void *data = j->coefficients.data;
    bh_align_options options = bh_default_align_options();
    options.mirror = given(j->chosen, OPTION_MIRROR);
    options.max_l = (int)fmin(number_or(j->chosen, OPTION_MAX_L, 0), BH_MAX_ALIGN_L);
    bh_alignment found[MOST_IN_CHUNK];
    double matrices[MOST_IN_CHUNK][9];
    console_phase("aligning");
    if (!copy_within_limits(j, j->capacity, &j->source, &pair->moving) ||
        !succeeded(bh_align(j->e.plan, j->count, pair->moving.data, pair->reference.data, &options, found)))
        return false;
    for (size_t i = 0; i < j->count; i++) {
        report(j, i, &found[i]);
        memcpy(matrices[i], found[i].matrix, sizeof found[i].matrix);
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
