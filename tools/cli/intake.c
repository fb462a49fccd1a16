#include "cli/intake.h"

#include "cli/bare.h"
#include "cli/console.h"
#include "cli/inspect.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

/* Kernels are compiled only once the first item has proved sound. */
static bool ensure_plan(job *j) {
    return j->e.plan || engine_plan(&j->e);
}

/* ---- Maps ---- */

static int show_iteration(void *user, size_t item, int iteration, double residual) {
    const job *j = user;
    console_phase("expanding volume %" PRIu64 " of %" PRIu64 ": iteration %d, residual %.1e",
                  j->first + item + 1, j->source.place.batch, iteration, residual);
    return 0;
}

static bool expand(job *j) {
    bh_expand_options options = bh_default_expand_options();
    options.tolerance = number_or(j->chosen, OPTION_TOLERANCE, 0);
    options.max_iterations = (int)number_or(j->chosen, OPTION_MAX_ITERATIONS, 0);
    options.progress = show_iteration;
    options.user = j;
    bh_expand_report reports[MOST_IN_CHUNK];
    const bh_status status =
        bh_expand(j->e.plan, j->count, j->cubes.data, j->coefficients.data, &options, reports);
    for (size_t i = 0; status == BH_NOT_CONVERGED && i < j->count; i++)
        if (!isfinite(reports[i].residual))
            return FAIL("the values of %s overflow: scale them down, or give --precision double",
                        name_item(&j->source, j->first + i).text);
        else if (!reports[i].converged)
            return FAIL("volume %" PRIu64
                        " did not converge: after %d iterations the residual is %.2g; raise "
                        "--max-iterations or --tolerance",
                        j->first + i, reports[i].iterations, reports[i].residual);
    if (status == BH_OK && !j->source.place.stacked)
        console_say(NOTICE, "converged in %d iterations to a residual of %.1e", reports->iterations,
                    reports->residual);
    return succeeded(status);
}

/* Around the box the cube is 0, which once the level is off stands for the background. */
static bool read_volume(job *j, input *file) {
    if (!job_has_cubes(j))
        return false;
    const reals cube = job_cube(j, j->count);
    const bh_map map = placement_in_cube(&file->place, &cube);
    const double radius = bh_basis_radius(j->e.basis);
    const uint64_t item = j->first + j->count;
    double *level = j->levels[j->count];
    clear_reals(&cube);
    if (!input_read_volume(file, &map) || (j->levels_off && !choose_level(j->chosen, &map, radius, level)) ||
        !inspect_map(file, item, &map, radius, level) ||
        !(j->levels_off ? succeeded(bh_add_level(&map, (double[]){-level[0], -level[1]}))
                        : notice_background_of_map(name_item(file, item).text, &map, radius)))
        return false;
    return !j->picture_out.file || j->picture.slices[PREVIEW_INPUT] ||
           preview_take(&j->picture, PREVIEW_INPUT, &map, 0);
}

static bool all_finite(const reals *values) {
    for (size_t i = 0; i < values->count * values->parts; i++)
        if (!isfinite(get_real(values, i)))
            return false;
    return true;
}

static bool analyze_chunk(job *j, const input *file) {
    console_phase("analyzing volume %" PRIu64 " of %" PRIu64, j->first + 1, file->place.batch);
    const double start = console_clock();
    const bh_status status =
        j->least_squares ? BH_OK : bh_analyze(j->e.plan, j->count, j->cubes.data, j->coefficients.data);
    if (j->least_squares ? !expand(j) : status != BH_ERROR_RANGE && !succeeded(status))
        return false;
    j->transform_seconds = (console_clock() - start) / (double)j->count;
    for (size_t i = 0; i < j->count; i++) {
        const reals item = job_coefficients(j, i);
        if (!all_finite(&item))
            return FAIL("the values of %s overflow: scale them down, or give --precision double",
                        name_item(file, j->first + i).text);
    }
    return true;
}

/* ---- Coefficients ---- */

static bool read_finite(const job *j, input *file, const reals *item) {
    return input_read_coefficients(file, item) &&
           (all_finite(item) ||
            FAIL("%s has NaN or infinite coefficients: replace them%s",
                 name_item(file, j->first + j->count).text,
                 item->single && input_is_wide(file) ? ", or if they are merely huge, give --precision double"
                                                     : ""));
}

/* A reference has a basis of its own, from which the job's takes what the two share. */
static bool read_reference(job *j, input *file) {
    engine own = {.options = j->e.options};
    const bh_options *made = &file->description.options;
    own.options.bandlimit = made->bandlimit;
    own.options.max_l = made->max_l;
    own.options.max_k = made->max_k;
    own.options.prepare = 0;
    reals stored = {0};
    const bool ok = (bh_basis_create(&own.options, &own.basis) == BH_OK ||
                     FAIL("%s is damaged: %s", file->path, bh_last_error())) &&
                    coefficient_file_matches(&file->description, input_length(file), own.basis) &&
                    engine_coefficients(&own, 1, &stored) && read_finite(j, file, &stored) &&
                    notice_background_of_coefficients(file->path, own.basis, stored.data) && ensure_plan(j) &&
                    succeeded(bh_plan_create(j->e.context, &own.options, &own.plan)) &&
                    succeeded(bh_transfer(j->e.plan, 1, own.plan, stored.data, j->coefficients.data));
    free(stored.data);
    engine_close(&own);
    return ok;
}

/* Complex numbers that turn out to be real are read into the room of two items, which there is, and then
 * narrowed. */
static bool read_coefficients(job *j, input *file) {
    const bool guess = file->kind == INPUT_BARE_COEFFICIENTS && input_is_complex(file);
    const uint64_t number = j->first + j->count;
    reals item = job_coefficients(j, j->count);
    if (guess)
        item.parts = 2;
    if (!read_finite(j, file, &item) ||
        (guess && !(bare_interpret(j, &item, number == 0) && (number > 0 || engine_describe(&j->e)))))
        return false;
    if (guess && j->e.options.basis == BH_REAL && j->e.options.values == BH_REAL) {
        for (size_t i = 0; i < item.count; i++)
            set_real(&item, i, get_real(&item, 2 * i));
        j->coefficients.parts = 1;
    }
    return notice_background_of_coefficients(name_item(file, number).text, j->e.basis, item.data);
}

/* ---- Chunks ---- */

/* Cuts the chunks down to whole sub-batches of the plan. */
static bool round_capacity(job *j) {
    bh_plan_info info = {sizeof info};
    if (!succeeded(bh_plan_describe(j->e.plan, &info)))
        return false;
    const size_t sub_batch = (size_t)info.group / (j->e.options.values == BH_COMPLEX ? 2 : 1);
    if (sub_batch > 0 && j->capacity > sub_batch && j->capacity < j->source.place.batch)
        j->capacity -= j->capacity % sub_batch;
    return true;
}

bool job_load(job *j, input *file) {
    const bool volumes = file->kind == INPUT_VOLUMES;
    for (j->count = 0; j->count < j->capacity && j->first + j->count < file->place.batch; j->count++) {
        console_phase("reading %s", file->path);
        j->levels[j->count][0] = j->levels[j->count][1] = 0;
        if (!(volumes                 ? read_volume
              : file == &j->reference ? read_reference
                                      : read_coefficients)(j, file) ||
            !ensure_plan(j) || (j->count == 0 && !round_capacity(j)))
            return false;
    }
    return !volumes || analyze_chunk(j, file);
}
