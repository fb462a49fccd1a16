/* Rotation of coefficients. See kernels/rotate.cl. */
#include "base/error.h"
#include "base/numbers.h"
#include "call.h"
#include "math/rotation.h"
#include "math/wigner.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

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
    cl_mem degrees, phases;
    cl_mem pairs, spare; /* room for two functions, and for one */
};

static int padded_width(const bh_plan *plan, int l) {
    return bh_round_up(l + 1, plan->work.shape.width);
}

/* Returns the strips of all the tables. */
static size_t lay_out(const bh_plan *plan, struct bh_rotator *rotator, cl_int2 *degrees) {
    const bh_workspace *work = &plan->work;
    const size_t most = BH_MIN(work->buffer_limit, 32 << 20) / work->real_size / work->shape.width;
    size_t total = 0;
    shelf *last = rotator->shelves;
    for (int l = 0; l <= plan->basis->runs.max_l; l++) {
        const size_t width = (size_t)padded_width(plan, l), strips = width * width / work->shape.width;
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
    const size_t strip = (size_t)plan->work.shape.width, width = (size_t)padded_width(plan, wigner->l);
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
        double *table = bh_temporary_array(work, own->strips * work->shape.width, sizeof *table);
        for (int l = own->first_l; table && l < own->end_l; l++) {
            if (l > 0)
                bh_wigner_advance(&wigner);
            fill_matrix(plan, &wigner, table + (size_t)degrees[l].s[1] * work->shape.width);
        }
        own->table = bh_upload_reals(work, table, own->strips * work->shape.width);
        free(table);
    }
    bh_wigner_destroy(&wigner);
}

static size_t fixed_point_turns(double angle) {
    const double turns = remainder(angle / (2 * BH_PI), 1);
    return (size_t)llround(ldexp(turns, 63)) << 1;
}

/* The pairs are counted from the start of their buffer. */
static void turn(bh_chain *chain, const bh_plan *plan, bh_span from, bh_span to, int phase) {
    const struct bh_rotator *r = plan->rotator;
    const bh_runs *runs = &plan->basis->runs;
    for (const shelf *own = r->shelves; own < r->shelves + r->shelf_count; own++)
        BH_LAUNCH(chain, "rotate_turn",
                  BH_GRID(bh_divide_up(bh_runs_of_degree(runs, own->first_l), 4),
                          bh_divide_up(own->end_l, plan->work.shape.width), own->end_l - own->first_l),
                  from.buffer, from.offset / 2, to.buffer, to.offset / 2, own->table, r->degrees,
                  plan->runs.first, r->phases, phase * padded_width(plan, runs->max_l), own->first_l);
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

/* Rz(a) Ry(b) Rz(c) = Rz(a + pi/2) Y Rz(b + pi) Y Rz(c + pi/2), and a matrix that mirrors is minus a
 * rotation. */
static void rotate_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_plan *plan = call->plan;
    const struct bh_rotator *r = plan->rotator;
    const rotations *all = call->data;
    const bh_rotation matrix = matrix_at(all->matrices, all->count == 1 ? 0 : items.first);
    const int inverted = bh_rotation_mirrors(matrix), format = bh_plan_format(plan),
              runs = plan->basis->runs.count;
    double euler[3];
    bh_rotation_to_euler(inverted ? bh_rotation_negated(matrix) : matrix, euler);
    BH_LAUNCH(chain, "rotate_phases", BH_GRID(plan->basis->runs.max_l / plan->work.shape.width + 1, 3, 1),
              r->phases, fixed_point_turns(euler[2] + BH_PI / 2), fixed_point_turns(euler[1] + BH_PI),
              fixed_point_turns(euler[0] + BH_PI / 2));
    /* Both parts are loaded before either is stored, so the result may be the input. */
    for (int part = 0; part < bh_format_reals(format); part++)
        BH_LAUNCH(chain, "rotate_load", bh_flat_grid(runs, 1), at[BH_INPUT].buffer, r->pairs,
                  part * r->pair_count, at[BH_INPUT].offset, bh_format_part(format, part), plan->runs.runs,
                  runs, r->degrees, r->phases, inverted);
    for (int part = 0; part < bh_format_reals(format); part++) {
        const bh_span pairs = {r->pairs, 2 * r->pair_count * part}, spare = {r->spare, 0};
        turn(chain, plan, pairs, spare, 1);
        turn(chain, plan, spare, pairs, 2);
        BH_LAUNCH(chain, "rotate_store", bh_flat_grid(runs, 1), at[BH_OUTPUT].buffer, r->pairs,
                  part * r->pair_count, at[BH_OUTPUT].offset, bh_format_part(format, part), plan->runs.runs,
                  runs, r->degrees);
    }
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
    const size_t table = lay_out(plan, r, degrees) * work->shape.width;
    bh_workspace_note(work,
                      bh_workspace_admit(work, "rotation", (table + 6 * r->pair_count) * work->real_size,
                                         4 * r->pair_count * work->real_size));
    r->degrees = bh_upload_ints(work, degrees->s, 2 * degree_count);
    r->phases = bh_scratch_buffer(work, 6 * (size_t)padded_width(plan, plan->basis->runs.max_l));
    r->pairs = bh_scratch_buffer(work, 4 * r->pair_count);
    r->spare = bh_scratch_buffer(work, 2 * r->pair_count);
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
