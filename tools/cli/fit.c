/* Fits maps of any boxes and voxel sizes, by bringing them into one cube with the reference's voxels. */
#include "cli/advice.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/inspect.h"
#include "cli/pose_report.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { MOST_AT_ONCE = 32, LEAST_SIZE = 8 };
#define POOR 0.5 /* a correlation */

typedef struct {
    const settings *chosen;
    input moving, fixed, mask;
    placement place, cube; /* of the output, and of the work */
    double voxel;          /* of both, or 0 if unknown */
    engine e;
    bh_reference_options limits;
    bh_fit_options options;
    bh_reference *reference;

    uint64_t first; /* the item that the chunk starts with */
    size_t count, capacity;
    reals cubes, box;
    double levels[MOST_AT_ONCE][2];
    bool is_finite[MOST_AT_ONCE];
    bh_pose poses[MOST_AT_ONCE];

    output out, picture_out;
    volume_writer writer;
    preview picture;
} fitting;

/* ---- The cube ---- */

static bool open_map(const fitting *f, const char *path, bool may_be_a_stack, input *file) {
    if (!open_input(f->chosen, path, file))
        return false;
    if (file->kind != INPUT_VOLUMES)
        return FAIL("%s is not a 3-D map: if it holds coefficients, synthesize them first", path);
    if (input_is_complex(file))
        return FAIL("%s is complex, and fit takes real maps", path);
    if (file->place.batch > 1 && !may_be_a_stack)
        return FAIL("%s is a stack of %" PRIu64 " volumes, and the %s must be one", path, file->place.batch,
                    file == &f->mask ? "mask" : "reference");
    warn_of_images(file);
    return placement_check_grid(&file->place, path);
}

/* The cube's voxel over the file's. Headers hold floats, so equal voxels differ in their last digits. */
static double scale_of(const fitting *f, const input *file, int axis) {
    const double own = placement_voxel(&file->place, axis);
    return own == 0 || f->voxel == 0 || fabs(f->voxel / own - 1) < 1e-6 ? 1 : f->voxel / own;
}

static bool choose_cube(fitting *f) {
    const double ours = placement_voxel(&f->moving.place, 0), theirs = placement_voxel(&f->fixed.place, 0);
    if ((ours == 0) != (theirs == 0))
        console_say(NOTICE, "%s has no voxel size, so the two are taken to have the same",
                    ours == 0 ? f->moving.path : f->fixed.path);
    f->voxel = theirs > 0 ? theirs : ours;
    f->place = f->fixed.place;
    placement_set_voxel(&f->place, f->voxel);
    f->place.batch = f->moving.place.batch;
    f->place.stacked = f->moving.place.stacked;
    double side = fmax(fmax(placement_size(&f->place), LEAST_SIZE),
                       ceil(2 * number_or(f->chosen, OPTION_MAX_SHIFT, 0)));
    for (int axis = 0; axis < 3; axis++)
        side = fmax(side, ceil(f->moving.place.box[axis] / scale_of(f, &f->moving, axis) - 0.01));
    if (side > BH_MAX_SIZE)
        return FAIL("with the voxels of %s, %s would be %.0f across, and the limit is %d: check the voxel "
                    "sizes, or crop it with `ballharm resample`",
                    f->fixed.path, f->moving.path, side, BH_MAX_SIZE);
    f->cube = plain_placement((int)side, (int)side, (int)side);
    f->capacity = (size_t)fmax(fmin(fmin((1 << 24) / pow(side, 3), MOST_AT_ONCE), (double)f->place.batch), 1);
    return true;
}

static bool read_wedge(const fitting *f, option_id option, const double **wedge) {
    *wedge = given(f->chosen, option) ? f->chosen->triple[option] : NULL;
    return !*wedge || (*wedge)[0] < (*wedge)[1] ||
           MISUSE("--%s is from %g to %g, which measures nothing: give the lowest tilt and then a higher one",
                  option_specs[option].name, (*wedge)[0], (*wedge)[1]);
}

/* Nothing is compared that the coarser of the two maps lacks. */
static bool choose_limits(fitting *f) {
    const int size = f->cube.box[0], radius = (size + 1) / 2;
    double coarser = 1;
    for (int axis = 0; axis < 3; axis++)
        coarser = fmax(coarser, 1 / scale_of(f, &f->moving, axis));
    f->e.options = default_options(size);
    f->e.options.bandlimit = fmax(M_PI * size / 2 / coarser, 2 * M_PI * radius / size * 1.001);
    f->e.options.max_l = 0; /* the basis goes unused */
    f->e.options.prepare = 0;
    f->e.options.group = f->capacity == 1;
    apply_device_options(f->chosen, &f->e.options);
    f->limits.max_shift = number_or(f->chosen, OPTION_MAX_SHIFT, size / 4.0);
    f->options.mirror = given(f->chosen, OPTION_MIRROR);
    f->options.invert = given(f->chosen, OPTION_INVERT);
    if (!given(f->chosen, OPTION_RESOLUTION))
        return true;
    const double resolution = f->chosen->number[OPTION_RESOLUTION];
    if (f->voxel == 0)
        return FAIL("%s has no voxel size, so a resolution in Å means nothing: give --voxel-size",
                    f->fixed.path);
    if (resolution < 2 * coarser * f->voxel * (1 - 1e-5) || resolution > size * f->voxel / 2)
        return FAIL("a resolution of %g Å is out of reach: these maps allow from %g Å (Nyquist) to %g Å "
                    "(half the box)",
                    resolution, 2 * coarser * f->voxel, size * f->voxel / 2);
    f->limits.bandlimit = bh_root_at(radius, f->voxel, resolution);
    return true;
}

static bh_map cube_at(const fitting *f, const reals *cubes, size_t item) {
    const reals one = items_of(cubes, placement_voxels(&f->cube), item, 1);
    return placement_packed(&f->cube, &one);
}

/* With `is_finite`, a map that is not is left as it was, and is no failure. A mask has no level. */
static bool read_into(const fitting *f, input *file, uint64_t item, bh_map cube, double *level,
                      bool *is_finite) {
    const int *box = file->place.box, size = f->cube.box[0];
    const double scale[3] = {scale_of(f, file, 0), scale_of(f, file, 1), scale_of(f, file, 2)};
    const bool as_it_is =
        box[0] == size && box[1] == size && box[2] == size && scale[0] == 1 && scale[1] == 1 && scale[2] == 1;
    reals own = {0};
    console_phase("reading %s", name_item(file, item).text);
    bool ok = as_it_is || engine_reals(&f->e, placement_voxels(&file->place), 1, &own);
    const bh_map map = as_it_is ? cube : placement_packed(&file->place, &own);
    ok = ok && input_read_volume(file, &map) && (!level || succeeded(bh_background(&map, 0, level)));
    const bool is_sound = ok && inspect_map(file, item, &map, INFINITY, level ? level : (double[2]){0});
    if (is_finite)
        *is_finite = is_sound;
    ok = ok && (is_sound ? as_it_is || succeeded(bh_resample(&map, &cube, scale, NULL, level, NULL))
                         : is_finite != NULL);
    free(own.data);
    return ok;
}

/* The middle of a cube, as the output has it. */
static bool cut_to_box(fitting *f, bh_map *map, const double level[2], const char *name) {
    if (placement_voxels(&f->place) == placement_voxels(&f->cube))
        return true;
    if (!f->box.data && !engine_reals(&f->e, placement_voxels(&f->place), 1, &f->box))
        return false;
    const bh_map cube = *map;
    *map = placement_packed(&f->place, &f->box);
    return move_to_box(&cube, map, NULL, NULL, level, name);
}

/* With --resolution it shows what was compared, in which a noisy particle can be seen. */
static bool preview_map(fitting *f, preview_row row, const bh_map *map, const double level[2]) {
    if (!given(f->chosen, OPTION_RESOLUTION))
        return preview_take(&f->picture, row, map, level[0]);
    const double scale = fmax(f->chosen->number[OPTION_RESOLUTION] / (2 * f->voxel), 1);
    const placement small = plain_placement((int)ceil(map->box[0] / scale), (int)ceil(map->box[1] / scale),
                                            (int)ceil(map->box[2] / scale));
    reals few = {0}, all = {0};
    bool ok = engine_reals(&f->e, placement_voxels(&small), 1, &few) &&
              engine_reals(&f->e, placement_voxels(&f->place), 1, &all);
    const bh_map coarse = placement_packed(&small, &few), smooth = placement_packed(&f->place, &all);
    ok = ok && succeeded(bh_resample(map, &coarse, (double[]){scale, scale, scale}, NULL, level, NULL)) &&
         succeeded(
             bh_resample(&coarse, &smooth, (double[]){1 / scale, 1 / scale, 1 / scale}, NULL, level, NULL)) &&
         preview_take(&f->picture, row, &smooth, level[0]);
    free(few.data);
    free(all.data);
    return ok;
}

static bool prepare_reference(fitting *f) {
    reals mask = {0};
    double level[2] = {0, 0};
    bh_map map = cube_at(f, &f->cubes, 0);
    bool ok = read_into(f, &f->fixed, 0, map, level, NULL) &&
              (!f->mask.path || (engine_volumes(&f->e, 1, &mask) &&
                                 read_into(f, &f->mask, 0, cube_at(f, &mask, 0), NULL, NULL)));
    f->limits.mask = mask.data;
    console_phase("preparing the reference (a new device first compiles its kernels)");
    ok = ok && (bh_reference_create(f->e.plan, map.values, &f->limits, &f->reference) == BH_OK ||
                FAIL("cannot fit to %s: %s", f->fixed.path, bh_last_error()));
    free(mask.data);
    return ok && (!f->picture_out.file ||
                  (cut_to_box(f, &map, level, f->fixed.path) && preview_map(f, PREVIEW_INPUT, &map, level)));
}

/* ---- The chunks ---- */

/* The costly trials are for the first poor volume, and each other kind of remark comes once too. */
static void remark(const fitting *f, size_t i, const char *name) {
    static bool advised, of_limit, of_rival, of_noise;
    const bh_pose *pose = &f->poses[i];
    if (pose->correlation < BH_GOOD_FIT && first_time(&advised) &&
        advise_other_options(f->reference, name, cube_at(f, &f->cubes, i).values, &f->options)) {
        of_limit = of_rival = of_noise = true;
    } else if (pose->at_limit) {
        if (first_time(&of_limit))
            console_say(WARNING,
                        "the shift of %s is at its limit of %g voxels, so a better pose may lie beyond: "
                        "raise --max-shift",
                        name, f->limits.max_shift);
    } else if (!bh_is_clearly_better(pose->correlation, pose->rival)) {
        if (first_time(&of_rival))
            console_say(NOTICE, "another pose fits %s about as well: %s", name,
                        pose->correlation < POOR ? "it may be too noisy to tell, or symmetric"
                                                 : "the map may be symmetric");
    } else if (pose->correlation < POOR && first_time(&of_noise)) {
        console_say(NOTICE,
                    "the correlation of %s is low, though no other pose, hand or contrast does as well: it "
                    "is probably noisy, or holds other things too; --resolution, --wedge and --mask may help",
                    name);
    }
}

/* One volume that cannot be fitted does not stop a stack. */
static bool report(fitting *f, size_t i) {
    const item_name name = name_item(&f->moving, f->first + i);
    bh_pose *pose = &f->poses[i];
    if (pose->correlation == 0 && f->is_finite[i] && f->place.batch == 1)
        return FAIL("there is nothing to fit: %s is zero or constant", name.text);
    if (!f->is_finite[i])
        pose->correlation = NAN;
    print_pose(f->chosen, &f->place, f->first + i, pose, f->voxel > 0 ? f->voxel : 1);
    if (isnormal(pose->correlation))
        remark(f, i, name.text);
    else if (f->is_finite[i])
        console_say(WARNING, "%s is zero or constant, so it has no pose", name.text);
    return true;
}

static bool read_chunk(fitting *f) {
    for (f->count = 0; f->count < f->capacity && f->first + f->count < f->place.batch; f->count++) {
        const size_t i = f->count;
        f->is_finite[i] = true;
        if (!read_into(f, &f->moving, f->first + i, cube_at(f, &f->cubes, i), f->levels[i],
                       f->place.batch > 1 ? &f->is_finite[i] : NULL))
            return false;
        if (!f->is_finite[i]) {
            const reals cube = items_of(&f->cubes, placement_voxels(&f->cube), i, 1);
            console_say(WARNING, "%s; it has no pose%s", failure_message(),
                        f->out.file ? ", and is written as zeros" : "");
            clear_reals(&cube);
            f->levels[i][0] = 0;
        }
    }
    return true;
}

static bool deliver(fitting *f) {
    const size_t count = f->out.file ? f->count : f->picture_out.file && f->first == 0;
    double matrices[MOST_AT_ONCE][9], shifts[MOST_AT_ONCE][3];
    for (size_t i = 0; i < count; i++) {
        memcpy(matrices[i], f->poses[i].matrix, sizeof matrices[i]);
        memcpy(shifts[i], f->poses[i].shift, sizeof shifts[i]);
    }
    console_phase("moving volume %" PRIu64 " of %" PRIu64, f->first + 1, f->place.batch);
    bool ok = count == 0 ||
              succeeded(bh_move(f->e.plan, count, f->cubes.data, f->cubes.data, count, *matrices, *shifts));
    for (size_t i = 0; ok && i < count; i++) {
        bh_map map = cube_at(f, &f->cubes, i);
        ok = cut_to_box(f, &map, f->levels[i], name_item(&f->moving, f->first + i).text) &&
             (!f->out.file || volume_writer_add(&f->writer, &map));
        if (ok && f->picture_out.file && f->first + i == 0) {
            ok = preview_map(f, PREVIEW_RESULT, &map, f->levels[i]);
            if (ok)
                preview_match(&f->picture, f->options.invert);
        }
    }
    return ok;
}

static bool fit_chunks(fitting *f) {
    for (f->first = 0; f->first < f->place.batch; f->first += f->count) {
        if (!read_chunk(f))
            return false;
        console_phase("fitting volume %" PRIu64 " of %" PRIu64, f->first + 1, f->place.batch);
        bool ok = succeeded(bh_fit(f->reference, f->count, f->cubes.data, 0, NULL, &f->options, f->poses));
        for (size_t i = 0; ok && i < f->count; i++)
            ok = report(f, i);
        if (!ok || !deliver(f))
            return false;
    }
    return true;
}

static bool open_files(fitting *f) {
    const settings *chosen = f->chosen;
    const char *path = chosen->text[OPTION_OUTPUT], *mask = chosen->text[OPTION_MASK];
    if (!read_wedge(f, OPTION_WEDGE, &f->options.wedge) ||
        !read_wedge(f, OPTION_REFERENCE_WEDGE, &f->limits.wedge) ||
        (path && !open_output(path, false, &f->out)) || !open_picture(chosen, &f->picture_out) ||
        !open_map(f, chosen->operands[0], true, &f->moving) ||
        !open_map(f, chosen->operands[1], false, &f->fixed) ||
        !placement_check(&f->fixed.place, f->fixed.path) || (mask && !open_map(f, mask, false, &f->mask)))
        return false;
    notice_of_pair(chosen, &f->moving, &f->fixed);
    return choose_cube(f) && (!path || start_volumes(chosen, &f->out, &f->place, &f->writer));
}

bool run_fit(const settings *chosen) {
    fitting f = {chosen, .limits = bh_default_reference_options(), .options = bh_default_fit_options()};
    const bool ok = open_files(&f) && choose_limits(&f) && engine_connect(&f.e, chosen) &&
                    engine_check(&f.e) && engine_plan(&f.e) &&
                    succeeded(bh_reference_check(f.e.plan, &f.limits)) &&
                    engine_volumes(&f.e, f.capacity, &f.cubes) && prepare_reference(&f) && fit_chunks(&f) &&
                    (!f.out.file || volume_writer_finish(&f.writer)) &&
                    commit_outputs(&f.out, &f.picture, &f.picture_out);
    if (ok)
        console_say(NOTICE, "fitted %" PRIu64 " volume%s in a cube of %d, in %.2f s on %s", f.place.batch,
                    f.place.batch == 1 ? "" : "s", f.cube.box[0], console_clock(), f.e.device.name);
    bh_reference_destroy(f.reference);
    engine_close(&f.e);
    preview_close(&f.picture);
    output_close(&f.out);
    output_close(&f.picture_out);
    input_close(&f.moving);
    input_close(&f.fixed);
    input_close(&f.mask);
    free(f.cubes.data);
    free(f.box.data);
    return ok;
}
