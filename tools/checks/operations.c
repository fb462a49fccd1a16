#include "checks/operations.h"

#include "checks/molecule.h"
#include "checks/projection.h"
#include "checks/tilts.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

const operation_entry operations[OPERATIONS] = {
    [OP_ANALYZE] = {"analyze", VOLUMES, COEFFICIENTS},
    [OP_SYNTHESIZE] = {"synthesize", COEFFICIENTS, VOLUMES},
    [OP_NORMAL] = {"normal", COEFFICIENTS, COEFFICIENTS},
    [OP_EXPAND] = {"expand", VOLUMES, COEFFICIENTS},
    [OP_SHELLS] = {"shells", VOLUMES, SHELLS},
    [OP_SHELLS_ADJOINT] = {"shells_adjoint", SHELLS, VOLUMES},
    [OP_FROM_SHELLS] = {"from_shells", SHELLS, COEFFICIENTS},
    [OP_LOWPASS] = {"lowpass", COEFFICIENTS, COEFFICIENTS},
    [OP_FILTER] = {"filter", COEFFICIENTS, COEFFICIENTS},
    [OP_TRANSFER] = {"transfer", COEFFICIENTS, COEFFICIENTS},
    [OP_CONVERT] = {"convert", IN_REAL_BASIS, IN_COMPLEX_BASIS},
    [OP_MIRROR] = {"mirror", COEFFICIENTS, COEFFICIENTS},
    [OP_POWER] = {"power", COEFFICIENTS, POWERS},
    [OP_KAM] = {"kam", COEFFICIENTS, KAM},
    [OP_ROTATE] = {"rotate", COEFFICIENTS, COEFFICIENTS},
    [OP_SHELLS_AT] = {"shells_at", VOLUMES, SET_SHELLS},
    [OP_SHELLS_AT_ADJOINT] = {"shells_at_adjoint", SET_SHELLS, VOLUMES},
    [OP_ANALYZE_POINTS] = {"analyze_points", POINT_VALUES, COEFFICIENTS},
    [OP_SYNTHESIZE_POINTS] = {"synthesize_points", COEFFICIENTS, POINT_VALUES},
    [OP_CORRELATE] = {"correlate", COEFFICIENTS, CORRELATIONS},
    [OP_ALIGN] = {"align", COEFFICIENTS, POSES},
    [OP_CORRELATION_PEAKS] = {"correlation_peaks", COEFFICIENTS, POSES},
    [OP_MOVE] = {"move", VOLUMES, VOLUMES},
    [OP_FIT] = {"fit", VOLUMES, POSES},
    [OP_SUM_PARTICLES] = {"sum_particles", VOLUMES, SUMS},
    [OP_INSERT_TILTS] = {"insert_tilts", STACKS, WEIGHTED_VOLUMES},
    [OP_PROJECT] = {"project", IMAGES, IMAGES},
    [OP_PROJECTOR_PROJECT] = {"projector_project", IMAGES, IMAGES},
    [OP_PROJECTOR_GRADIENTS] = {"projector_gradients", IMAGES, GRADIENTS},
    [OP_BACKPROJECT] = {"backproject", IMAGES, SUMMED_VOLUME},
    [OP_SUM_IMAGES] = {"sum_images", IMAGES, IMAGE_SUMS},
};

/* ---- Arrays ---- */

void *allocate_or_exit(size_t count, size_t size) {
    void *memory = calloc(count + 1, size);
    if (!memory) {
        fputs("ballharm: out of host memory while checking the operations\n", stderr);
        exit(EXIT_FAILURE);
    }
    return memory;
}

reals item_layout(const fixture *f, array_kind kind) {
    const bh_basis *basis = bh_plan_basis(f->plan);
    const size_t size = (size_t)f->options.size, degrees = (size_t)bh_basis_max_l(basis) + 1;
    const int values = f->options.values == BH_COMPLEX ? 2 : 1,
              parts = f->options.basis == BH_COMPLEX ? 2 : values;
    bh_plan_info info = {sizeof info};
    bh_plan_describe(f->plan, &info);
    const struct {
        size_t count;
        int parts;
    } layouts[] = {
        [VOLUMES] = {size * size * size, values},
        [COEFFICIENTS] = {bh_basis_count(basis), parts},
        [IN_REAL_BASIS] = {bh_basis_count(basis), values},
        [IN_COMPLEX_BASIS] = {bh_basis_count(basis), 2},
        [SHELLS] = {info.shells * degrees * degrees, parts},
        [SET_SHELLS] = {SET_RADII * degrees * degrees, parts},
        [POINT_VALUES] = {f->point_count, values},
        [POWERS] = {bh_basis_run_count(basis), 1},
        [KAM] = {bh_kam_offset(basis, (int)degrees), parts},
        [CORRELATIONS] = {GRID_STEPS * GRID_STEPS * GRID_STEPS / 2, 1},
        [POSES] = {POSE_REALS, 1},
        [IMAGES] = {size * size, 1},
        [GRADIENTS] = {8, 1},
        [STACKS] = {TILTS * size * size, 1},
        [WEIGHTED_VOLUMES] = {2 * size * size * size, 1},
        [SUMS] = {3 * size * size * (size / 2 + 1), 1},
        [SUMMED_VOLUME] = {size * size * size, 1},
        [IMAGE_SUMS] = {bh_reconstruction_reals(f->options.size), 1},
    };
    return (reals){NULL, layouts[kind].count, layouts[kind].parts,
                   f->options.precision == BH_SINGLE && kind != SUMS};
}

reals new_items(const fixture *f, array_kind kind, size_t count) {
    reals items = item_layout(f, kind);
    items.count *= kind >= SUMS ? 1 : count;
    items.data = allocate_or_exit(all_bytes(&items), 1);
    return items;
}

double inner_product(const reals *a, const reals *b) {
    double sum = 0;
    for (size_t i = 0; i < a->count; i++)
        sum += get_real(a, i) * get_real(b, i);
    return sum;
}

double relative_error(const reals *found, const reals *exact) {
    double error = 0, size = 0;
    for (size_t i = 0; i < exact->count * exact->parts; i++) {
        error += pow(get_real(found, i) - get_real(exact, i), 2);
        size += pow(get_real(exact, i), 2);
    }
    return sqrt(error / size);
}

/* From -1 to 1. The seed decides it. */
static void fill_noise(const reals *values, unsigned short seed) {
    unsigned short state[3] = {1, seed, 3};
    for (size_t i = 0; i < values->count * values->parts; i++)
        set_real(values, i, 2 * erand48(state) - 1);
}

/* ---- Arguments ---- */

bh_pose pose_of_item(size_t item) {
    const double i = (double)item;
    bh_pose pose = {.shift = {sin(i + 1), cos(2 * i), -sin(3 * i)}, .correlation = 1};
    bh_matrix_from_euler((double[]){0.3 + i, 0.2 + 1.1 * i, -0.7 * i}, pose.matrix);
    for (int column = 0; column < 3 && item % 3 == 2; column++)
        pose.matrix[column] *= -1;
    return pose;
}

double weight_of_item(size_t item) {
    return (item % 3 == 1 ? -1 : 1) * (1 + (double)(item % 7) / 4);
}

double lowpass_bandlimit(const fixture *f) {
    return 0.6 * bh_basis_bandlimit(bh_plan_basis(f->plan));
}

double lowpass_edge(const fixture *f) {
    return lowpass_bandlimit(f) / 2;
}

const bh_correlate_options whole_correlation = {sizeof whole_correlation, BH_MAX_CORRELATE_L, GRID_STEPS};

item_arguments new_arguments(const fixture *f, operation which, size_t first, size_t batch) {
    item_arguments all = {allocate_or_exit(batch, sizeof(bh_pose)),
                          allocate_or_exit(9 * batch, sizeof(double)),
                          allocate_or_exit(3 * batch, sizeof(double)),
                          new_items(f, VOLUMES, which == OP_FIT || which == OP_SUM_PARTICLES ? batch : 0)};
    for (size_t i = 0; i < batch; i++) {
        all.poses[i] = pose_of_item(first + i);
        memcpy(all.matrices + 9 * i, all.poses[i].matrix, sizeof all.poses->matrix);
        memcpy(all.shifts + 3 * i, all.poses[i].shift, sizeof all.poses->shift);
        for (size_t voxels = all.weights.count / batch, at = i * voxels; at < (i + 1) * voxels; at++)
            set_real(&all.weights, at, weight_of_item(first + i));
    }
    return all;
}

void free_arguments(item_arguments *arguments) {
    free(arguments->poses);
    free(arguments->matrices);
    free(arguments->shifts);
    free(arguments->weights.data);
}

/* ---- The fixture ---- */

/* About half lie outside the ball. */
static bh_status place_points(fixture *f) {
    f->coordinates = allocate_or_exit(3 * f->point_count, sizeof(double));
    fill_noise(&(reals){f->coordinates, 3 * f->point_count, 1}, 0);
    return bh_points_create(f->plan, f->point_count, f->coordinates, &f->points);
}

static bh_status choose_radii(fixture *f) {
    const size_t runs = bh_basis_run_count(bh_plan_basis(f->plan));
    double *roots = allocate_or_exit(runs, sizeof *roots), radii[SET_RADII];
    bh_basis_runs(bh_plan_basis(f->plan), NULL, NULL, roots, NULL);
    for (size_t i = 0; i < SET_RADII; i++) {
        f->set_runs[i] = (2 * i + 1) % SET_RADII * (runs - 1) / (SET_RADII - 1);
        radii[i] = roots[f->set_runs[i]];
    }
    free(roots);
    return bh_shell_set_create(f->plan, SET_RADII, radii, &f->set);
}

static bh_status prepare_molecule(fixture *f, operation which) {
    const reals volume = new_items(f, VOLUMES, 1);
    bh_reference_options options = bh_default_reference_options();
    options.max_shift = 2;
    draw_molecule(&f->options, NULL, 1, 0, &volume);
    if (which != OP_FIT)
        f->target = new_items(f, COEFFICIENTS, 1);
    const bh_status status = which != OP_FIT
                                 ? bh_analyze(f->plan, 1, volume.data, f->target.data)
                                 : bh_reference_create(f->plan, volume.data, &options, &f->reference);
    free(volume.data);
    return status;
}

static bh_status prepare_projector(fixture *f) {
    f->volume = new_items(f, VOLUMES, 1);
    fill_noise(&f->volume, 0);
    const bh_status status = bh_projector_create(f->plan, &f->projector);
    return status == BH_OK ? bh_projector_load(f->projector, f->volume.data) : status;
}

bh_status fixture_prepare(fixture *f, operation which) {
    const unsigned kinds = 1U << operations[which].input | 1U << operations[which].output;
    if (!f->gains.data) {
        f->gains = new_items(f, POWERS, 1);
        fill_noise(&f->gains, 0);
    }
    if (kinds & 1U << POINT_VALUES && !f->coordinates)
        return place_points(f);
    if (kinds & 1U << SET_SHELLS && !f->set)
        return choose_radii(f);
    if (which == OP_CORRELATE && !f->partner.data) {
        f->partner = new_items(f, COEFFICIENTS, 1);
        fill_noise(&f->partner, 0);
    }
    if (kinds & 1U << POSES && !(which == OP_FIT ? (void *)f->reference : f->target.data))
        return prepare_molecule(f, which);
    if (kinds & 1U << IMAGES && !f->volume.data)
        return prepare_projector(f);
    return bh_plan_prepare(f->plan, kinds & 1U << SHELLS ? BH_PREPARE_TRANSFORM : 0);
}

void fixture_release(fixture *f) {
    bh_points_destroy(f->points);
    bh_shell_set_destroy(f->set);
    bh_reference_destroy(f->reference);
    bh_projector_destroy(f->projector);
    free(f->volume.data);
    free(f->coordinates);
    free(f->gains.data);
    free(f->partner.data);
    free(f->target.data);
    *f = (fixture){f->plan, f->options, f->point_count};
}

bh_status fill_input(const fixture *f, operation which, const reals *input) {
    const size_t length = item_layout(f, operations[which].input).count;
    bh_status status = BH_OK;
    fill_noise(input, (unsigned short)(which + 1));
    for (size_t i = 0;
         which >= OP_ALIGN && which < OP_INSERT_TILTS && i < input->count / length && status == BH_OK; i++) {
        const reals item = items_of(input, length, i, 1);
        const bh_pose pose = pose_of_item(i);
        double inverse[9];
        for (int entry = 0; entry < 9; entry++)
            inverse[entry] = pose.matrix[entry % 3 * 3 + entry / 3];
        if (operations[which].input == COEFFICIENTS)
            status = bh_rotate(f->plan, 1, f->target.data, item.data, 1, inverse);
        else
            draw_molecule(&f->options, &pose, weight_of_item(i), 0, &item);
    }
    return status;
}

/* ---- Running ---- */

static bh_status expand(const fixture *f, size_t batch, const void *in, void *out) {
    const bh_expand_options options = {sizeof options, f->options.precision == BH_SINGLE ? 1e-7 : 1e-15,
                                       EXPAND_ITERATIONS};
    const bh_status status = bh_expand(f->plan, batch, in, out, &options, NULL);
    return status == BH_NOT_CONVERGED ? BH_OK : status;
}

static bh_status find_poses(const fixture *f, operation which, size_t batch, const void *in,
                            const void *weights, void *out) {
    const size_t each = which == OP_CORRELATION_PEAKS ? 3 : 1;
    bh_alignment *aligned = allocate_or_exit(each * batch, sizeof *aligned);
    bh_pose *fitted = allocate_or_exit(batch, sizeof *fitted);
    const bh_align_options for_align = {sizeof for_align, .mirror = 1};
    const bh_fit_options for_fit = {sizeof for_fit, .mirror = 1};
    const bh_status status =
        which == OP_ALIGN ? bh_align(f->plan, batch, in, f->target.data, &for_align, aligned)
        : which == OP_FIT
            ? bh_fit(f->reference, batch, in, batch, weights, &for_fit, fitted)
            : bh_correlation_peaks(f->plan, batch, in, f->target.data, &for_align, each, aligned);
    reals poses = item_layout(f, POSES);
    poses.data = out;
    for (size_t i = 0; i < batch; i++) {
        for (size_t entry = 0; entry < 12; entry++)
            set_real(&poses, POSE_REALS * i + entry,
                     entry < 9 ? (which == OP_FIT ? fitted[i].matrix : aligned[each * i].matrix)[entry]
                               : fitted[i].shift[entry - 9]);
        set_real(&poses, POSE_REALS * i + 12,
                 which == OP_FIT ? fitted[i].correlation : aligned[each * i].correlation);
    }
    free(aligned);
    free(fitted);
    return status;
}

static bh_status call(const fixture *f, operation which, size_t first, size_t batch, const void *in,
                      void *out, const item_arguments *own) {
    bh_plan *p = f->plan;
    // clang-format off
    switch (which) {
    case OP_ANALYZE: return bh_analyze(p, batch, in, out);
    case OP_SYNTHESIZE: return bh_synthesize(p, batch, in, out);
    case OP_NORMAL: return bh_normal(p, batch, in, out);
    case OP_EXPAND: return expand(f, batch, in, out);
    case OP_SHELLS: return bh_shells(p, batch, in, out);
    case OP_SHELLS_ADJOINT: return bh_shells_adjoint(p, batch, in, out);
    case OP_FROM_SHELLS: return bh_from_shells(p, batch, in, out);
    case OP_LOWPASS: return bh_lowpass(p, batch, in, out, lowpass_bandlimit(f), lowpass_edge(f));
    case OP_FILTER: return bh_filter(p, batch, in, out, f->gains.data);
    case OP_TRANSFER: return bh_transfer(p, batch, p, in, out);
    case OP_CONVERT: return bh_convert(p, batch, in, out, BH_COMPLEX);
    case OP_MIRROR: return bh_mirror(p, batch, in, out);
    case OP_POWER: return bh_power(p, batch, in, out);
    case OP_KAM: return bh_kam(p, batch, in, out);
    case OP_ROTATE: return bh_rotate(p, batch, in, out, batch, own->matrices);
    case OP_SHELLS_AT: return bh_shells_at(f->set, batch, in, out);
    case OP_SHELLS_AT_ADJOINT: return bh_shells_at_adjoint(f->set, batch, in, out);
    case OP_ANALYZE_POINTS: return bh_analyze_points(f->points, batch, in, out);
    case OP_SYNTHESIZE_POINTS: return bh_synthesize_points(f->points, batch, in, out);
    case OP_CORRELATE: return bh_correlate(p, batch, in, f->partner.data, &whole_correlation, out);
    case OP_ALIGN: case OP_CORRELATION_PEAKS: case OP_FIT: return find_poses(f, which, batch, in, own->weights.data, out);
    case OP_MOVE: return bh_move(p, batch, in, out, batch, own->matrices, own->shifts);
    case OP_SUM_PARTICLES: return bh_sum_particles(p, batch, in, batch, own->weights.data, own->poses, NULL, out, NULL);
    case OP_INSERT_TILTS: return run_on_stacks(f, first, batch, in, out);
    case OP_PROJECT: case OP_PROJECTOR_PROJECT: case OP_PROJECTOR_GRADIENTS: case OP_BACKPROJECT: case OP_SUM_IMAGES:
        return run_on_images(f, which, first, batch, in, out);
    }
    // clang-format on
    return BH_ERROR_ARGUMENT;
}

bh_status run_operation(const fixture *f, operation which, size_t first, size_t batch, const void *in,
                        void *out) {
    item_arguments own = new_arguments(f, which, first, batch);
    const bh_status status = call(f, which, first, batch, in, out, &own);
    free_arguments(&own);
    return status;
}

bh_status run_one_by_one(const fixture *f, operation which, size_t batch, const void *in, void *out) {
    const reals input = item_layout(f, operations[which].input),
                output = item_layout(f, operations[which].output);
    const size_t step = operations[which].output >= SUMS ? 0 : all_bytes(&output);
    bh_status status = BH_OK;
    for (size_t i = 0; i < batch && status == BH_OK; i++)
        status =
            run_operation(f, which, i, 1, (const char *)in + i * all_bytes(&input), (char *)out + i * step);
    return status;
}
