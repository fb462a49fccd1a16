/* Fits maps of any boxes and voxel sizes, by bringing them into one cube with the reference's voxels. */
#include "cli/advice.h"
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/cube.h"
#include "cli/inspect.h"
#include "cli/pose_report.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { MOST_AT_ONCE = 32, LEAST_SIZE = 8 };

typedef struct {
    const settings *chosen;
    input moving, fixed, mask;
    map_cube c;
    bh_reference_options limits;
    bh_fit_options options;
    bh_reference *reference;
    size_t placements; /* of each volume */
    bool is_part;      /* then the reference and the mask are these */
    reals whole, mask_values;

    uint64_t first; /* the item that the chunk starts with */
    size_t count, capacity;
    reals cubes;
    double levels[MOST_AT_ONCE][2];
    bool is_finite[MOST_AT_ONCE];
    bh_pose poses[BH_MAX_PLACEMENTS]; /* of the chunk, or of one part */
    bh_confidence confidences[BH_MAX_PLACEMENTS];

    output out, picture_out;
    volume_writer writer;
    preview picture;
} fitting;

/* ---- The cube ---- */

static bool choose_cube(fitting *f) {
    const double ours = placement_voxel(&f->moving.place, 0), theirs = placement_voxel(&f->fixed.place, 0);
    if ((ours == 0) != (theirs == 0))
        console_say(NOTICE, "%s has no voxel size, so the two are taken to have the same",
                    ours == 0 ? f->moving.path : f->fixed.path);
    f->c.voxel = theirs > 0 ? theirs : ours;
    f->c.place = f->fixed.place;
    placement_set_voxel(&f->c.place, f->c.voxel);
    f->c.place.batch = f->moving.place.batch * f->placements;
    f->c.place.stacked = f->moving.place.stacked || f->placements > 1;
    double side = fmax(fmax(placement_size(&f->c.place), LEAST_SIZE),
                       ceil(2 * number_or(f->chosen, OPTION_MAX_SHIFT, 0)));
    for (int axis = 0; axis < 3; axis++)
        side = fmax(side, ceil(f->moving.place.box[axis] / cube_scale(&f->c, &f->moving, axis) - 0.01));
    if (side > BH_MAX_SIZE)
        return FAIL("with the voxels of %s, %s would be %.0f across, and the limit is %d: check the voxel "
                    "sizes, or crop it with `ballharm resample`",
                    f->fixed.path, f->moving.path, side, BH_MAX_SIZE);
    f->capacity =
        f->is_part
            ? 1
            : (size_t)fmax(fmin(fmin((1 << 24) / pow(side, 3), MOST_AT_ONCE), (double)f->moving.place.batch),
                           1);
    cube_choose(&f->c, f->chosen, (int)side, f->capacity == 1);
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
    const int size = f->c.cube.box[0], radius = (size + 1) / 2;
    double coarser = 1;
    for (int axis = 0; axis < 3; axis++)
        coarser = fmax(coarser, 1 / cube_scale(&f->c, &f->moving, axis));
    f->c.e.options.bandlimit = fmax(M_PI * size / 2 / coarser, 2 * M_PI * radius / size * 1.001);
    f->limits.max_shift = number_or(f->chosen, OPTION_MAX_SHIFT, size / (f->is_part ? 2.0 : 4.0));
    f->options.noise = (bh_noise)number_or(f->chosen, OPTION_NOISE, BH_NOISE_AUTO);
    f->options.search = (bh_search)number_or(f->chosen, OPTION_SEARCH, BH_SEARCH_AUTO);
    f->options.confidences = f->confidences;
    f->options.mirror = given(f->chosen, OPTION_MIRROR);
    f->options.invert = given(f->chosen, OPTION_INVERT);
    if (!given(f->chosen, OPTION_RESOLUTION))
        return true;
    const double resolution = f->chosen->number[OPTION_RESOLUTION];
    if (f->c.voxel == 0)
        return FAIL("%s has no voxel size, so a resolution in Å means nothing: give --voxel-size",
                    f->fixed.path);
    if (resolution < 2 * coarser * f->c.voxel * (1 - 1e-5) || resolution > size * f->c.voxel / 2)
        return FAIL("a resolution of %g Å is out of reach: these maps allow from %g Å (Nyquist) to %g Å "
                    "(half the box)",
                    resolution, 2 * coarser * f->c.voxel, size * f->c.voxel / 2);
    f->limits.bandlimit = bh_root_at(radius, f->c.voxel, resolution);
    return true;
}

/* With --resolution it shows what was compared, in which a noisy particle can be seen. */
static bool preview_map(fitting *f, preview_row row, const bh_map *map, const double level[2]) {
    if (!given(f->chosen, OPTION_RESOLUTION))
        return preview_take(&f->picture, row, map, level[0]);
    const double scale = fmax(f->chosen->number[OPTION_RESOLUTION] / (2 * f->c.voxel), 1);
    const placement small = plain_placement((int)ceil(map->box[0] / scale), (int)ceil(map->box[1] / scale),
                                            (int)ceil(map->box[2] / scale));
    reals few = {0}, all = {0};
    bool ok = engine_reals(&f->c.e, placement_voxels(&small), 1, &few) &&
              engine_reals(&f->c.e, placement_voxels(&f->c.place), 1, &all);
    const bh_map coarse = placement_packed(&small, &few), smooth = placement_packed(&f->c.place, &all);
    ok = ok && succeeded(bh_resample(map, &coarse, (double[]){scale, scale, scale}, NULL, level, NULL)) &&
         succeeded(
             bh_resample(&coarse, &smooth, (double[]){1 / scale, 1 / scale, 1 / scale}, NULL, level, NULL)) &&
         preview_take(&f->picture, row, &smooth, level[0]);
    free(few.data);
    free(all.data);
    return ok;
}

static bool prepare_reference(fitting *f) {
    double level[2] = {0, 0};
    bool ok = !f->is_part || engine_volumes(&f->c.e, 1, &f->whole);
    bh_map map = cube_at(&f->c, f->is_part ? &f->whole : &f->cubes, 0);
    ok = ok && cube_read(&f->c, &f->fixed, 0, map, level, NULL) &&
         (!f->mask.path || (engine_volumes(&f->c.e, 1, &f->mask_values) &&
                            cube_read(&f->c, &f->mask, 0, cube_at(&f->c, &f->mask_values, 0), NULL, NULL)));
    f->limits.mask = f->mask_values.data;
    if (ok && !f->is_part) {
        console_phase("preparing the reference (a new device first compiles its kernels)");
        ok = bh_reference_create(f->c.e.plan, map.values, &f->limits, &f->reference) == BH_OK ||
             FAIL("cannot fit to %s: %s", f->fixed.path, bh_last_error());
        free(f->mask_values.data);
        f->limits.mask = f->mask_values.data = NULL;
    }
    return ok && (!f->picture_out.file || (cube_cut(&f->c, &map, level, f->fixed.path) &&
                                           preview_map(f, PREVIEW_INPUT, &map, level)));
}

/* ---- The chunks ---- */

/* One volume that cannot be fitted does not stop a stack. */
static bool report(fitting *f, size_t i, size_t rank) {
    const item_name name = name_item(&f->moving, f->first + i);
    bh_pose *pose = &f->poses[i + rank];
    bh_confidence *confidence = &f->confidences[i + rank];
    if (pose->correlation == 0 && f->is_finite[i] && f->moving.place.batch == 1 && rank == 0)
        return FAIL("there is nothing to fit: %s is zero or constant", name.text);
    if (!f->is_finite[i])
        pose->correlation = confidence->p_value = NAN;
    print_pose(f->chosen, &(pose_report){pose, confidence, f->moving.place.stacked, f->first + i,
                                         given(f->chosen, OPTION_PLACEMENTS) ? rank + 1 : 0, f->c.voxel});
    if (isnormal(pose->correlation))
        remark_on_fit(&(fitted){name.text, cube_at(&f->c, &f->cubes, i).values, pose, confidence},
                      f->reference, &f->options, f->limits.max_shift);
    else if (f->is_finite[i] && rank == 0)
        console_say(WARNING, "%s is zero or constant, so it has no pose", name.text);
    return true;
}

static bool read_chunk(fitting *f) {
    for (f->count = 0; f->count < f->capacity && f->first + f->count < f->moving.place.batch; f->count++) {
        const size_t i = f->count;
        f->is_finite[i] = true;
        if (!cube_read(&f->c, &f->moving, f->first + i, cube_at(&f->c, &f->cubes, i), f->levels[i],
                       f->moving.place.batch > 1 ? &f->is_finite[i] : NULL))
            return false;
        if (!f->is_finite[i]) {
            const reals cube = items_of(&f->cubes, placement_voxels(&f->c.cube), i, 1);
            console_say(WARNING, "%s; it has no pose%s", failure_message(),
                        f->out.file ? ", and is written as zeros" : "");
            clear_reals(&cube);
            f->levels[i][0] = 0;
        }
    }
    return true;
}

/* Moves the chunk, or one placement of a part, which must stay as it is for the next. */
static bool deliver(fitting *f, size_t rank) {
    const bool is_pictured = f->picture_out.file && f->first + rank == 0;
    const size_t count = f->out.file ? f->count : is_pictured;
    double matrices[MOST_AT_ONCE][9], shifts[MOST_AT_ONCE][3];
    for (size_t i = 0; i < count; i++) {
        memcpy(matrices[i], f->poses[i + rank].matrix, sizeof matrices[i]);
        memcpy(shifts[i], f->poses[i + rank].shift, sizeof shifts[i]);
    }
    console_phase("moving volume %" PRIu64 " of %" PRIu64, f->first + 1, f->moving.place.batch);
    bool ok = count == 0 ||
              succeeded(bh_move(f->c.e.plan, count, f->cubes.data,
                                cube_at(&f->c, &f->cubes, f->is_part).values, count, *matrices, *shifts));
    for (size_t i = 0; ok && i < count; i++) {
        bh_map map = cube_at(&f->c, &f->cubes, i + f->is_part);
        ok = cube_cut(&f->c, &map, f->levels[i], name_item(&f->moving, f->first + i).text) &&
             (!f->out.file || volume_writer_add(&f->writer, &map));
        if (ok && is_pictured && i == 0) {
            ok = preview_map(f, PREVIEW_RESULT, &map, f->levels[i]);
            if (ok)
                preview_match(&f->picture, f->options.invert);
        }
    }
    return ok;
}

static bool fit_chunk(fitting *f) {
    console_phase("fitting volume %" PRIu64 " of %" PRIu64, f->first + 1, f->moving.place.batch);
    if (!f->is_part)
        return succeeded(bh_fit(f->reference, f->count, f->cubes.data, 0, NULL, &f->options, f->poses));
    return bh_fit_part(f->c.e.plan, f->cubes.data, NULL, f->whole.data, &f->limits, &f->options,
                       f->placements, f->poses) == BH_OK ||
           FAIL("cannot fit to %s: %s", f->fixed.path, bh_last_error());
}

static bool fit_chunks(fitting *f) {
    bool ok = true;
    for (f->first = 0; ok && f->first < f->moving.place.batch; f->first += f->count) {
        ok = read_chunk(f) && fit_chunk(f);
        for (size_t rank = 0; ok && rank < f->placements; rank++) {
            for (size_t i = 0; ok && i < f->count; i++)
                ok = report(f, i, rank);
            ok = ok && deliver(f, rank);
        }
    }
    return ok;
}

static bool open_files(fitting *f) {
    const settings *chosen = f->chosen;
    const char *path = chosen->text[OPTION_OUTPUT], *mask = chosen->text[OPTION_MASK];
    if (!read_wedge(f, OPTION_WEDGE, &f->options.wedge) ||
        !read_wedge(f, OPTION_REFERENCE_WEDGE, &f->limits.wedge) ||
        (path && !open_output(path, false, &f->out)) || !open_picture(chosen, &f->picture_out) ||
        !open_real_map(chosen, chosen->operands[0], NULL, &f->moving) ||
        !open_real_map(chosen, chosen->operands[1], "reference", &f->fixed) ||
        !placement_check(&f->fixed.place, f->fixed.path) ||
        (mask && !open_real_map(chosen, mask, "mask", &f->mask)))
        return false;
    notice_of_pair(chosen, &f->moving, &f->fixed);
    return choose_cube(f) && (!path || start_volumes(chosen, &f->out, &f->c.place, &f->writer));
}

bool run_fit(const settings *chosen) {
    fitting f = {chosen, .limits = bh_default_reference_options(), .options = bh_default_fit_options(),
                 .placements = (size_t)number_or(chosen, OPTION_PLACEMENTS, 1),
                 .is_part = given(chosen, OPTION_PART) || given(chosen, OPTION_PLACEMENTS)};
    const bool ok = open_files(&f) && choose_limits(&f) && engine_connect(&f.c.e, chosen) &&
                    engine_check(&f.c.e) && engine_plan(&f.c.e) &&
                    succeeded(bh_reference_check(f.c.e.plan, &f.limits)) &&
                    engine_volumes(&f.c.e, f.capacity + f.is_part, &f.cubes) && prepare_reference(&f) &&
                    fit_chunks(&f) && (!f.out.file || volume_writer_finish(&f.writer)) &&
                    commit_outputs(&f.out, &f.picture, &f.picture_out);
    if (ok)
        console_say(NOTICE, "fitted %" PRIu64 " volume%s in a cube of %d, in %.2f s on %s",
                    f.moving.place.batch, f.moving.place.batch == 1 ? "" : "s", f.c.cube.box[0],
                    console_clock(), f.c.e.device.name);
    bh_reference_destroy(f.reference);
    cube_close(&f.c);
    preview_close(&f.picture);
    output_close(&f.out);
    output_close(&f.picture_out);
    input_close(&f.moving);
    input_close(&f.fixed);
    input_close(&f.mask);
    free(f.cubes.data);
    free(f.whole.data);
    free(f.mask_values.data);
    return ok;
}
