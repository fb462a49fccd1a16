/* Rotational alignment: a search of all rotations, and Newton's method from its peaks as l rises. See
 * kernels/so3/align.cl and kernels/so3/series.cl. */
#include "harmonics/host_call.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"
#include "runtime/sub_batch.h"
#include "so3/refine.h"
#include "so3/series.h"

#include <string.h>

enum { DEFAULT_L = 100, DEFAULT_PEAKS = 128, LEAST_PEAKS = 8, MOST_PEAKS = 256 };
/* Empirical, as are the rounds below: the spacing of the first candidates, and the longest first step. */
#define GRID_STEPS_APART 1.5
#define TRUST_RADIUS 3.0
enum { THINNING = 4 }; /* of the peaks, after the first round and again before the last */
enum { SURFACE_REALS = BH_AZIMUTHS * BH_AZIMUTHS * BH_TILTS };

/* What a sub-batch needs for l up to some limit. */
typedef struct {
    int max_l, sub_batch;
    bh_series_factors factors;
    cl_mem scales, norms, pairs, cross;
    cl_mem surface, halfway; /* the first holds `tilted` too */
    bh_refine_buffers buffers;
} align_buffers;

typedef struct {
    int search_l;
    bh_search_tables tables;
    align_buffers usual;
} aligner;

static aligner *aligner_of(const bh_plan *plan) {
    return bh_attached(&plan->work, "aligner");
}

static int runs_up_to(const bh_plan *plan, int max_l) {
    return plan->basis->runs.first[max_l + 1];
}

static size_t cross_step(const align_buffers *s) {
    return 2 * (bh_cross_entries(s->max_l + 1) + BH_CROSS_MARGIN);
}

/* There is room for complex values and for both hands. */
static align_buffers create_scratch(bh_plan *plan, int max_l, int asked) {
    bh_workspace *work = &plan->work;
    align_buffers s = {max_l};
    const size_t most_jobs =
        BH_MAX(MOST_PEAKS * (aligner_of(plan)->search_l + 1), MOST_PEAKS / THINNING * (max_l + 1));
    const bh_refine_sizes sizes = {2 * BH_CELLS, MOST_PEAKS, BH_ALIGN_SUMS,
                                   most_jobs * BH_ALIGN_SUMS * bh_series_span(work)};
    const size_t runs = (size_t)runs_up_to(plan, max_l), cross = cross_step(&s),
                 pairs = 4 * runs * bh_round_up(max_l + 1, work->traits.shape.width),
                 halfway = 4 * ((size_t)aligner_of(plan)->search_l + 1) * BH_AZIMUTHS * BH_TILTS;
    const uint64_t each = (pairs + 2 * runs + cross + 2 * (size_t)SURFACE_REALS + halfway +
                           bh_refine_reals(sizes)) *
                          work->real_size,
                   largest = BH_MAX(BH_MAX(2 * pairs, cross), 2 * (size_t)SURFACE_REALS) * work->real_size;
    bh_workspace_note(work, bh_workspace_admit(work, "alignment", each + pairs * work->real_size, largest));
    s.sub_batch =
        bh_choose_sub_batch(work, plan->basis->options.size, asked, (bh_sub_batch_bytes){each, largest, each},
                            each + bh_plan_staged_bytes(plan));
    const size_t sub_batch = (size_t)s.sub_batch;
    s.factors = bh_series_factors_create(work, max_l);
    s.scales = bh_scratch_buffer(work, (sub_batch + 1) * 2 * runs);
    s.norms = bh_scratch_buffer(work, (sub_batch + 1) * 2);
    s.pairs = bh_scratch_buffer(work, (sub_batch + 1) * pairs);
    s.cross = bh_scratch_buffer(work, sub_batch * cross);
    s.surface = bh_scratch_buffer(work, sub_batch * 2 * SURFACE_REALS);
    s.halfway = bh_scratch_buffer(work, sub_batch * halfway);
    s.buffers = bh_refine_buffers_create(work, sizes, s.sub_batch);
    return s;
}

typedef struct {
    const bh_plan *plan;
    bh_align_options options;
    bh_alignment *alignments;
    align_buffers scratch;
    bh_refinement refinement;
    int l; /* of the round in progress */
} alignment_run;

/* About the inverse of a peak's width in radians, at the degree of this round. */
static int sharpness(const alignment_run *run) {
    return run->l + 4;
}

static void correlate(bh_chain *chain, const alignment_run *run, bh_align_sizes sizes, int items,
                      bh_span moving, bh_span reference) {
    const bh_plan *plan = run->plan;
    const align_buffers *s = &run->scratch;
    const int max_l = run->options.max_l, runs = sizes.run_count, strip = plan->work.traits.shape.width;
    const bh_layout layout = {moving.offset, bh_plan_reals(plan), bh_plan_format(plan)};
#define SLOTS                                                                                                \
    moving.buffer, BH_STRUCT(layout), reference.buffer, reference.offset, plan->runs.runs, BH_STRUCT(sizes)
    BH_POSE_LAUNCH(chain, "align_scales",
                   bh_flat_grid(bh_divide_up(runs, strip), items + 1, 24.0 * (max_l + 1)), SLOTS, s->scales);
    BH_POSE_LAUNCH(chain, "align_norms", bh_entry_grid(chain, items + 1, 1, 10.0 * runs), s->scales, runs,
                   s->norms, items + 1);
    BH_POSE_LAUNCH(chain, "align_load", bh_flat_grid(runs, items + 1, bh_run_operations(plan)), SLOTS,
                   s->norms, s->pairs);
#undef SLOTS
    BH_POSE_LAUNCH(chain, "align_cross",
                   BH_GRID(sizes.width / strip, max_l + 1, items,
                           (max_l + 1) * (16.0 * bh_runs_of_degree(&plan->basis->runs, 0) + 20)),
                   s->pairs, plan->runs.first, s->cross, BH_STRUCT(sizes));
}

static void search(bh_chain *chain, const alignment_run *run, bh_align_sizes sizes, int items) {
    const int hands = sizes.hands;
    const aligner *a = aligner_of(run->plan);
    const align_buffers *s = &run->scratch;
    BH_POSE_LAUNCH(chain, "align_tilt",
                   BH_GRID(BH_TILTS / chain->work->traits.shape.width, a->search_l + 1, items * hands,
                           10 * pow(a->search_l + 1, 2)),
                   s->cross, a->tables.wigner, s->surface, BH_STRUCT(sizes));
    bh_multiply(chain, a->tables.gammas, s->surface, s->halfway, BH_TILTS, items * hands * (a->search_l + 1));
    bh_multiply(chain, a->tables.alphas, s->halfway, s->surface, BH_AZIMUTHS * BH_TILTS, items * hands);
    BH_POSE_LAUNCH(chain, "align_peaks", bh_entry_grid(chain, BH_CELLS, items * hands, 64 * 40), s->surface,
                   s->buffers.poses, s->buffers.values, hands);
}

static void evaluate(bh_chain *chain, const void *data) {
    const alignment_run *run = data;
    const bh_refine_buffers *c = run->refinement.buffers;
    const int items = run->refinement.items, capacity = run->refinement.entries;
    const double spans = 2 * bh_divide_up(run->l + 1, bh_series_span(chain->work)) + 1;
    BH_POSE_LAUNCH(chain, "align_series",
                   BH_GRID(bh_divide_up(capacity, BH_CANDIDATES_IN_STRIP), run->l + 1, items,
                           spans * (48 * run->l + 240)),
                   c->candidates, capacity, run->scratch.cross, cross_step(&run->scratch),
                   run->scratch.factors.table, run->scratch.factors.degrees, c->partials);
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
    round.within.apart =
        is_first ? GRID_STEPS_APART * 2 * BH_PI / BH_AZIMUTHS : round.within.apart / sharpness(run);
    round.within.settled = rounds[1 + is_last].within.settled / sharpness(run);
    return round;
}

static void find_peaks(bh_chain *chain, alignment_run *run, int items, bh_span moving, bh_span reference) {
    const int hands = run->options.mirror ? 2 : 1, max_l = run->options.max_l;
    const bh_plan *plan = run->plan;
    const bh_align_sizes sizes = {.cross_step = cross_step(&run->scratch),
                                  .run_count = runs_up_to(plan, max_l),
                                  .width = bh_round_up(max_l + 1, plan->work.traits.shape.width),
                                  .parts = bh_format_reals(bh_plan_format(plan)),
                                  .search_l = aligner_of(plan)->search_l,
                                  .max_l = BH_MIN(max_l, BH_SEARCH_L),
                                  .hands = hands};
    correlate(chain, run, sizes, items, moving, reference);
    search(chain, run, sizes, items);
    run->refinement = (bh_refinement){&run->scratch.buffers, items, hands * BH_CELLS, {0, 1}};
    run->l = sizes.max_l;
    bh_refinement_run(chain, &run->refinement, round_at(run, true), evaluate, run);
    while (run->l < max_l) {
        run->l = 3 * run->l > max_l ? max_l : 2 * run->l;
        bh_refinement_run(chain, &run->refinement, round_at(run, false), evaluate, run);
    }
}

static void align_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    alignment_run *run = call->data;
    find_peaks(chain, run, items.count, at[BH_INPUT], at[BH_SHARED]);
    if (!bh_refinement_finish(chain, &run->refinement, rounds[2].within.apart / sharpness(run)))
        return;
    for (int i = 0; i < items.count; i++) {
        const bh_peak best = bh_refinement_peak(chain->work, &run->refinement, i);
        bh_alignment *found = &run->alignments[items.first + i];
        *found = (bh_alignment){
            .correlation = best.value, .rival = best.rival, .mirrored = bh_rotation_mirrors(best.matrix)};
        memcpy(found->matrix, best.matrix.at, sizeof found->matrix);
        bh_euler_from_matrix(found->matrix, found->euler);
    }
}

void bh_prepare_align(bh_plan *plan, bh_chain *dry_run) {
    aligner *a = bh_attach(&plan->work, "aligner", sizeof *a);
    if (!a)
        return;
    const int max_l = plan->basis->runs.max_l;
    a->search_l = BH_MIN(max_l, BH_SEARCH_L);
    a->tables = bh_search_tables_create(&plan->work, a->search_l);
    a->usual =
        create_scratch(plan, BH_MIN(max_l, DEFAULT_L), bh_pose_sub_batch(&plan->work, &plan->basis->options));
    alignment_run run = {plan, {.peaks = 1}, .scratch = a->usual};
    if (plan->work.status == BH_OK)
        find_peaks(dry_run, &run, 1, bh_stand_in(plan), bh_stand_in(plan));
}

static bh_status read_options(const bh_plan *plan, const bh_align_options *given, bh_align_options *options) {
    BH_TRY(BH_READ_OPTIONS(align_options, struct_size, given, options));
    if (options->max_l < 0 || options->max_l > BH_MAX_ALIGN_L)
        return BH_BAD_ARGUMENT("the alignment's max_l is %d: it must be from 1 to %d", options->max_l,
                               BH_MAX_ALIGN_L);
    if (options->peaks < 0 || options->peaks > MOST_PEAKS)
        return BH_BAD_ARGUMENT("peaks is %d: it must be from 1 to %d", options->peaks, MOST_PEAKS);
    options->max_l = BH_MIN(options->max_l ? options->max_l : DEFAULT_L, plan->basis->runs.max_l);
    options->peaks = options->peaks ? options->peaks : DEFAULT_PEAKS;
    return BH_OK;
}

/* Scratch for an unusually high l lives for this call only. */
static bh_status align(bh_plan *plan, size_t batch, bh_array moving, bh_array reference,
                       const bh_align_options *options, bh_alignment *alignments, cl_uint wait_count,
                       const cl_event *wait_list) {
    if (!plan || !alignments)
        return BH_NULL_ARGUMENT("plan and alignments");
    alignment_run run = {plan, .alignments = alignments};
    BH_TRY(read_options(plan, options, &run.options));
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_ALIGN));
    const bh_resource *mark = plan->work.resources;
    const align_buffers *usual = &aligner_of(plan)->usual;
    run.scratch = run.options.max_l > usual->max_l ? create_scratch(plan, run.options.max_l, 1) : *usual;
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
    return align(plan, batch, BH_ON_HOST(moving), BH_ON_HOST(reference), options, alignments, 0, NULL);
}

bh_status bh_align_buffers(bh_plan *plan, size_t batch, cl_mem moving, size_t moving_offset, cl_mem reference,
                           size_t reference_offset, const bh_align_options *options, bh_alignment *alignments,
                           cl_uint wait_count, const cl_event *wait_list) {
    return align(plan, batch, BH_ON_DEVICE(moving, moving_offset), BH_ON_DEVICE(reference, reference_offset),
                 options, alignments, wait_count, wait_list);
}
