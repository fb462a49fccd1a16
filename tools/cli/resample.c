/* The commands that move a map's voxels without a transform, and so keep its corners and need no device. */
#include "cli/commands.h"
#include "cli/console.h"
#include "cli/engine.h"
#include "cli/inspect.h"
#include "cli/paths.h"
#include "files/failure.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    const settings *chosen;
    input source;
    placement place; /* of the output */
    double scale[3], shift[3];
} move;

/* Sets the box and the voxel size that are asked for, and leaves 0 for what is not. */
static bool read_request(const move *m, int box[3], double *voxel) {
    const settings *chosen = m->chosen;
    *voxel = number_or(chosen, OPTION_NEW_VOXEL_SIZE, 0);
    for (int axis = 0; axis < 3; axis++)
        box[axis] = (int)number_or(chosen, OPTION_SIZE, 0);
    if (!given(chosen, OPTION_LIKE))
        return true;
    if (box[0] > 0 || *voxel > 0)
        return MISUSE("--like gives the box and the voxel size: leave --size and --new-voxel-size out");
    settings as_it_is = *chosen; /* --voxel-size is about the input */
    as_it_is.text[OPTION_VOXEL_SIZE] = NULL;
    input like;
    const bool ok = open_input(&as_it_is, chosen->text[OPTION_LIKE], &like) &&
                    (like.kind != INPUT_BARE_COEFFICIENTS || FAIL("%s is not a 3-D map", like.path)) &&
                    placement_check(&like.place, like.path);
    memcpy(box, like.place.box, sizeof like.place.box);
    *voxel = placement_voxel(&like.place, 0);
    if (ok && (*voxel == 0 || placement_voxel(&m->source.place, 0) == 0)) {
        console_say(NOTICE, "%s has no voxel size, so the two are taken to have the same",
                    *voxel == 0 ? like.path : m->source.path);
        *voxel = -1;
    }
    input_close(&like);
    return ok;
}

static bool choose_grid(move *m) {
    placement *old = &m->source.place;
    int box[3];
    double voxel = 0, sides[3], span = 0, finest = INFINITY;
    if (!read_request(m, box, &voxel))
        return false;
    const bool known = placement_voxel(old, 0) > 0;
    if (voxel > 0 && !known)
        return FAIL("%s has no voxel size, so a new one means nothing: give --voxel-size", m->source.path);
    for (int axis = 0; axis < 3; axis++) {
        sides[axis] = known ? placement_voxel(old, axis) : 1;
        span = fmax(span, sides[axis] * old->box[axis]);
        finest = fmin(finest, sides[axis]);
    }
    /* Half a voxel left over makes a whole one, however it was rounded. */
    voxel = voxel > 0 ? voxel : voxel < 0 ? finest : span / box[0];
    for (int axis = 0; axis < 3; axis++) {
        const double side = box[axis] > 0 ? box[axis] : floor(sides[axis] * old->box[axis] / voxel + 0.501);
        if (!(side >= 2 && side <= BH_MAX_SIZE))
            return FAIL("at %g Å, %s would be %.0f voxels across, and it must be from 2 to %d: change "
                        "--new-voxel-size, or give --size too",
                        voxel, m->source.path, side, BH_MAX_SIZE);
        box[axis] = (int)side;
        /* Headers hold floats, so equal voxels differ in their last digits. */
        m->scale[axis] = fabs(voxel / sides[axis] - 1) < 1e-6 ? 1 : voxel / sides[axis];
    }
    m->place = placement_regridded(old, box, known ? voxel : 0);
    return true;
}

static bool keep_grid(move *m) {
    m->place = m->source.place;
    m->scale[0] = m->scale[1] = m->scale[2] = 1;
    shift_in_voxels(m->chosen, &m->place, m->shift);
    return true;
}

/* The preview has the input too if the two have one grid. */
static bool move_volume(move *m, uint64_t item, const bh_map *from, const bh_map *to, preview *picture) {
    double level[2];
    console_phase("resampling %s", name_item(&m->source, item).text);
    return input_read_volume(&m->source, from) && choose_level(m->chosen, from, 0, level) &&
           inspect_map(&m->source, item, from, INFINITY, level) &&
           move_to_box(from, to, m->scale, m->shift, level, name_item(&m->source, item).text) &&
           (!picture ||
            (preview_take(picture, PREVIEW_RESULT, to, level[0]) &&
             (!given(m->chosen, OPTION_SHIFT) || preview_take(picture, PREVIEW_INPUT, from, level[0]))));
}

static bool move_all(move *m, output *out, output *picture_out) {
    engine e = {.options = default_options(2)};
    apply_device_options(m->chosen, &e.options);
    const int parts = input_is_complex(&m->source) ? 2 : 1;
    volume_writer writer;
    preview picture = {0};
    reals old = {0}, new = {0};
    bool ok = start_volumes(m->chosen, out, &m->place, &writer) &&
              engine_reals(&e, placement_voxels(&m->source.place), parts, &old) &&
              engine_reals(&e, placement_voxels(&m->place), parts, &new);
    const bh_map from = placement_packed(&m->source.place, &old), to = placement_packed(&m->place, &new);
    for (uint64_t item = 0; ok && item < m->place.batch; item++)
        ok = move_volume(m, item, &from, &to, item == 0 && picture_out->file ? &picture : NULL) &&
             volume_writer_add(&writer, &to);
    ok = ok && volume_writer_finish(&writer) && commit_outputs(out, &picture, picture_out);
    preview_close(&picture);
    free(old.data);
    free(new.data);
    return ok;
}

static void print_closing_line(const placement *place) {
    char voxel[48] = "";
    if (placement_voxel(place, 0) > 0)
        snprintf(voxel, sizeof voxel, " of %.6g Å", placement_voxel(place, 0));
    console_say(NOTICE, "%d x %d x %d voxels%s in %.2f s", place->box[0], place->box[1], place->box[2], voxel,
                console_clock());
}

static bool run_move(const settings *chosen, bool (*choose)(move *)) {
    move m = {chosen};
    output out = {0}, picture_out = {0};
    const char *path = chosen->operands[0];
    bool ok = open_output(chosen->operands[1], false, &out) && open_picture(chosen, &picture_out) &&
              open_input(chosen, path, &m.source) &&
              (m.source.kind == INPUT_VOLUMES ||
               FAIL("%s is not a 3-D map: if it holds coefficients, synthesize them first", path)) &&
              placement_check_grid(&m.source.place, path) && choose(&m);
    if (ok)
        warn_of_images(&m.source);
    ok = ok && move_all(&m, &out, &picture_out);
    if (ok)
        print_closing_line(&m.place);
    input_close(&m.source);
    output_close(&out);
    output_close(&picture_out);
    return ok;
}

bool run_resample(const settings *chosen) {
    return run_move(chosen, choose_grid);
}

bool run_shift(const settings *chosen) {
    return run_move(chosen, keep_grid);
}
