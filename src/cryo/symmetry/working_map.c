#include "cryo/symmetry/working_map.h"

#include "cryo/arguments.h"
#include "cryo/maps/outline.h"
#include "cryo/maps/view.h"
#include "runtime/error.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In the box's voxels: the molecule's radius, where the sphere starts to fade and ends, and the longest shift
 * of a refinement. */
#define RADIUS 26.0
#define FADES_FROM 27.0
#define FADES_TO 31.0
#define MAX_SHIFT 6.0
/* The blur's deviation is a voxel of the box, or this many of the caller's if that is more. */
#define LEAST_BLUR 0.8
#define BAND 24.0 /* Fourier pixels, beyond which the blur leaves next to nothing */
#define MAX_ANGLE 0.2
/* A refinement ends when no voxel moves further than this, or after so many rounds. */
#define SETTLED 0.03
enum { MOST_ROUNDS = 8, VOXELS = BH_WORKING_SIZE * BH_WORKING_SIZE * BH_WORKING_SIZE };

static bh_status create_plan(bh_plan *plan, bh_working_map *w) {
    bh_options options = bh_default_options(BH_WORKING_SIZE);
    options.precision = BH_SINGLE;
    options.eps = 1e-4;
    options.bandlimit = BH_PI * BAND;
    options.axes = plan->basis->options.axes;
    options.prepare = BH_PREPARE_TRANSFORM | BH_PREPARE_ROTATE | BH_PREPARE_ALIGN | BH_PREPARE_MOVE;
    bh_staging_release(&plan->staging);
    BH_TRY(bh_plan_create_beside(plan, &plan->work, options, &w->plan));
    const size_t count = bh_basis_count(w->plan->basis);
    w->values = calloc(3 * (size_t)VOXELS + 2 * count, sizeof *w->values);
    w->orders = calloc(count, sizeof *w->orders);
    if (!w->values || !w->orders)
        return BH_OUT_OF_MEMORY();
    w->sphere = w->values + VOXELS;
    w->posed = w->sphere + VOXELS;
    w->coefficients = w->posed + VOXELS;
    w->rotated = w->coefficients + count;
    return bh_basis_labels(w->plan->basis, NULL, NULL, w->orders, NULL, NULL);
}

/* Whether the caller's map has data there: it may end, or have been masked. */
static bool is_measured(const bh_view *map, const bh_outline *outline, double scale, const double place[3]) {
    size_t at = 0;
    for (int axis = 0; axis < 3; axis++) {
        const long own = lround(outline->centre[axis] + scale * place[axis]) + map->box[axis] / 2,
                   margin = lround(scale);
        if (own < margin || own >= map->box[axis] - margin)
            return false;
        at += own * map->steps[axis];
    }
    return fabs(bh_view_get(map, at) - outline->level) > 1e-6 * outline->largest;
}

/* The noise is that of the solvent round the molecule. */
static bh_status fill(bh_working_map *w, const bh_map *map, const bh_outline *outline, double *cube) {
    const bh_map own = bh_cube_map(cube, BH_DOUBLE, BH_WORKING_SIZE);
    const double *c = outline->centre, scale = w->scale, blur = fmax(1, LEAST_BLUR / scale);
    bh_view view;
    BH_TRY(bh_view_of(map, (int[]){0, 1, 2}, &view));
    BH_TRY(bh_resample(map, &own, (double[]){scale, scale, scale},
                       (double[]){-c[0] / scale, -c[1] / scale, -c[2] / scale}, (double[2]){outline->level},
                       NULL));
    for (size_t i = 0; i < VOXELS; i++)
        cube[i] = (cube[i] - outline->level) / outline->largest;
    bh_blur(cube, BH_WORKING_SIZE, blur);
    size_t solvent = 0;
    double volume = 0, place[3];
    for (size_t i = 0; i < VOXELS; i++) {
        const double distance = bh_voxel_place(BH_WORKING_SIZE, i, place);
        w->values[i] = (float)cube[i];
        w->sphere[i] = (float)bh_soft_step((FADES_TO - distance) / (FADES_TO - FADES_FROM));
        const bool has_data = is_measured(&view, outline, scale, place);
        volume += has_data ? w->sphere[i] * w->sphere[i] : 0;
        if (distance > FADES_FROM && has_data)
            cube[solvent++] = cube[i];
    }
    w->noise = volume * pow(bh_robust_deviation(cube, solvent), 2);
    w->samples = fmax(volume / pow(sqrt(2 * BH_PI) * blur, 3), 1);
    return BH_OK;
}

bh_status bh_working_map_create(bh_plan *plan, const void *volume, bh_working_map *w) {
    const bh_options *options = &plan->basis->options;
    const bh_map map = bh_cube_map(volume, options->precision, options->size);
    bh_outline outline;
    BH_TRY(bh_outline_of(&map, "the map", &outline));
    BH_TRY(create_plan(plan, w));
    /* A box cuts what runs out of it with no regard to its symmetry, so the sphere then stays inside. */
    const double *c = outline.centre,
                 room = options->size / 2.0 - fmax(fmax(fabs(c[0]), fabs(c[1])), fabs(c[2]));
    w->scale =
        outline.fills_box ? fmax(room - 1, options->size / 4.0) / FADES_TO : fmax(outline.radius, 3) / RADIUS;
    memcpy(w->origin, c, sizeof w->origin);
    bh_order_axes(options->axes == BH_AXES_ZYX, &(bh_rotation){0}, w->origin);
    double *cube = calloc(VOXELS, sizeof *cube);
    const bh_status status = cube ? fill(w, &map, &outline, cube) : BH_OUT_OF_MEMORY();
    free(cube);
    return status;
}

void bh_working_map_destroy(bh_working_map *w) {
    bh_plan_destroy(w->plan);
    free(w->values);
    free(w->orders);
}

static void mask_posed(bh_working_map *w) {
    w->squares = 0;
    for (size_t i = 0; i < VOXELS; i++) {
        w->posed[i] *= w->sphere[i];
        w->squares += (double)w->posed[i] * w->posed[i];
    }
}

bh_status bh_working_map_pose(bh_working_map *w, const bh_pose *pose) {
    BH_TRY(bh_move(w->plan, 1, w->values, w->posed, 1, pose->matrix, pose->shift));
    mask_posed(w);
    return bh_analyze(w->plan, 1, w->posed, w->coefficients);
}

/* The errors of a pose cancel in the mean over the group, so one fit to that removes most of them. */
static bh_status fit_to_mean(bh_working_map *w, const bh_named_group *group, bh_pose *pose) {
    BH_TRY(bh_symmetrize(w->plan, w->values, group->name, pose->matrix, pose->shift, w->posed));
    mask_posed(w);
    bh_reference_options limits = bh_default_reference_options();
    bh_fit_options options = bh_default_fit_options();
    limits.max_shift = MAX_SHIFT;
    options.starts = pose;
    options.max_angle = MAX_ANGLE;
    options.noise = BH_NOISE_WHITE;
    options.search = BH_SEARCH_QUICK;
    bh_reference *reference = NULL;
    bh_status status = bh_reference_create(w->plan, w->posed, &limits, &reference);
    if (status == BH_OK)
        status = bh_fit(reference, 1, w->values, 0, NULL, &options, pose);
    bh_reference_destroy(reference);
    return status;
}

bh_status bh_working_map_refine(bh_working_map *w, const bh_named_group *group, bh_pose *pose) {
    double moved = INFINITY;
    for (int round = 0; round < MOST_ROUNDS && moved > SETTLED; round++) {
        const bh_pose before = *pose;
        BH_TRY(fit_to_mean(w, group, pose));
        moved = RADIUS * bh_rotation_distance(bh_rotation_of(before.matrix), bh_rotation_of(pose->matrix));
        for (int axis = 0; axis < 3; axis++)
            moved += fabs(pose->shift[axis] - before.shift[axis]);
    }
    return BH_OK;
}

bh_status bh_angular_spectrum_of(const bh_working_map *w, const double axis[3],
                                 bh_angular_spectrum *spectrum) {
    *spectrum = (bh_angular_spectrum){{axis[0], axis[1], axis[2]}};
    const bh_rotation onto_z = bh_rotation_between_lines(axis, (double[]){0, 0, 1});
    BH_TRY(bh_rotate(w->plan, 1, w->coefficients, w->rotated, 1, onto_z.at));
    double sum = 0;
    for (size_t i = 0, count = bh_basis_count(w->plan->basis); i < count; i++) {
        const double square = (double)w->rotated[i] * w->rotated[i];
        spectrum->shares[abs(w->orders[i])] += square;
        sum += square;
    }
    for (int m = 0; sum > 0 && m < BH_ORDERS; m++)
        spectrum->shares[m] /= sum;
    return BH_OK;
}

double bh_correlation_at(const bh_angular_spectrum *spectrum, double angle) {
    double sum = 0;
    for (int m = 0; m < BH_ORDERS; m++)
        sum += spectrum->shares[m] * cos(m * angle);
    return sum;
}
