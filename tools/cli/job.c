#include "cli/job.h"

#include "cli/console.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

bool job_has_cubes(job *j) {
    return j->cubes.data || engine_volumes(&j->e, j->room, &j->cubes);
}

double job_resolution(const job *j, double root) {
    return 2 * M_PI * bh_basis_radius(j->e.basis) * placement_voxel(j->place, 0) / root;
}

static bool writes_coefficients(const job *j) {
    return j->output_path && (j->only_maps || (!j->only_coefficients && has_suffix(j->output_path, ".npz")));
}

static bool open_files(job *j) {
    const char *path = j->chosen->operands[0];
    if ((j->output_path && !open_output(j->output_path, writes_coefficients(j), &j->out)) ||
        !open_picture(j->chosen, &j->picture_out) || !open_input(j->chosen, path, &j->source) ||
        (j->reference_path && !open_input(j->chosen, j->reference_path, &j->reference)))
        return false;
    if (j->only_maps && j->source.kind != INPUT_VOLUMES)
        return FAIL("%s holds %s, and %s needs a 3-D volume", path,
                    j->source.kind == INPUT_COEFFICIENTS ? "coefficients"
                    : j->source.stored.axes == 2         ? "a 2-D image or bare coefficients"
                                                         : "a 1-D array",
                    j->chosen->command->name);
    if (j->only_coefficients && j->source.kind == INPUT_VOLUMES)
        return FAIL("%s is a map, and %s needs coefficients: make them with analyze", path,
                    j->chosen->command->name);
    return true;
}

static bool synthesize(job *j, size_t count) {
    console_phase("synthesizing volume %" PRIu64 " of %" PRIu64, j->first + 1, j->place->batch);
    return job_has_cubes(j) &&
           succeeded(bh_synthesize(j->e.plan, count, j->coefficients.data, j->cubes.data));
}

/* The first item goes in the preview. A map's own voxels are its input row. */
static bool take_preview(job *j, preview_row row) {
    if (!j->picture_out.file || j->first > 0 || j->picture.slices[row])
        return true;
    const bool synthesized = row == PREVIEW_RESULT && j->output_path && !writes_coefficients(j);
    return (synthesized || synthesize(j, 1)) && preview_take(&j->picture, row, &j->cubes, j->e.options.size);
}

static bool within_limits(const job *j, int k, int l) {
    return k <= number_or(j->chosen, OPTION_MAX_K, k) && l <= number_or(j->chosen, OPTION_MAX_L, l);
}

/* A map's plan stops at the user's limits. A coefficient file's basis is fixed, so they act as filters. */
static bool apply_limits(job *j) {
    const bool fixed = j->source.kind != INPUT_VOLUMES || j->reference.kind == INPUT_COEFFICIENTS;
    void *data = j->coefficients.data;
    if (j->cutoff > 0 && (fixed || j->edge > 0) &&
        !succeeded(bh_lowpass(j->e.plan, j->count, data, data, j->cutoff, j->edge * j->cutoff)))
        return false;
    if (!fixed || within_limits(j, bh_basis_max_k(j->e.basis, 0), bh_basis_max_l(j->e.basis)))
        return true;
    const size_t runs = bh_basis_run_count(j->e.basis);
    int *labels = calloc(2 * runs, sizeof *labels);
    reals gains = {0};
    bool ok = (labels || NO_MEMORY()) && engine_reals(&j->e, runs, 1, &gains) &&
              succeeded(bh_basis_runs(j->e.basis, labels, labels + runs, NULL, NULL));
    for (size_t run = 0; ok && run < runs; run++)
        set_real(&gains, run, within_limits(j, labels[run], labels[runs + run]));
    ok = ok && succeeded(bh_filter(j->e.plan, j->count, data, data, gains.data));
    free(labels);
    free(gains.data);
    return ok;
}

static bool store_piece(job *j) {
    bool ok = !j->output_path || writes_coefficients(j) || synthesize(j, j->count);
    for (size_t i = 0; ok && j->output_path && i < j->count; i++) {
        const reals item = writes_coefficients(j) ? job_coefficients(j, i) : job_cube(j, i);
        ok = writes_coefficients(j) ? coefficient_writer_add(&j->coefficient_items, &item)
                                    : volume_writer_add(&j->volumes, &item);
    }
    return ok;
}

static bool run_items(job *j) {
    if (j->reference_path && !(job_load(j, &j->reference) && take_preview(j, PREVIEW_INPUT) &&
                               apply_limits(j) && j->use_reference(j)))
        return false;
    for (j->first = 0; j->first < j->source.place.batch; j->first += j->count) {
        const bool unchanged =
            j->only_coefficients && j->cutoff == 0; /* so there is nothing to compare with */
        if (!job_load(j, &j->source) || !(unchanged || take_preview(j, PREVIEW_INPUT)) || !apply_limits(j) ||
            (j->work && !j->work(j)) || !store_piece(j) || !take_preview(j, PREVIEW_RESULT))
            return false;
    }
    return true;
}

static bool finish_files(job *j) {
    /* The labels need the memory more than these do now. */
    bh_plan_destroy(j->e.plan);
    j->e.plan = NULL;
    console_phase("writing");
    if (j->output_path &&
        !(writes_coefficients(j) ? coefficient_writer_finish(&j->coefficient_items, &j->e.options, j->e.basis)
                                 : volume_writer_finish(&j->volumes)))
        return false;
    return commit_outputs(&j->out, &j->picture, &j->picture_out);
}

static void print_closing_line(const job *j) {
    const double limit = bh_basis_bandlimit(j->e.basis),
                 root = j->cutoff > 0 ? fmin(j->cutoff, limit) : limit;
    char volumes[48] = "", resolution[64];
    if (j->place->stacked)
        snprintf(volumes, sizeof volumes, "%" PRIu64 " x ", j->place->batch);
    if (job_resolution(j, root) > 0)
        snprintf(resolution, sizeof resolution, "%.4g Å", job_resolution(j, root));
    else
        snprintf(resolution, sizeof resolution, "%.4g voxels (voxel size unknown)",
                 2 * M_PI * bh_basis_radius(j->e.basis) / root);
    console_say(NOTICE, "%s%zu coefficients to %s in %.2f s on %s", volumes, bh_basis_count(j->e.basis),
                resolution, console_clock(), j->e.device.name);
}

bool job_run(job *j) {
    bool ok = open_files(j) && job_choose_basis(j);
    placement place = j->reference_path ? j->reference.place : j->source.place;
    place.batch = j->source.place.batch;
    place.stacked = j->source.place.stacked;
    j->place = &place;
    j->volumes = (volume_writer){&j->out, &place, j->output_path && has_suffix(j->output_path, ".npy")};
    j->coefficient_items = (coefficient_writer){.out = &j->out, .place = &place};
    ok = ok && run_items(j) && finish_files(j);
    if (ok)
        print_closing_line(j);
    coefficient_writer_close(&j->coefficient_items);
    preview_close(&j->picture);
    output_close(&j->out);
    output_close(&j->picture_out);
    input_close(&j->source);
    input_close(&j->reference);
    engine_close(&j->e);
    free(j->cubes.data);
    free(j->coefficients.data);
    j->place = j->volumes.place = j->coefficient_items.place = NULL;
    return ok;
}
