#include "checks/definitions.h"

#include "checks/molecule.h"
#include "checks/projection.h"
#include "checks/tilts.h"

#include <math.h>
#include <stdlib.h>

/* Of whatever interpolates a volume, as the headers state it for three axes. */
#define POSE_LIMIT 2e-3
/* Of an expansion to the default tolerance. */
#define EXPANSION_LIMIT 1e-5
/* Of the derivatives by a rotation, in eps, as the header states it. */
#define GRADIENT_LIMIT 10
/* How much a grid's taper may magnify rounding. */
#define GRID_ROUNDING 10

enum { SAMPLES = 32, MOST_ARRAYS = 4 };

/* One item. The first failure is kept, and later calls are skipped. */
typedef struct {
    const fixture *f;
    const bh_basis *basis;
    size_t item;
    reals in, out;
    bh_status status;
    void *arrays[MOST_ARRAYS];
    int array_count;
} trial;

static reals new_item(trial *t, array_kind kind) {
    const reals made = new_items(t->f, kind, 1);
    t->arrays[t->array_count++] = made.data;
    return made;
}

/* Doubles, as many as the largest item has reals. */
static double *new_doubles(trial *t) {
    return new_item(t, SUMS).data;
}

static reals applied(trial *t, operation which, const reals *input) {
    const reals output = new_item(t, operations[which].output);
    if (t->status == BH_OK)
        t->status = run_operation(t->f, which, t->item, 1, input->data, output.data);
    return output;
}

static reals input_of(trial *t, operation which) {
    const reals input = new_item(t, operations[which].input);
    t->status = fill_input(t->f, which, &input);
    return input;
}

/* ---- By the basis functions ---- */

static double value_at(trial *t, const reals *coefficients, const double x[3], double *row) {
    if (t->status == BH_OK)
        t->status = bh_direct_points(t->basis, 1, x, coefficients->count, NULL, row);
    return inner_product(coefficients, &(reals){row, coefficients->count, 1});
}

/* The output's function at some places, against the input's there. A rotation is undone first. */
static double error_at_places(trial *t, operation which) {
    const int n = t->f->options.size, reversed = t->f->options.axes == BH_AXES_ZYX;
    const double h = 1 / bh_basis_radius(t->basis);
    const bh_pose pose = pose_of_item(t->item);
    double found[SAMPLES], exact[SAMPLES], *row = new_doubles(t);
    for (int i = 0; i < SAMPLES; i++) {
        const int at[3] = {(7 * i + 1) % n, (11 * i + n / 2) % n, (5 * i + n / 3) % n}, centre = n / 2;
        double x[3], back[3];
        for (int axis = 0; axis < 3; axis++)
            x[axis] = which == OP_SYNTHESIZE_POINTS ? t->f->coordinates[3 * i + axis]
                                                    : h * (at[reversed ? 2 - axis : axis] - centre);
        for (int axis = 0; axis < 3; axis++)
            back[axis] =
                pose.matrix[axis] * x[0] + pose.matrix[3 + axis] * x[1] + pose.matrix[6 + axis] * x[2];
        exact[i] = value_at(t, &t->in, which == OP_ROTATE ? back : x, row);
        found[i] = which == OP_ROTATE ? value_at(t, &t->out, x, row)
                   : which == OP_SYNTHESIZE
                       ? get_real(&t->out, ((size_t)at[0] * n + at[1]) * n + at[2]) / pow(h, 1.5)
                       : get_real(&t->out, i);
    }
    return relative_error(&(reals){found, SAMPLES, 1}, &(reals){exact, SAMPLES, 1});
}

/* ---- By other operations ---- */

/* Against noise, which sees an error in any direction at about its relative size. */
static double error_of_adjoint(trial *t, operation adjoint) {
    const reals noise = input_of(t, adjoint), image = applied(t, adjoint, &noise);
    return fabs(inner_product(&t->out, &noise) - inner_product(&t->in, &image)) /
           sqrt(inner_product(&t->out, &t->out) * inner_product(&noise, &noise) / (double)noise.count);
}

static double error_of_shells(trial *t, const reals *volume, const reals *shells) {
    const reals found = applied(t, OP_FROM_SHELLS, shells), exact = applied(t, OP_ANALYZE, volume);
    return relative_error(&found, &exact);
}

/* A shell at a root is that run's coefficients, but for its norm. */
static double error_of_set(trial *t) {
    const reals exact = applied(t, OP_ANALYZE, &t->in);
    double *norms = new_doubles(t), error = 0, size = 0;
    size_t *starts = (size_t *)new_doubles(t);
    int *degrees = (int *)new_doubles(t);
    bh_basis_labels(t->basis, NULL, NULL, NULL, NULL, norms);
    bh_basis_runs(t->basis, NULL, degrees, NULL, starts);
    for (size_t shell = 0; shell < SET_RADII; shell++) {
        const size_t start = starts[t->f->set_runs[shell]], l = (size_t)degrees[t->f->set_runs[shell]];
        const double gain = norms[start] / pow(bh_basis_radius(t->basis), 1.5);
        for (size_t i = 0; i <= 2 * l; i++) {
            error += pow(gain * get_real(&t->out, shell * t->out.count / SET_RADII + l * l + i) -
                             get_real(&exact, start + i),
                         2);
            size += pow(get_real(&exact, start + i), 2);
        }
    }
    return sqrt(error / size);
}

static double error_of_expansion(trial *t) {
    const reals exact = input_of(t, OP_SYNTHESIZE), volume = applied(t, OP_SYNTHESIZE, &exact),
                found = new_item(t, COEFFICIENTS);
    if (t->status == BH_OK)
        t->status = bh_expand(t->f->plan, 1, volume.data, found.data, NULL, NULL);
    return relative_error(&found, &exact);
}

/* At some rotations of the grid, against the size of its values. */
static double error_of_correlation(trial *t) {
    const reals rotated = new_item(t, COEFFICIENTS), *partner = &t->f->partner;
    const double step = 2 * M_PI / GRID_STEPS,
                 norms = sqrt(inner_product(&t->in, &t->in) * inner_product(partner, partner));
    double found[GRID_STEPS] = {0}, exact[GRID_STEPS] = {0}, matrix[9];
    for (int i = 0; i < GRID_STEPS && t->status == BH_OK; i++) {
        const int j = i % (GRID_STEPS / 2), k = (5 * i + 2) % GRID_STEPS;
        bh_matrix_from_euler((double[]){step * i, step * (j + 0.5), step * k}, matrix);
        t->status = bh_rotate(t->f->plan, 1, t->in.data, rotated.data, 1, matrix);
        exact[i] = inner_product(&rotated, partner) / norms;
        found[i] = get_real(&t->out, (size_t)(i * GRID_STEPS / 2 + j) * GRID_STEPS + k);
    }
    return relative_error(&(reals){found, GRID_STEPS, 1}, &(reals){exact, GRID_STEPS, 1});
}

/* ---- Run by run ---- */

typedef struct {
    size_t rank, start;
    int k, l;
    double root;
} basis_run;

static void define_kam(const trial *t, basis_run own, const reals *exact) {
    const int side = bh_basis_max_k(t->basis, own.l);
    const reals row = items_of(&t->in, 1, own.start, 2 * (size_t)own.l + 1);
    for (int k = 1; k <= side; k++) {
        size_t start = 0;
        bh_basis_index(t->basis, k, own.l, 0, &start);
        const reals column = items_of(&t->in, 1, start, row.count);
        set_real(exact, bh_kam_offset(t->basis, own.l) + (size_t)(own.k - 1) * side + k - 1,
                 inner_product(&row, &column));
    }
}

static void define_run(const trial *t, operation which, basis_run own, const reals *exact) {
    const reals a = items_of(&t->in, 1, own.start, 2 * (size_t)own.l + 1);
    const double past = (own.root - lowpass_bandlimit(t->f)) / lowpass_edge(t->f);
    if (which == OP_POWER)
        set_real(exact, own.rank, inner_product(&a, &a));
    else if (which == OP_KAM)
        define_kam(t, own, exact);
    for (size_t i = 0; i < a.count && operations[which].output == COEFFICIENTS; i++) {
        const double gain = which == OP_FILTER    ? get_real(&t->f->gains, own.rank)
                            : which == OP_LOWPASS ? (1 - sin(M_PI * fmax(fmin(past, 0.5), -0.5))) / 2
                                                  : ((own.l + (i + 1) / 2) % 2 ? -1 : 1);
        set_real(exact, own.start + i, gain * get_real(&a, i));
    }
    for (size_t i = 0; i < a.count && which == OP_CONVERT; i++) {
        const size_t m = (i + 1) / 2;
        const double factor = m == 0 ? 1 : i % 2 == 0 && m % 2 ? -M_SQRT1_2 : M_SQRT1_2;
        set_real(exact, 2 * (own.start + i), factor * get_real(&a, 2 * m));
        set_real(exact, 2 * (own.start + i) + 1,
                 m == 0 ? 0 : (i % 2 ? factor : -factor) * get_real(&a, 2 * m - 1));
    }
}

static double error_by_runs(trial *t, operation which) {
    const reals exact = new_item(t, operations[which].output);
    const size_t count = bh_basis_run_count(t->basis);
    double *roots = new_doubles(t);
    size_t *starts = (size_t *)new_doubles(t);
    int *k = (int *)new_doubles(t), *l = k + count;
    bh_basis_runs(t->basis, k, l, roots, starts);
    for (size_t i = 0; i < count; i++)
        define_run(t, which, (basis_run){i, starts[i], k[i], l[i], roots[i]}, &exact);
    return relative_error(&t->out, &exact);
}

/* ---- By the molecule ---- */

static double error_of_pose(const trial *t, operation which) {
    const bh_pose pose = pose_of_item(t->item);
    double exact[POSE_REALS] = {[12] = 1};
    memcpy(exact, pose.matrix, sizeof pose.matrix);
    if (which == OP_FIT)
        memcpy(exact + 9, pose.shift, sizeof pose.shift);
    return relative_error(&t->out, &(reals){exact, POSE_REALS, 1});
}

static double error_of_map(trial *t, operation which) {
    const reals exact = new_item(t, VOLUMES), average = {new_doubles(t), exact.count, 1};
    draw_molecule(&t->f->options, NULL, which == OP_MOVE ? weight_of_item(t->item) : 1, 0, &exact);
    if (which == OP_SUM_PARTICLES)
        t->status = bh_average_map(t->f->options.size, t->out.data, NULL, average.data);
    return relative_error(which == OP_MOVE ? &t->out : &average, &exact);
}

static double error_of(trial *t, operation which) {
    reals first, second;
    switch (which) {
    case OP_SYNTHESIZE:
    case OP_SYNTHESIZE_POINTS:
    case OP_ROTATE:
        return error_at_places(t, which);
    case OP_ANALYZE:
    case OP_ANALYZE_POINTS:
        return error_of_adjoint(t, which == OP_ANALYZE ? OP_SYNTHESIZE : OP_SYNTHESIZE_POINTS);
    case OP_SHELLS_ADJOINT:
    case OP_SHELLS_AT_ADJOINT:
        return error_of_adjoint(t, which == OP_SHELLS_ADJOINT ? OP_SHELLS : OP_SHELLS_AT);
    case OP_NORMAL:
        first = applied(t, OP_SYNTHESIZE, &t->in);
        second = applied(t, OP_ANALYZE, &first);
        return relative_error(&t->out, &second);
    case OP_EXPAND:
        return error_of_expansion(t);
    case OP_SHELLS:
        return error_of_shells(t, &t->in, &t->out);
    case OP_FROM_SHELLS:
        first = input_of(t, OP_SHELLS);
        second = applied(t, OP_SHELLS, &first);
        return error_of_shells(t, &first, &second);
    case OP_SHELLS_AT:
        return error_of_set(t);
    case OP_TRANSFER:
        return relative_error(&t->out, &t->in);
    case OP_LOWPASS:
    case OP_FILTER:
    case OP_CONVERT:
    case OP_MIRROR:
    case OP_POWER:
    case OP_KAM:
        return error_by_runs(t, which);
    case OP_CORRELATE:
        return error_of_correlation(t);
    case OP_ALIGN:
    case OP_CORRELATION_PEAKS:
    case OP_FIT:
        return error_of_pose(t, which);
    case OP_MOVE:
    case OP_SUM_PARTICLES:
        return error_of_map(t, which);
    case OP_INSERT_TILTS:
        return error_of_insertion(t->f, t->item, &t->in, &t->out);
    case OP_PROJECT:
    case OP_PROJECTOR_PROJECT:
    case OP_PROJECTOR_GRADIENTS:
    case OP_BACKPROJECT:
    case OP_SUM_IMAGES:
        break;
    }
    return NAN;
}

static reals last_item(const fixture *f, array_kind kind, const reals *items) {
    const size_t length = item_layout(f, kind).count;
    return items_of(items, length, items->count / length - 1, 1);
}

bh_status check_definition(const fixture *f, operation which, const reals *input, const reals *output,
                           verdict *found) {
    if (which >= OP_PROJECT) {
        found->limit = f->options.eps * (which == OP_PROJECTOR_GRADIENTS ? GRADIENT_LIMIT : 1);
        found->limit = fmax(found->limit, which == OP_SUM_IMAGES ? EXPANSION_LIMIT : 0);
        return check_on_images(f, which, input, output, &found->error);
    }
    trial t = {f, bh_plan_basis(f->plan), .in = last_item(f, operations[which].input, input),
               .out = last_item(f, operations[which].output, output)};
    t.item = input->count / t.in.count - 1;
    found->error = error_of(&t, which);
    found->limit = which == OP_INSERT_TILTS ? 1e-4
                   : which >= OP_MOVE       ? POSE_LIMIT
                   : which >= OP_ALIGN      ? 1e-4
                   : which == OP_EXPAND     ? EXPANSION_LIMIT
                                            : f->options.eps;
    while (t.array_count > 0)
        free(t.arrays[--t.array_count]);
    return t.status;
}

double batch_limit(const fixture *f, operation which) {
    return operations[which].output < SUMS ? 0
                                           : (f->options.precision == BH_SINGLE ? 1e-6 : 1e-14) *
                                                 (which >= OP_PROJECT ? GRID_ROUNDING : 1);
}
