/* Fitting a part into a whole. The score is normalised by all of a reference, so the two swap roles: the
 * part, under a mask and in the middle of its box, is the reference to which the whole is fitted. */
#include "cryo/arguments.h"
#include "cryo/fitting/reference.h"
#include "cryo/maps/outline.h"
#include "cryo/maps/view.h"
#include "runtime/error.h"
#include "runtime/structs.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The envelope is of the part blurred over this share of its radius, and rises between these shares of the
 * largest value. Empirical, from tools/bench/noise.py. */
#define BLUR 0.1
#define ENVELOPE_FROM 0.05
#define ENVELOPE_TO 0.25

enum { PART, MASK, WHOLE, PLACED, CUBES };

typedef struct {
    bh_plan *plan;
    int size;
    bh_reference_options limits;
    bh_fit_options options;
    bh_view cubes[CUBES];
    double centre[3]; /* of the part: x, y, z in whole voxels */
    double level;     /* of the whole */
} part_fit;

static bh_map map_of(const part_fit *f, const void *values) {
    return bh_cube_map(values, f->plan->basis->options.precision, f->size);
}

static bh_status draw_envelope(const part_fit *f, const bh_outline *outline) {
    const size_t voxels = bh_cube_voxels(f->size);
    double *blurred = calloc(voxels, sizeof *blurred), largest = 0;
    if (!blurred)
        return BH_OUT_OF_MEMORY();
    for (size_t i = 0; i < voxels; i++)
        blurred[i] = bh_view_get(&f->cubes[PART], i) - outline->level;
    bh_blur(blurred, f->size, fmax(BLUR * outline->radius, 1));
    for (size_t i = 0; i < voxels; i++)
        largest = fabs(blurred[i]) > fabs(largest) ? blurred[i] : largest;
    for (size_t i = 0; i < voxels; i++) {
        double place[3];
        const double within = bh_soft_step(3 - 2 * bh_voxel_place(f->size, i, place) / outline->radius);
        bh_view_set(&f->cubes[MASK], i,
                    within *
                        bh_soft_step((blurred[i] / largest - ENVELOPE_FROM) / (ENVELOPE_TO - ENVELOPE_FROM)));
    }
    free(blurred);
    return BH_OK;
}

static bh_status centre_part(part_fit *f, const void *part) {
    const bh_map given = map_of(f, part), mask = map_of(f, f->limits.mask),
                 own = map_of(f, f->cubes[PART].values), own_mask = map_of(f, f->cubes[MASK].values);
    bh_outline outline, of_mask;
    BH_TRY(bh_outline_of(&given, "the part", &outline));
    if (mask.values)
        BH_TRY(bh_outline_of(&mask, "the mask", &of_mask));
    double back[3];
    for (int axis = 0; axis < 3; axis++)
        back[axis] = -(f->centre[axis] = round((mask.values ? of_mask : outline).centre[axis]));
    bh_order_axes(f->plan->basis->options.axes == BH_AXES_ZYX, &(bh_rotation){0}, f->centre);
    BH_TRY(bh_resample(&given, &own, NULL, back, (double[2]){outline.level}, NULL));
    return mask.values ? bh_resample(&mask, &own_mask, NULL, back, NULL, NULL) : draw_envelope(f, &outline);
}

/* Of a pose, with `centre` moved to the origin before the inverse acts. */
static bh_pose inverse_of(bh_pose pose, const double centre[3]) {
    const bh_rotation inverse = bh_rotation_inverse(bh_rotation_of(pose.matrix));
    const double back[3] = {-pose.shift[0] - centre[0], -pose.shift[1] - centre[1],
                            -pose.shift[2] - centre[2]};
    bh_rotation_apply(inverse, back, pose.shift);
    memcpy(pose.matrix, inverse.at, sizeof pose.matrix);
    bh_euler_from_matrix(pose.matrix, pose.euler);
    return pose;
}

/* Levels the whole where a pose of it meets the mask, so that the next fit finds another place. */
static bh_status erase(const part_fit *f, bh_pose pose) {
    pose = inverse_of(pose, (double[3]){0});
    BH_TRY(bh_plan_prepare(f->plan, BH_PREPARE_MOVE));
    BH_TRY(bh_move(f->plan, 1, f->cubes[MASK].values, f->cubes[PLACED].values, 1, pose.matrix, pose.shift));
    double largest = 0;
    for (size_t i = 0; i < bh_cube_voxels(f->size); i++)
        largest = fmax(largest, bh_view_get(&f->cubes[MASK], i));
    for (size_t i = 0; i < bh_cube_voxels(f->size); i++) {
        const double kept = 1 - bh_soft_step(2 * bh_view_get(&f->cubes[PLACED], i) / largest - 1);
        bh_view_set(&f->cubes[WHOLE], i, f->level + kept * (bh_view_get(&f->cubes[WHOLE], i) - f->level));
    }
    return BH_OK;
}

static bh_status place(const part_fit *f, const void *weights, size_t count, bh_pose *poses,
                       bh_confidence *confidences) {
    bh_reference_options limits = f->limits;
    bh_fit_options options = f->options;
    const bh_pose start = options.starts ? inverse_of(*options.starts, (double[3]){0}) : (bh_pose){0};
    limits.max_shift = limits.max_shift == BH_DEFAULT_SHIFT ? f->size / 2.0 : limits.max_shift;
    limits.mask = f->cubes[MASK].values;
    limits.wedge = f->options.wedge;
    limits.weights = weights;
    options.wedge = f->limits.wedge;
    options.starts = options.starts ? &start : NULL;
    /* A part matches any dense place far better than noise would, so significance cannot end the search. */
    options.search = options.search == BH_SEARCH_AUTO ? BH_SEARCH_EXHAUSTIVE : options.search;
    bh_reference *reference = NULL;
    bh_status status = bh_reference_create(f->plan, f->cubes[PART].values, &limits, &reference);
    if (status == BH_OK)
        reference->is_part = true;
    for (size_t i = 0; status == BH_OK && i < count; i++) {
        bh_pose found;
        options.confidences = &confidences[i];
        status = bh_fit(reference, 1, f->cubes[WHOLE].values, f->limits.weights != NULL, f->limits.weights,
                        &options, &found);
        if (status == BH_OK)
            poses[i] = inverse_of(found, f->centre);
        if (status == BH_OK && i + 1 < count)
            status = erase(f, found);
    }
    bh_reference_destroy(reference);
    return status;
}

/* A rival that the next placement accounts for is no cause for doubt. */
static void excuse_listed_rivals(size_t count, const bh_pose *poses, bh_confidence *confidences) {
    for (size_t next = count; next-- > 1;)
        if (!confidences[next].doubtful && confidences[next - 1].p_value <= BH_SIGNIFICANT &&
            !bh_is_clearly_better(poses[next - 1].rival, poses[next].correlation))
            confidences[next - 1].doubtful = false;
}

/* As bh_fit has it for a volume with no pose: 0 or NaN. Any other gets 1. */
static bh_status best_possible(const part_fit *f, const void *part, double *correlation) {
    const bh_map map = map_of(f, part);
    bh_survey survey = {sizeof survey};
    double level[2];
    BH_TRY(bh_background(&map, 0, level));
    BH_TRY(bh_survey_map(&map, INFINITY, level, &survey));
    *correlation = survey.not_finite ? NAN : survey.largest > 0 ? 1 : 0;
    return BH_OK;
}

static bh_status run(part_fit *f, const void *part, const void *weights, const void *whole, size_t count,
                     bh_pose *poses) {
    const bh_map given = map_of(f, whole);
    bh_outline outline;
    bh_confidence confidences[BH_MAX_PLACEMENTS];
    BH_TRY(bh_outline_of(&given, "the reference", &outline));
    f->level = outline.level;
    memcpy(f->cubes[WHOLE].values, whole, bh_cube_voxels(f->size) * f->plan->work.real_size);
    double best = 0;
    BH_TRY(best_possible(f, part, &best));
    for (size_t i = 0; i < count; i++) {
        poses[i] = (bh_pose){{1, 0, 0, 0, 1, 0, 0, 0, 1}, .correlation = best, .rival = -1};
        confidences[i] = (bh_confidence){1 + best, .doubtful = true};
    }
    if (best > 0) {
        BH_TRY(centre_part(f, part));
        BH_TRY(place(f, weights, count, poses, confidences));
        excuse_listed_rivals(count, poses, confidences);
    }
    if (f->options.confidences)
        memcpy(f->options.confidences, confidences, count * sizeof *confidences);
    return BH_OK;
}

bh_status bh_fit_part(bh_plan *plan, const void *part, const void *weights, const void *whole,
                      const bh_reference_options *limits, const bh_fit_options *options, size_t count,
                      bh_pose *poses) {
    if (!plan || !part || !whole || !poses)
        return BH_NULL_ARGUMENT("plan, part, whole and poses");
    if (count < 1 || count > BH_MAX_PLACEMENTS)
        return BH_BAD_ARGUMENT("%zu placements were asked for: ask for 1 to %d", count, BH_MAX_PLACEMENTS);
    part_fit f = {plan, plan->basis->options.size};
    BH_TRY(bh_reference_check(plan, limits));
    BH_TRY(BH_READ_OPTIONS(reference_options, weights, limits, &f.limits));
    BH_TRY(BH_READ_OPTIONS(fit_options, max_angle, options, &f.options));
    BH_TRY(bh_check_wedge("the wedge", f.options.wedge));
    if (f.options.premultiplied || f.options.free_axis || f.options.flip_axis)
        return BH_BAD_ARGUMENT("a part cannot be premultiplied, or have a free axis");
    if (f.options.starts)
        BH_TRY(bh_check_pose(0, f.options.starts->matrix, f.options.starts->shift));
    const size_t bytes = bh_cube_voxels(f.size) * plan->work.real_size;
    char *memory = calloc(CUBES, bytes);
    if (!memory)
        return BH_OUT_OF_MEMORY();
    for (int i = 0; i < CUBES; i++)
        f.cubes[i] = (bh_view){memory + i * bytes, plan->basis->options.precision == BH_SINGLE};
    const bh_status status = run(&f, part, weights, whole, count, poses);
    free(memory);
    return status;
}
