#include "cli/run.h"

#include "cli/basis_choice.h"
#include "cli/console.h"
#include "cli/inspect.h"
#include "cli/intake.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

/* Where the results go. */
typedef struct {
    output out;
    bool of_coefficients;
    volume_writer volumes;
    coefficient_writer coefficients;
    double shift[3]; /* in voxels */
    reals box;       /* a result on its way from the cube to a smaller or shifted box */
} delivery;

static bool check_kinds(const job *j, const delivery *d) {
    const char *path = j->source.path, *command = j->chosen->command->name;
    if (j->only_maps && j->source.kind != INPUT_VOLUMES)
        return FAIL("%s holds %s, and %s needs a 3-D volume", path,
                    j->source.kind == INPUT_COEFFICIENTS ? "coefficients"
                    : j->source.stored.axes == 2         ? "a 2-D image or bare coefficients"
                                                         : "a 1-D array",
                    command);
    if (j->only_coefficients && j->source.kind == INPUT_VOLUMES)
        return FAIL("%s is a map, and %s needs coefficients: make them with analyze", path, command);
    if (d->of_coefficients && given(j->chosen, OPTION_SHIFT))
        return MISUSE("coefficients cannot be shifted: with --shift, write a map");
    if (fabs(number_or(j->chosen, OPTION_BACKGROUND, 0)) > 0 && !j->levels_off)
        return MISUSE("--background applies from a map to a map, and coefficients are exact: leave it out");
    return true;
}

static bool open_files(job *j, delivery *d) {
    d->of_coefficients =
        j->output_path && (j->only_maps || (!j->only_coefficients && has_suffix(j->output_path, ".npz")));
    if ((j->output_path && !open_output(j->output_path, d->of_coefficients, &d->out)) ||
        !open_picture(j->chosen, &j->picture_out) ||
        !open_input(j->chosen, j->chosen->operands[0], &j->source) ||
        (j->reference_path && !open_input(j->chosen, j->reference_path, &j->reference)))
        return false;
    j->levels_off = j->chosen->command->options & WITH(BACKGROUND) &&
                    (j->reference_path || (j->source.kind == INPUT_VOLUMES && !d->of_coefficients));
    return check_kinds(j, d);
}

static bool synthesize(job *j, size_t count) {
    console_phase("synthesizing volume %" PRIu64 " of %" PRIu64, j->first + 1, j->place->batch);
    return job_has_cubes(j) &&
           succeeded(bh_synthesize(j->e.plan, count, j->coefficients.data, j->cubes.data));
}

static bool wants_preview(const job *j, preview_row row) {
    return j->picture_out.file && j->first == 0 && !j->picture.slices[row];
}

/* Of the first item's coefficients, where no map of them is read or written. */
static bool preview_coefficients(job *j, preview_row row) {
    if (!wants_preview(j, row))
        return true;
    if (!synthesize(j, 1))
        return false;
    const bh_map map = placement_in_cube(j->place, &j->cubes);
    return preview_take(&j->picture, row, &map, 0);
}

/* A cube's middle is the result as it stands, unless there is a shift. */
static bool cut_to_box(job *j, delivery *d, size_t item, bh_map *map) {
    const reals cube = job_cube(j, item);
    const int size = j->e.options.size;
    const placement whole = plain_placement(size, size, size);
    *map = placement_in_cube(j->place, &cube);
    if (placement_voxels(j->place) == cube.count && !given(j->chosen, OPTION_SHIFT))
        return true;
    if (!d->box.data && !engine_reals(&j->e, placement_voxels(j->place), cube.parts, &d->box))
        return false;
    const bh_map from = placement_packed(&whole, &cube);
    *map = placement_packed(j->place, &d->box);
    return move_to_box(&from, map, NULL, d->shift, NULL, name_item(&j->source, j->first + item).text);
}

static bool store_maps(job *j, delivery *d) {
    if (!synthesize(j, j->count))
        return false;
    for (size_t i = 0; i < j->count; i++) {
        bh_map map;
        if (!cut_to_box(j, d, i, &map) ||
            (wants_preview(j, PREVIEW_RESULT) && !preview_take(&j->picture, PREVIEW_RESULT, &map, 0)) ||
            !succeeded(bh_add_level(&map, j->levels[i])) || !volume_writer_add(&d->volumes, &map))
            return false;
    }
    return true;
}

static bool store_coefficients(const job *j, delivery *d) {
    static bool warned;
    for (size_t i = 0; i < j->count; i++) {
        const reals item = job_coefficients(j, i);
        if (!coefficient_writer_add(&d->coefficients, &item))
            return false;
        if (hypot(j->levels[i][0], j->levels[i][1]) > 0 && first_time(&warned))
            console_say(WARNING, "%s holds the coefficients of %s less its background of %.6g",
                        j->output_path, name_item(&j->source, j->first + i).text, j->levels[i][0]);
    }
    return true;
}

static bool run_chunks(job *j, delivery *d) {
    if (j->reference_path &&
        !(job_load(j, &j->reference) && preview_coefficients(j, PREVIEW_INPUT) && j->use_reference(j)))
        return false;
    const bool unchanged =
        j->only_coefficients && j->wanted.cutoff == 0; /* so there is nothing to compare with */
    for (j->first = 0; j->first < j->source.place.batch; j->first += j->count)
        if (!job_load(j, &j->source) || !(unchanged || preview_coefficients(j, PREVIEW_INPUT)) ||
            !(j->reference_path || job_apply_limits(j, j->count, j->coefficients.data)) ||
            (j->work && !j->work(j)) ||
            (j->output_path && !(d->of_coefficients ? store_coefficients(j, d) : store_maps(j, d))) ||
            !preview_coefficients(j, PREVIEW_RESULT))
            return false;
    return true;
}

/* Work on coefficients makes them no more accurate than they were made, and no less than its precision. */
static bh_options options_to_record(const job *j) {
    bh_options options = j->e.options;
    if (j->source.kind == INPUT_COEFFICIENTS)
        options.eps = fmax(j->source.description.options.eps, options.precision == BH_SINGLE ? 1e-6 : 0);
    return options;
}

static bool finish_files(job *j, delivery *d) {
    /* The labels need the memory more than the plan does now. */
    bh_plan_destroy(j->e.plan);
    j->e.plan = NULL;
    console_phase("writing");
    const bh_options options = options_to_record(j);
    if (j->output_path &&
        !(d->of_coefficients ? coefficient_writer_finish(&d->coefficients, &options, j->e.basis)
                             : volume_writer_finish(&d->volumes)))
        return false;
    return commit_outputs(&d->out, &j->picture, &j->picture_out);
}

static void print_closing_line(const job *j) {
    const double limit = bh_basis_bandlimit(j->e.basis);
    const double root = j->wanted.cutoff > 0 && !j->reference_path ? fmin(j->wanted.cutoff, limit) : limit;
    char volumes[48] = "", resolution[64];
    if (j->place->stacked)
        snprintf(volumes, sizeof volumes, "%" PRIu64 " x ", j->place->batch);
    if (job_resolution(j, root) > 0)
        snprintf(resolution, sizeof resolution, "%.4g Å", job_resolution(j, root));
    else
        snprintf(resolution, sizeof resolution, "%.4g voxels (voxel size unknown)",
                 bh_resolution_at(bh_basis_radius(j->e.basis), 1, root));
    console_say(NOTICE, "%s%zu coefficients to %s in %.2f s on %s", volumes, bh_basis_count(j->e.basis),
                resolution, console_clock(), j->e.device.name);
}

bool job_run(job *j) {
    delivery d = {0};
    bool ok = open_files(j, &d) && job_choose_basis(j);
    placement place = j->reference_path ? j->reference.place : j->source.place;
    place.batch = j->source.place.batch;
    place.stacked = j->source.place.stacked;
    j->place = &place;
    shift_in_voxels(j->chosen, &place, d.shift);
    d.coefficients = (coefficient_writer){.out = &d.out, .place = &place};
    ok = ok &&
         (!j->output_path || d.of_coefficients || start_volumes(j->chosen, &d.out, &place, &d.volumes)) &&
         run_chunks(j, &d) && finish_files(j, &d);
    if (ok)
        print_closing_line(j);
    coefficient_writer_close(&d.coefficients);
    preview_close(&j->picture);
    output_close(&d.out);
    output_close(&j->picture_out);
    input_close(&j->source);
    input_close(&j->reference);
    engine_close(&j->e);
    free(j->cubes.data);
    free(j->coefficients.data);
    free(d.box.data);
    j->place = NULL;
    return ok;
}
