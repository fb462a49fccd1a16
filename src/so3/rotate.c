/* Rotation of coefficients. See kernels/so3/rotate.cl. */
#include "so3/rotate.h"

#include "harmonics/coefficients.h"
#include "kernels/so3/rotate.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/sub_batch.h"
#include "so3/math/rotation.h"
#include "so3/math/wigner.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(3 * BH_ANGLE_SETS == 96, "rotate_phases picks among 96 angles");

/* Consecutive l whose matrices share a buffer and a launch. */
typedef struct {
    int first_l, end_l;
    size_t strips;
    cl_mem table;
} l_range;

typedef struct {
    int l_range_count;
    l_range *l_ranges;
    size_t pair_count; /* of one real function */
    int sub_batch;     /* of functions */
    cl_mem degrees, phases, signs;
    cl_mem pairs, spare; /* each with room for a sub-batch, and the first for a complex item at least */
} rotator;

static rotator *rotator_of(const bh_plan *plan) {
    return bh_attached(&plan->work, "rotator");
}

static int padded_width(const bh_plan *plan, int l) {
    return bh_round_up(l + 1, plan->work.traits.shape.width);
}

/* Returns the strips of all the tables. */
static size_t lay_out(const bh_plan *plan, rotator *r, cl_int2 *degrees) {
    const bh_workspace *work = &plan->work;
    const size_t most = BH_MIN(work->buffer_limit, 32 << 20) / work->real_size / work->traits.shape.width;
    size_t total = 0;
    l_range *last = r->l_ranges;
    for (int l = 0; l <= plan->basis->runs.max_l; l++) {
        const size_t width = (size_t)padded_width(plan, l), strips = width * width / work->traits.shape.width;
        if (last->strips > 0 && last->strips + strips > most)
            (++last)->first_l = l;
        degrees[l] = (cl_int2){{(int)r->pair_count, (int)last->strips}};
        r->pair_count += width * bh_runs_of_degree(&plan->basis->runs, l);
        last->end_l = l + 1;
        last->strips += strips;
        total += strips;
    }
    r->l_range_count = (int)(last - r->l_ranges) + 1;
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
    const rotator *r = rotator_of(plan);
    for (l_range *own = r->l_ranges; own < r->l_ranges + r->l_range_count; own++) {
        double *table = bh_temporary_array(work, own->strips * work->traits.shape.width, sizeof *table);
        for (int l = own->first_l; table && l < own->end_l; l++) {
            if (l > 0)
                bh_wigner_advance(&wigner);
            fill_matrix(plan, &wigner, table + (size_t)degrees[l].s[1] * work->traits.shape.width);
        }
        own->table = bh_hand_over_reals(work, table, own->strips * work->traits.shape.width);
    }
    bh_wigner_destroy(&wigner);
}

static size_t fixed_point_cycles(double angle) {
    const double cycles = remainder(angle / (2 * BH_PI), 1);
    return (size_t)llround(ldexp(cycles, 63)) << 1;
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
            const bh_rotation matrix = bh_rotation_of(matrices + 9 * ((size_t)first + i));
            const bool mirrors = bh_rotation_mirrors(matrix);
            double euler[3];
            bh_rotation_to_euler(mirrors ? bh_rotation_negated(matrix) : matrix, euler);
            inverted |= (unsigned)mirrors << i;
            for (int which = 0; which < 3; which++)
                angles.cycles[3 * i + which] =
                    fixed_point_cycles(euler[2 - which] + (which == 1 ? BH_PI : BH_PI / 2));
        }
        BH_LAUNCH(chain, "rotate_phases",
                  BH_GRID(phase_count(plan) / plan->work.traits.shape.width, 3, sets, 8 * BH_ANGLE_SETS),
                  rotator_of(plan)->phases, rotator_of(plan)->signs, BH_STRUCT(angles), (int)inverted, first);
    }
}

static void apply_y(bh_chain *chain, const bh_plan *plan, cl_mem from, cl_mem to, bh_rotate_pass pass,
                    bh_rotate_sizes sizes) {
    const rotator *r = rotator_of(plan);
    const bh_runs *runs = &plan->basis->runs;
    for (const l_range *own = r->l_ranges; own < r->l_ranges + r->l_range_count; own++)
        BH_LAUNCH(chain, "rotate_apply_y",
                  BH_GRID(pass.functions * bh_divide_up(bh_runs_of_degree(runs, own->first_l), 4),
                          bh_divide_up(own->end_l, plan->work.traits.shape.width), own->end_l - own->first_l,
                          8.0 * (own->end_l + 4)),
                  from, to, BH_STRUCT(pass), BH_STRUCT(sizes), own->table, r->degrees, plan->runs.first,
                  own->first_l, r->phases);
}

static int rotated_together(const bh_plan *plan) {
    return BH_MAX(rotator_of(plan)->sub_batch / bh_format_reals(bh_plan_format(plan)), 1);
}

/* All the items are loaded before any is stored, so the result may be the input. */
static void rotate_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_plan *plan = call->plan;
    const rotator *r = rotator_of(plan);
    const rotations *all = call->data;
    const int each = all->count > 1, format = bh_plan_format(plan), runs = plan->basis->runs.count;
    const bh_rotate_sizes sizes = {r->pair_count, runs, phase_count(plan), each, bh_format_reals(format)};
    const int functions = items.count * sizes.parts;
    make_phases(chain, plan, all->matrices + 9 * items.first * each, each ? items.count : 1);
    BH_LAUNCH(chain, "rotate_load", bh_flat_grid(runs, functions, bh_run_operations(plan)),
              BH_OPERAND(call, at, BH_INPUT, format), r->pairs, BH_STRUCT(sizes), plan->runs.runs, r->degrees,
              r->phases, r->signs);
    for (int first = 0; first < functions; first += r->sub_batch) {
        const int count = BH_MIN(functions, r->sub_batch);
        apply_y(chain, plan, r->pairs, r->spare, (bh_rotate_pass){first * r->pair_count, 0, count, 1}, sizes);
        apply_y(chain, plan, r->spare, r->pairs, (bh_rotate_pass){0, first * r->pair_count, count, 2}, sizes);
    }
    BH_LAUNCH(chain, "rotate_store", bh_flat_grid(runs, items.count, bh_run_operations(plan)),
              BH_OPERAND(call, at, BH_OUTPUT, format), r->pairs, BH_STRUCT(sizes), plan->runs.runs,
              r->degrees);
}

void bh_rotate_item(bh_chain *chain, bh_plan *plan, const double matrix[9], bh_span from, bh_span to) {
    bh_call call = bh_map_call(plan, BH_PREPARE_ROTATE, 1, (bh_array){0}, (bh_array){0}, rotate_step);
    call.data = &(rotations){1, matrix};
    rotate_step(chain, &call, (bh_items){0, 1}, (bh_span[BH_OPERANDS]){from, to});
}

void bh_prepare_rotate(bh_plan *plan, bh_chain *dry_run) {
    bh_workspace *work = &plan->work;
    const size_t degree_count = (size_t)plan->basis->runs.max_l + 1;
    rotator *r = bh_attach(work, "rotator", sizeof *r);
    l_range *l_ranges = bh_kept_array(work, degree_count, sizeof *l_ranges);
    cl_int2 *degrees = bh_temporary_array(work, degree_count, sizeof *degrees);
    if (!degrees)
        return;
    r->l_ranges = l_ranges;
    const size_t table = lay_out(plan, r, degrees) * work->traits.shape.width;
    const uint64_t function = 2 * r->pair_count * work->real_size, phases = 6 * (uint64_t)phase_count(plan);
    const uint64_t needed = table * work->real_size + 3 * function;
    bh_workspace_note(work, bh_workspace_admit(work, "rotation", needed, 2 * function));
    r->sub_batch =
        bh_choose_sub_batch(work, plan->basis->options.size, plan->basis->options.group,
                            (bh_sub_batch_bytes){function, BH_MAX(function, phases * work->real_size),
                                                 2 * function + phases * work->real_size},
                            needed + bh_plan_staged_bytes(plan));
    r->degrees = bh_upload_ints(work, degrees->s, 2 * degree_count);
    r->phases = bh_scratch_buffer(work, r->sub_batch * phases);
    r->signs = bh_scratch_buffer(work, r->sub_batch);
    r->pairs = bh_scratch_buffer(work, 2 * r->pair_count * BH_MAX(r->sub_batch, 2));
    r->spare = bh_scratch_buffer(work, 2 * r->pair_count * r->sub_batch);
    create_tables(plan, degrees);
    free(degrees);
    const bh_rotation identity = bh_rotation_from_euler(0, 0, 0);
    bh_call_dry_run((bh_call){plan, .step = rotate_step, .data = &(rotations){1, identity.at}}, dry_run);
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
    for (size_t i = 0; batch <= BH_MAX_BATCH && i < all->count && call.check == BH_OK; i++)
        call.check = bh_check_rotation(bh_rotation_of(all->matrices + 9 * i), i);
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
