/* Rotation of coefficients. See kernels/rotate.cl. */
#include "kernels/rotate.h"
#include "base/error.h"
#include "base/numbers.h"
#include "device/group.h"
#include "host_call.h"
#include "math/rotation.h"
#include "math/wigner.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(3 * BH_ANGLE_SETS == 96, "rotate_phases picks among 96 angles");

/* Consecutive l whose matrices share a buffer and a launch. */
typedef struct {
    int first_l, end_l;
    size_t strips;
    cl_mem table;
} shelf;

struct bh_rotator {
    int shelf_count;
    shelf *shelves;
    size_t pair_count; /* of one real function */
    int group;         /* of functions */
    cl_mem degrees, phases, signs;
    cl_mem pairs, spare; /* each with room for a group, and the first for a complex item at least */
};

static int padded_width(const bh_plan *plan, int l) {
    return bh_round_up(l + 1, plan->work.traits.shape.width);
}

/* Returns the strips of all the tables. */
static size_t lay_out(const bh_plan *plan, struct bh_rotator *rotator, cl_int2 *degrees) {
    const bh_workspace *work = &plan->work;
    const size_t most = BH_MIN(work->buffer_limit, 32 << 20) / work->real_size / work->traits.shape.width;
    size_t total = 0;
    shelf *last = rotator->shelves;
    for (int l = 0; l <= plan->basis->runs.max_l; l++) {
        const size_t width = (size_t)padded_width(plan, l), strips = width * width / work->traits.shape.width;
        if (last->strips > 0 && last->strips + strips > most)
            (++last)->first_l = l;
        degrees[l] = (cl_int2){{(int)rotator->pair_count, (int)last->strips}};
        rotator->pair_count += width * bh_runs_of_degree(&plan->basis->runs, l);
        last->end_l = l + 1;
        last->strips += strips;
        total += strips;
    }
    rotator->shelf_count = (int)(last - rotator->shelves) + 1;
    return total;
}

/* The real-basis matrix, from d_{m'm}(pi / 2) = (-1)^(m + m') d_{mm'}. */
static void fill_matrix(const bh_plan *plan, const bh_wigner *wigner, double *matrix) {
    const size_t strip = (size_t)plan->work.traits.shape.width, width = (size_t)padded_width(plan, wigner->l);
    for (int m = 0; m <= wigner->l; m++) {
        const double *row = bh_wigner_row(wigner, m), scale = m > 0 ? 2 : M_SQRT2;
        for (size_t first = 0; first <= (size_t)wigner->l; first += strip)
            for (size_t i = 0; i < strip && first + i <= (size_t)wigner->l; i++)
                matrix[first * width + m * strip + i] = scale * row[first + i];
        matrix[m * strip] *= M_SQRT1_2;
    }
}

static void create_tables(bh_plan *plan, const cl_int2 *degrees) {
    bh_workspace *work = &plan->work;
    bh_wigner wigner;
    if (work->status != BH_OK || !bh_workspace_note(work, bh_wigner_create(plan->basis->runs.max_l, &wigner)))
        return;
    bh_wigner_start(&wigner, BH_PI / 2);
    for (shelf *own = plan->rotator->shelves; own < plan->rotator->shelves + plan->rotator->shelf_count;
         own++) {
        double *table = bh_temporary_array(work, own->strips * work->traits.shape.width, sizeof *table);
        for (int l = own->first_l; table && l < own->end_l; l++) {
            if (l > 0)
                bh_wigner_advance(&wigner);
            fill_matrix(plan, &wigner, table + (size_t)degrees[l].s[1] * work->traits.shape.width);
        }
        own->table = bh_upload_reals(work, table, own->strips * work->traits.shape.width);
        free(table);
    }
    bh_wigner_destroy(&wigner);
}

static size_t fixed_point_turns(double angle) {
    const double turns = remainder(angle / (2 * BH_PI), 1);
    return (size_t)llround(ldexp(turns, 63)) << 1;
}

static bh_rotation matrix_at(const double *matrices, size_t index) {
    bh_rotation rotation;
    memcpy(rotation.at, matrices + 9 * index, sizeof rotation.at);
    return rotation;
}

typedef struct {
    size_t count;
    const double *matrices;
} rotations;

static int phase_count(const bh_plan *plan) {
    return padded_width(plan, plan->basis->runs.max_l);
}

/* Rz(a) Ry(b) Rz(c) = Rz(a + pi/2) Y Rz(b + pi) Y Rz(c + pi/2), and a matrix that mirrors is minus a
 * rotation. */
static void make_phases(bh_chain *chain, const bh_plan *plan, const double *matrices, int count) {
    for (int first = 0; first < count; first += BH_ANGLE_SETS) {
        const int sets = BH_MIN(BH_ANGLE_SETS, count - first);
        bh_angles angles = {{0}};
        unsigned inverted = 0;
        for (int i = 0; i < sets; i++) {
            const bh_rotation matrix = matrix_at(matrices, (size_t)first + i);
            const bool mirrors = bh_rotation_mirrors(matrix);
            double euler[3];
            bh_rotation_to_euler(mirrors ? bh_rotation_negated(matrix) : matrix, euler);
            inverted |= (unsigned)mirrors << i;
            for (int which = 0; which < 3; which++)
                angles.turns[3 * i + which] =
                    fixed_point_turns(euler[2 - which] + (which == 1 ? BH_PI : BH_PI / 2));
        }
        BH_LAUNCH(chain, "rotate_phases",
                  BH_GRID(phase_count(plan) / plan->work.traits.shape.width, 3, sets, 8 * BH_ANGLE_SETS),
                  plan->rotator->phases, plan->rotator->signs, BH_STRUCT(angles), (int)inverted, first);
    }
}

/* The spans count pairs. `each` is 1 if the items have rotations of their own. */
static void turn(bh_chain *chain, const bh_plan *plan, bh_span from, bh_span to, int functions, int which,
                 int each) {
    const struct bh_rotator *r = plan->rotator;
    const bh_runs *runs = &plan->basis->runs;
    for (const shelf *own = r->shelves; own < r->shelves + r->shelf_count; own++)
        BH_LAUNCH(chain, "rotate_turn",
                  BH_GRID(functions * bh_divide_up(bh_runs_of_degree(runs, own->first_l), 4),
                          bh_divide_up(own->end_l, plan->work.traits.shape.width), own->end_l - own->first_l,
                          8.0 * (own->end_l + 4)),
                  from.buffer, from.offset, to.buffer, to.offset, r->pair_count, functions, own->table,
                  r->degrees, plan->runs.first, own->first_l, r->phases, which * phase_count(plan),
                  each * 3 * phase_count(plan), bh_format_reals(bh_plan_format(plan)));
}

static int rotated_together(const bh_plan *plan) {
    return BH_MAX(plan->rotator->group / bh_format_reals(bh_plan_format(plan)), 1);
}

/* All the items are loaded before any is stored, so the result may be the input. */
static void rotate_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_plan *plan = call->plan;
    const struct bh_rotator *r = plan->rotator;
    const rotations *all = call->data;
    const int each = all->count > 1, format = bh_plan_format(plan), runs = plan->basis->runs.count;
    const int functions = items.count * bh_format_reals(format);
    make_phases(chain, plan, all->matrices + 9 * items.first * each, each ? items.count : 1);
    BH_LAUNCH(chain, "rotate_load", bh_flat_grid(runs, functions, bh_run_operations(plan)),
              at[BH_INPUT].buffer, at[BH_INPUT].offset, bh_plan_reals(plan), format, r->pairs, r->pair_count,
              plan->runs.runs, runs, r->degrees, r->phases, r->signs, phase_count(plan), each);
    for (int first = 0; first < functions; first += r->group) {
        const bh_span pairs = {r->pairs, first * r->pair_count}, spare = {r->spare, 0};
        turn(chain, plan, pairs, spare, BH_MIN(functions, r->group), 1, each);
        turn(chain, plan, spare, pairs, BH_MIN(functions, r->group), 2, each);
    }
    BH_LAUNCH(chain, "rotate_store", bh_flat_grid(runs, items.count, bh_run_operations(plan)),
              at[BH_OUTPUT].buffer, at[BH_OUTPUT].offset, bh_plan_reals(plan), format, r->pairs,
              r->pair_count, plan->runs.runs, runs, r->degrees);
}

void bh_prepare_rotate(bh_plan *plan, bh_chain *rehearsal) {
    bh_workspace *work = &plan->work;
    const size_t degree_count = (size_t)plan->basis->runs.max_l + 1;
    struct bh_rotator *r = plan->rotator = bh_kept_array(work, 1, sizeof *r);
    shelf *shelves = bh_kept_array(work, degree_count, sizeof *shelves);
    cl_int2 *degrees = bh_temporary_array(work, degree_count, sizeof *degrees);
    if (!degrees)
        return;
    r->shelves = shelves;
    const size_t table = lay_out(plan, r, degrees) * work->traits.shape.width;
    const uint64_t function = 2 * r->pair_count * work->real_size, phases = 6 * (uint64_t)phase_count(plan);
    const uint64_t needed = table * work->real_size + 3 * function;
    bh_workspace_note(work, bh_workspace_admit(work, "rotation", needed, 2 * function));
    r->group = bh_choose_group(work, plan->basis->options.size, plan->basis->options.group,
                               (bh_group_bytes){function, BH_MAX(function, phases * work->real_size),
                                                2 * function + phases * work->real_size},
                               needed + bh_plan_staged_bytes(plan));
    r->degrees = bh_upload_ints(work, degrees->s, 2 * degree_count);
    r->phases = bh_scratch_buffer(work, r->group * phases);
    r->signs = bh_scratch_buffer(work, r->group);
    r->pairs = bh_scratch_buffer(work, 2 * r->pair_count * BH_MAX(r->group, 2));
    r->spare = bh_scratch_buffer(work, 2 * r->pair_count * r->group);
    create_tables(plan, degrees);
    free(degrees);
    const bh_rotation identity = bh_rotation_from_euler(0, 0, 0);
    bh_call_rehearse((bh_call){plan, .step = rotate_step, .data = &(rotations){1, identity.at}}, rehearsal);
}

static bh_status check_matrices(size_t count, const double *matrices) {
    for (size_t i = 0; i < count; i++)
        if (!bh_rotation_is_orthogonal(matrix_at(matrices, i), 1e-4))
            return BH_BAD_ARGUMENT(
                "matrix %zu is not a rotation: its rows must be finite and orthonormal within 1e-4", i);
    return BH_OK;
}

static bh_call rotate_call(bh_plan *plan, size_t batch, bh_array coefficients, bh_array result,
                           rotations *all) {
    bh_call call = bh_map_call(plan, BH_PREPARE_ROTATE, batch, coefficients, result, rotate_step);
    call.data = all;
    call.together = rotated_together;
    if (all->count != 1 && all->count != batch)
        call.check = BH_BAD_ARGUMENT("there are %zu matrices for a batch of %zu: give one, or one for each",
                                     all->count, batch);
    else if (!all->matrices)
        call.check = BH_BAD_ARGUMENT("matrices must not be NULL");
    else if (batch <= BH_MAX_BATCH)
        call.check = check_matrices(all->count, all->matrices);
    return call;
}

bh_status bh_rotate(bh_plan *plan, size_t batch, const void *coefficients, void *result, size_t matrix_count,
                    const double *matrices) {
    rotations all = {matrix_count, matrices};
    return bh_call_host(rotate_call(plan, batch, BH_ON_HOST(coefficients), BH_ON_HOST(result), &all));
}

bh_status bh_enqueue_rotate(bh_plan *plan, size_t batch, cl_mem coefficients, size_t coefficients_offset,
                            cl_mem result, size_t result_offset, size_t matrix_count, const double *matrices,
                            cl_uint wait_count, const cl_event *wait_list, cl_event *done) {
    rotations all = {matrix_count, matrices};
    return bh_call_enqueue(rotate_call(plan, batch, BH_ON_DEVICE(coefficients, coefficients_offset),
                                       BH_ON_DEVICE(result, result_offset), &all),
                           wait_count, wait_list, done);
}

bh_status bh_matrix_from_euler(const double euler[3], double matrix[9]) {
    if (!euler || !matrix)
        return BH_NULL_ARGUMENT("euler and matrix");
    if (!isfinite(euler[0]) || !isfinite(euler[1]) || !isfinite(euler[2]))
        return BH_BAD_ARGUMENT("Euler angles must be finite");
    const bh_rotation rotation = bh_rotation_from_euler(euler[0], euler[1], euler[2]);
    memcpy(matrix, rotation.at, sizeof rotation.at);
    return BH_OK;
}

bh_status bh_euler_from_matrix(const double matrix[9], double euler[3]) {
    if (!matrix || !euler)
        return BH_NULL_ARGUMENT("matrix and euler");
    BH_TRY(check_matrices(1, matrix));
    const bh_rotation given = matrix_at(matrix, 0), mirror = {{1, 0, 0, 0, 1, 0, 0, 0, -1}};
    bh_rotation_to_euler(bh_rotation_mirrors(given) ? bh_rotation_product(given, mirror) : given, euler);
    return BH_OK;
}
