/* Rotational alignment: a search of all rotations, and Newton's method from its peaks as l rises. See
 * kernels/so3/surface.cl and kernels/so3/series.cl. */
#include "harmonics/host_call.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"
#include "runtime/sub_batch.h"
#include "so3/refine.h"
#include "so3/series.h"
#include "so3/surface.h"

#include <ballharm/correlate.h>

#include <string.h>

/* The search has steps of 5.6 degrees: nearly three to the shortest period of its l. */
enum { SEARCH_L = 23, SEARCH_STEPS = 64 };
enum { DEFAULT_L = 100, DEFAULT_PEAKS = 128, LEAST_PEAKS = 8, MOST_PEAKS = 256 };
/* Empirical, as are the rounds below: the spacing of the first candidates, and the longest first step. */
#define GRID_STEPS_APART 1.5
#define TRUST_RADIUS 3.0
enum { THINNING = 4 }; /* of the peaks, after the first round and again before the last */

/* What a sub-batch needs for l up to some limit. */
typedef struct {
    int sub_batch;
    bh_series_factors factors;
    bh_cross cross;
    bh_surface_buffers surfaces;
    bh_refine_buffers buffers;
} align_buffers;

typedef struct {
    bh_surface_tables tables;
    align_buffers usual;
} aligner;

static aligner *aligner_of(const bh_plan *plan) {
    return bh_attached(&plan->work, "aligner");
}

/* There is room for both hands. `listed` is the most peaks that a caller gets, or 0 for the best alone. */
static align_buffers create_scratch(bh_plan *plan, int max_l, int asked, int listed) {
    bh_workspace *work = &plan->work;
    const bh_surface_tables *tables = &aligner_of(plan)->tables;
    const size_t most_jobs =
        BH_MAX(MOST_PEAKS * (tables->max_l + 1), (listed ? MOST_PEAKS : MOST_PEAKS / THINNING) * (max_l + 1));
    const bh_refine_sizes sizes = {2 * BH_CELLS, MOST_PEAKS, BH_ALIGN_SUMS,
                                   most_jobs * BH_ALIGN_SUMS * bh_series_span(work), BH_MAX(listed, 2)};
    const size_t slot = 2 * bh_slot_reals(plan, max_l), cross = bh_cross_reals(max_l),
                 surface = 2 * bh_surface_reals(tables);
    const uint64_t each = (slot + slot / 4 + cross + 2 * surface + bh_refine_reals(sizes)) * work->real_size,
                   largest = BH_MAX(BH_MAX(2 * slot, cross), surface) * work->real_size;
    bh_workspace_note(work, bh_workspace_admit(work, "alignment", each + slot * work->real_size, largest));
    align_buffers s = {bh_choose_sub_batch(work, plan->basis->options.size, asked,
                                           (bh_sub_batch_bytes){each, largest, each},
                                           each + bh_plan_staged_bytes(plan))};
    s.factors = bh_series_factors_create(work, max_l);
    s.cross = bh_cross_create(plan, max_l, s.sub_batch + 1, s.sub_batch, true);
    s.surfaces = bh_surface_buffers_create(work, tables, 2 * s.sub_batch);
    s.buffers = bh_refine_buffers_create(work, sizes, s.sub_batch);
    return s;
}

typedef struct {
    const bh_plan *plan;
    bh_align_options options;
    int listed; /* as in create_scratch */
    bh_alignment *alignments;
    align_buffers scratch;
    bh_refinement refinement;
    int l; /* of the round in progress */
} alignment_run;

/* About the inverse of a peak's width in radians, at the degree of this round. */
static int sharpness(const alignment_run *run) {
    return run->l + 4;
}

static void evaluate(bh_chain *chain, const void *data) {
    const alignment_run *run = data;
    const bh_refine_buffers *c = run->refinement.buffers;
    const int items = run->refinement.items, capacity = run->refinement.entries;
    const double spans = 2 * bh_divide_up(run->l + 1, bh_series_span(chain->work)) + 1;
    BH_POSE_LAUNCH(chain, "align_series",
                   BH_GRID(bh_divide_up(capacity, BH_CANDIDATES_IN_STRIP), run->l + 1, items,
                           spans * (48 * run->l + 240)),
                   c->candidates, capacity, run->scratch.cross.matrices,
                   bh_cross_reals(run->scratch.cross.max_l), run->scratch.factors.table,
                   run->scratch.factors.degrees, c->partials);
    bh_refinement_add(chain, &run->refinement, BH_ALIGN_SUMS, (run->l + 1) * bh_series_span(chain->work),
                      c->sums);
    BH_POSE_LAUNCH(chain, "align_consider", bh_entry_grid(chain, capacity, items, BH_CONSIDER_OPERATIONS),
                   c->poses, c->values, c->candidates, capacity, c->sums, TRUST_RADIUS / sharpness(run));
}

/* The first round, a middle one and the last. Empirical, from the trials of tools/bench/alignment.py. The
 * grid can miss half of a sharp peak's height, so the first is lenient. Lengths are over a peak's sharpness.
 */
static const bh_round rounds[3] = {
    {.least = 16, .evaluations = 7, .within = {.margin = 0.6, .slack = 1}},
    {.least = 4, .evaluations = 5, .within = {.apart = 0.5, .margin = 0.15, .slack = 1, .settled = 0.1}},
    {.least = 4, .evaluations = 7, .within = {.apart = 0.5, .margin = 0.15, .slack = 1, .settled = 0.005}},
};

/* Later rounds cost more for each peak, and take fewer. */
static bh_round round_at(const alignment_run *run, bool is_first) {
    const bool is_last = run->l == run->options.max_l;
    const int peaks = run->options.peaks, index = is_first ? 0 : 1 + is_last;
    bh_round round = rounds[index];
    round.capacity = BH_MIN(BH_MAX(peaks / (int)pow(THINNING, index), LEAST_PEAKS), peaks);
    if (run->listed)
        round.capacity = round.least = BH_MAX(round.capacity, BH_MIN(2 * run->listed + LEAST_PEAKS, peaks));
    round.within.apart =
        is_first ? GRID_STEPS_APART * 2 * BH_PI / SEARCH_STEPS : round.within.apart / sharpness(run);
    round.within.settled = rounds[1 + is_last].within.settled / sharpness(run);
    return round;
}

static void find_peaks(bh_chain *chain, alignment_run *run, int items, bh_span moving, bh_span reference) {
    const int hands = run->options.mirror ? 2 : 1, max_l = run->options.max_l;
    const align_buffers *s = &run->scratch;
    const bh_surface_tables *tables = &aligner_of(run->plan)->tables;
    bh_cross_load(chain, &s->cross, max_l, moving, 0, items);
    bh_cross_load(chain, &s->cross, max_l, reference, items, 1);
    bh_cross_multiply(chain, &s->cross, max_l, 0, items, items);
    run->l = BH_MIN(max_l, SEARCH_L);
    const bh_surface_sizes sizes = bh_surface_sizes_for(tables, run->l, hands);
    bh_surface_sum(chain, tables, sizes, &s->cross, items, s->surfaces);
    BH_POSE_LAUNCH(chain, "surface_peaks",
                   bh_entry_grid(chain, BH_CELLS, items * hands, bh_cell_operations(sizes)),
                   s->surfaces.values, BH_STRUCT(sizes), s->buffers.poses, s->buffers.values);
    run->refinement = (bh_refinement){&s->buffers, items, hands * BH_CELLS, {0, 1}};
    bh_refinement_run(chain, &run->refinement, round_at(run, true), evaluate, run);
    while (run->l < max_l) {
        run->l = 3 * run->l > max_l ? max_l : 2 * run->l;
        bh_refinement_run(chain, &run->refinement, round_at(run, false), evaluate, run);
    }
}

static void align_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    alignment_run *run = call->data;
    find_peaks(chain, run, items.count, at[BH_INPUT], at[BH_SHARED]);
    const int peaks = BH_MAX(run->listed, 2), each = BH_MAX(run->listed, 1);
    if (!bh_refinement_finish(chain, &run->refinement, peaks, rounds[2].within.apart / sharpness(run)))
        return;
    for (int i = 0; i < items.count; i++)
        for (int rank = 0; rank < each; rank++) {
            const bh_peak own = bh_refinement_peak(chain->work, &run->refinement, i, rank),
                          next = rank + 1 < peaks
                                     ? bh_refinement_peak(chain->work, &run->refinement, i, rank + 1)
                                     : (bh_peak){0};
            const bh_rotation matrix = bh_peak_matrix(own);
            bh_alignment *found = &run->alignments[(items.first + i) * each + rank];
            *found =
                (bh_alignment){.correlation = rank == 0 || bh_is_peak(own) ? bh_peak_correlation(own) : NAN,
                               .rival = bh_peak_rival(own, next),
                               .mirrored = bh_rotation_mirrors(matrix)};
            memcpy(found->matrix, matrix.at, sizeof found->matrix);
            bh_euler_from_matrix(found->matrix, found->euler);
        }
}

void bh_prepare_align(bh_plan *plan, bh_chain *dry_run) {
    aligner *a = bh_attach(&plan->work, "aligner", sizeof *a);
    if (!a)
        return;
    const int max_l = plan->basis->runs.max_l;
    a->tables = bh_surface_tables_create(&plan->work, BH_MIN(max_l, SEARCH_L), SEARCH_STEPS);
    a->usual = create_scratch(plan, BH_MIN(max_l, DEFAULT_L),
                              bh_pose_sub_batch(&plan->work, &plan->basis->options), 0);
    alignment_run run = {plan, {.peaks = 1}, .scratch = a->usual};
    if (plan->work.status == BH_OK)
        find_peaks(dry_run, &run, 1, bh_stand_in(plan), bh_stand_in(plan));
}

static bh_status read_options(const bh_plan *plan, const bh_align_options *given, int listed,
                              bh_align_options *options) {
    BH_TRY(BH_READ_OPTIONS(align_options, struct_size, given, options));
    if (options->max_l < 0 || options->max_l > BH_MAX_ALIGN_L)
        return BH_BAD_ARGUMENT("the alignment's max_l is %d: it must be from 1 to %d", options->max_l,
                               BH_MAX_ALIGN_L);
    if (options->peaks < 0 || options->peaks > MOST_PEAKS)
        return BH_BAD_ARGUMENT("peaks is %d: it must be from 1 to %d", options->peaks, MOST_PEAKS);
    options->max_l = BH_MIN(options->max_l ? options->max_l : DEFAULT_L, plan->basis->runs.max_l);
    options->peaks = options->peaks ? options->peaks : listed ? MOST_PEAKS : DEFAULT_PEAKS;
    options->peaks = BH_MAX(options->peaks, listed);
    return BH_OK;
}

/* Scratch for a list of peaks, or for an unusually high l, lives for this call only. */
static bh_status align(bh_plan *plan, size_t batch, bh_array moving, bh_array reference,
                       const bh_align_options *options, int listed, bh_alignment *alignments,
                       cl_uint wait_count, const cl_event *wait_list) {
    if (!plan || !alignments)
        return BH_NULL_ARGUMENT("plan and alignments");
    alignment_run run = {plan, .listed = listed, .alignments = alignments};
    BH_TRY(read_options(plan, options, listed, &run.options));
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_ALIGN));
    const bh_resource *mark = plan->work.resources;
    const align_buffers *usual = &aligner_of(plan)->usual;
    run.scratch = listed || run.options.max_l > usual->cross.max_l
                      ? create_scratch(plan, run.options.max_l, 1, listed)
                      : *usual;
    bh_call call = {plan,
                    BH_PREPARE_ALIGN,
                    batch,
                    .check = plan->work.status,
                    .step = align_step,
                    .at_once = run.scratch.sub_batch,
                    .data = &run};
    call.operands[BH_INPUT] = bh_coefficients_operand(plan, "moving", moving);
    call.operands[BH_SHARED] = bh_coefficients_operand(plan, "reference", reference);
    const bh_status status = bh_call_and_wait(call, wait_count, wait_list);
    bh_workspace_roll_back(&plan->work, mark);
    return status;
}

bh_status bh_align(bh_plan *plan, size_t batch, const void *moving, const void *reference,
                   const bh_align_options *options, bh_alignment *alignments) {
    return align(plan, batch, BH_ON_HOST(moving), BH_ON_HOST(reference), options, 0, alignments, 0, NULL);
}

bh_status bh_align_buffers(bh_plan *plan, size_t batch, cl_mem moving, size_t moving_offset, cl_mem reference,
                           size_t reference_offset, const bh_align_options *options, bh_alignment *alignments,
                           cl_uint wait_count, const cl_event *wait_list) {
    return align(plan, batch, BH_ON_DEVICE(moving, moving_offset), BH_ON_DEVICE(reference, reference_offset),
                 options, 0, alignments, wait_count, wait_list);
}

static bh_status check_count(size_t count) {
    return count >= 1 && count <= BH_MAX_PEAKS
               ? BH_OK
               : BH_BAD_ARGUMENT("the count of peaks is %zu: it must be from 1 to %d", count, BH_MAX_PEAKS);
}

bh_status bh_correlation_peaks(bh_plan *plan, size_t batch, const void *moving, const void *reference,
                               const bh_align_options *options, size_t count, bh_alignment *peaks) {
    BH_TRY(check_count(count));
    return align(plan, batch, BH_ON_HOST(moving), BH_ON_HOST(reference), options, (int)count, peaks, 0, NULL);
}

bh_status bh_correlation_peaks_buffers(bh_plan *plan, size_t batch, cl_mem moving, size_t moving_offset,
                                       cl_mem reference, size_t reference_offset,
                                       const bh_align_options *options, size_t count, bh_alignment *peaks,
                                       cl_uint wait_count, const cl_event *wait_list) {
    BH_TRY(check_count(count));
    return align(plan, batch, BH_ON_DEVICE(moving, moving_offset), BH_ON_DEVICE(reference, reference_offset),
                 options, (int)count, peaks, wait_count, wait_list);
}
