/* Rotational alignment: a search of all rotations, and Newton's method from its peaks as l rises. See
 * kernels/align.cl and kernels/series.cl. */
#include "base/error.h"
#include "base/numbers.h"
#include "base/structs.h"
#include "device/group.h"
#include "host_call.h"
#include "poses/arguments.h"
#include "poses/climb.h"
#include "poses/series.h"

#include <string.h>

enum { DEFAULT_L = 100, DEFAULT_PEAKS = 128, MOST_PEAKS = 256 };
enum { THINNING = 4 }; /* of the peaks, after the first round and again before the last */
enum { SURFACE_REALS = BH_TURNS * BH_TURNS * BH_TILTS };

/* What a group needs for l up to some limit. */
typedef struct {
    int max_l, group;
    bh_series_factors factors;
    cl_mem sizes, norms, pairs, cross;
    cl_mem surface, halfway; /* the first holds `tilted` too */
    bh_climb climb;
} scratch;

struct bh_aligner {
    int search_l;
    bh_search_tables tables;
    scratch usual;
};

static int runs_up_to(const bh_plan *plan, int max_l) {
    return plan->basis->runs.first[max_l + 1];
}

static size_t cross_step(const scratch *s) {
    return 2 * (bh_cross_entries(s->max_l + 1) + BH_CROSS_MARGIN);
}

/* There is room for complex values and for both hands. */
static scratch create_scratch(bh_plan *plan, int max_l, int asked) {
    bh_workspace *work = &plan->work;
    scratch s = {max_l};
    const size_t most_jobs =
        BH_MAX(MOST_PEAKS * (plan->aligner->search_l + 1), MOST_PEAKS / THINNING * (max_l + 1));
    const bh_climb_sizes sizes = {2 * BH_CELLS, MOST_PEAKS, BH_ALIGN_SUMS,
                                  most_jobs * BH_ALIGN_SUMS * bh_series_span(work)};
    const size_t runs = (size_t)runs_up_to(plan, max_l), cross = cross_step(&s),
                 pairs = 4 * runs * bh_round_up(max_l + 1, work->traits.shape.width),
                 halfway = 4 * ((size_t)plan->aligner->search_l + 1) * BH_TURNS * BH_TILTS;
    const uint64_t each = (pairs + 2 * runs + cross + 2 * (size_t)SURFACE_REALS + halfway +
                           bh_climb_reals(sizes)) *
                          work->real_size,
                   largest = BH_MAX(BH_MAX(2 * pairs, cross), 2 * (size_t)SURFACE_REALS) * work->real_size;
    bh_workspace_note(work, bh_workspace_admit(work, "alignment", each + pairs * work->real_size, largest));
    s.group = bh_choose_group(work, plan->basis->options.size, asked, (bh_group_bytes){each, largest, each},
                              each + bh_plan_staged_bytes(plan));
    const size_t group = (size_t)s.group;
    s.factors = bh_series_factors_create(work, max_l);
    s.sizes = bh_scratch_buffer(work, (group + 1) * 2 * runs);
    s.norms = bh_scratch_buffer(work, (group + 1) * 2);
    s.pairs = bh_scratch_buffer(work, (group + 1) * pairs);
    s.cross = bh_scratch_buffer(work, group * cross);
    s.surface = bh_scratch_buffer(work, group * 2 * SURFACE_REALS);
    s.halfway = bh_scratch_buffer(work, group * halfway);
    s.climb = bh_climb_create(work, sizes, s.group);
    return s;
}

typedef struct {
    const bh_plan *plan;
    bh_align_options options;
    bh_alignment *alignments;
    scratch room;
    bh_ascent ascent;
    int l; /* of the round in progress */
} alignment_run;

static void correlate(bh_chain *chain, const alignment_run *run, int items, bh_span moving,
                      bh_span reference) {
    const bh_plan *plan = run->plan;
    const scratch *s = &run->room;
    const int max_l = run->options.max_l, runs = runs_up_to(plan, max_l), format = bh_plan_format(plan);
    const int strip = plan->work.traits.shape.width, width = bh_round_up(max_l + 1, strip);
#define SLOTS                                                                                                \
    moving.buffer, moving.offset, bh_plan_reals(plan), reference.buffer, reference.offset, format,           \
        plan->runs.runs, runs
    BH_POSE_LAUNCH(chain, "align_sizes",
                   bh_flat_grid(bh_divide_up(runs, strip), items + 1, 24.0 * (max_l + 1)), SLOTS, s->sizes);
    BH_POSE_LAUNCH(chain, "align_norms", bh_entry_grid(chain, items + 1, 1, 10.0 * runs), s->sizes, runs,
                   s->norms, items + 1);
    BH_POSE_LAUNCH(chain, "align_load", bh_flat_grid(runs, items + 1, bh_run_operations(plan)), SLOTS,
                   s->norms, s->pairs, width);
#undef SLOTS
    BH_POSE_LAUNCH(chain, "align_cross",
                   BH_GRID(width / strip, max_l + 1, items,
                           (max_l + 1) * (16.0 * bh_runs_of_degree(&plan->basis->runs, 0) + 20)),
                   s->pairs, width, bh_format_reals(format), runs, plan->runs.first, s->cross, cross_step(s));
}

static void search(bh_chain *chain, const alignment_run *run, int items, int hands) {
    const struct bh_aligner *a = run->plan->aligner;
    const scratch *s = &run->room;
    BH_POSE_LAUNCH(chain, "align_tilt",
                   BH_GRID(BH_TILTS / chain->work->traits.shape.width, a->search_l + 1, items * hands,
                           10 * pow(a->search_l + 1, 2)),
                   s->cross, cross_step(s), a->tables.wigner, s->surface, a->search_l,
                   BH_MIN(run->options.max_l, a->search_l), hands);
    bh_multiply(chain, a->tables.gammas, s->surface, s->halfway, BH_TILTS, items * hands * (a->search_l + 1));
    bh_multiply(chain, a->tables.alphas, s->halfway, s->surface, BH_TURNS * BH_TILTS, items * hands);
    BH_POSE_LAUNCH(chain, "align_peaks", bh_entry_grid(chain, BH_CELLS, items * hands, 64 * 40), s->surface,
                   s->climb.poses, s->climb.values, hands);
}

static void evaluate(bh_chain *chain, const void *data) {
    const alignment_run *run = data;
    const bh_climb *c = run->ascent.climb;
    const int items = run->ascent.items, capacity = run->ascent.entries;
    const double spans = 2 * bh_divide_up(run->l + 1, bh_series_span(chain->work)) + 1;
    BH_POSE_LAUNCH(chain, "align_series",
                   BH_GRID(bh_divide_up(capacity, BH_TEAM), run->l + 1, items, spans * (48 * run->l + 240)),
                   c->climbers, capacity, run->room.cross, cross_step(&run->room), run->room.factors.table,
                   run->room.factors.degrees, c->partials);
    bh_ascent_add(chain, &run->ascent, BH_ALIGN_SUMS, (run->l + 1) * bh_series_span(chain->work), c->sums);
    BH_POSE_LAUNCH(chain, "align_consider", bh_entry_grid(chain, capacity, items, BH_CONSIDER_OPERATIONS),
                   c->poses, c->values, c->climbers, capacity, c->sums, 3.0 / (run->l + 4));
}

/* The grid can miss half of a sharp peak's height, so the first round is lenient. Later ones cost more for
 * each peak, and take fewer. */
static bh_round round_at(const alignment_run *run, bool is_first) {
    const bool is_last = run->l == run->options.max_l;
    const int peaks = run->options.peaks, wanted = is_first  ? peaks
                                                   : is_last ? peaks / THINNING / THINNING
                                                             : peaks / THINNING;
    return (bh_round){
        .capacity = BH_MIN(BH_MAX(wanted, 8), peaks),
        .least = is_first ? 16 : 4,
        .apart = is_first ? 3 * BH_PI / BH_TURNS : 0.5 / (run->l + 4),
        .margin = is_first ? 0.6 : 0.15,
        .slack = 1,
        .evaluations = is_first || is_last ? 7 : 5,
        .settled = (is_last ? 0.005 : 0.1) / (run->l + 4),
    };
}

static void find_peaks(bh_chain *chain, alignment_run *run, int items, bh_span moving, bh_span reference) {
    const int hands = run->options.mirror ? 2 : 1, max_l = run->options.max_l;
    correlate(chain, run, items, moving, reference);
    search(chain, run, items, hands);
    run->ascent = (bh_ascent){&run->room.climb, items, hands * BH_CELLS, {0, 1}};
    run->l = BH_MIN(max_l, BH_SEARCH_L);
    bh_ascent_run(chain, &run->ascent, round_at(run, true), evaluate, run);
    while (run->l < max_l) {
        run->l = 3 * run->l > max_l ? max_l : 2 * run->l;
        bh_ascent_run(chain, &run->ascent, round_at(run, false), evaluate, run);
    }
}

static void align_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    alignment_run *run = call->data;
    find_peaks(chain, run, items.count, at[BH_INPUT], at[BH_SHARED]);
    if (!bh_ascent_finish(chain, &run->ascent, 0.5 / (run->l + 4)))
        return;
    for (int i = 0; i < items.count; i++) {
        const bh_summit best = bh_ascent_summit(chain->work, &run->ascent, i);
        bh_alignment *found = &run->alignments[items.first + i];
        *found = (bh_alignment){
            .correlation = best.value, .rival = best.rival, .mirrored = bh_rotation_mirrors(best.matrix)};
        memcpy(found->matrix, best.matrix.at, sizeof found->matrix);
        bh_euler_from_matrix(found->matrix, found->euler);
    }
}

void bh_prepare_align(bh_plan *plan, bh_chain *rehearsal) {
    struct bh_aligner *a = plan->aligner = bh_kept_array(&plan->work, 1, sizeof *a);
    if (!a)
        return;
    const int max_l = plan->basis->runs.max_l;
    a->search_l = BH_MIN(max_l, BH_SEARCH_L);
    a->tables = bh_search_tables_create(&plan->work, a->search_l);
    a->usual =
        create_scratch(plan, BH_MIN(max_l, DEFAULT_L), bh_pose_group(&plan->work, &plan->basis->options));
    alignment_run run = {plan, {.peaks = 1}, .room = a->usual};
    if (plan->work.status == BH_OK)
        find_peaks(rehearsal, &run, 1, bh_stand_in(plan), bh_stand_in(plan));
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

/* The arrays are on the host unless `on_device`. Scratch for an unusually high l lives for this call only. */
static bh_status align(bh_plan *plan, size_t batch, bh_array moving, bh_array reference,
                       const bh_align_options *options, bh_alignment *alignments, bool on_device,
                       cl_uint wait_count, const cl_event *wait_list) {
    if (!plan || !alignments)
        return BH_NULL_ARGUMENT("plan and alignments");
    alignment_run run = {plan, .alignments = alignments};
    BH_TRY(read_options(plan, options, &run.options));
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_ALIGN));
    const bh_holding *mark = plan->work.holdings;
    const scratch *usual = &plan->aligner->usual;
    run.room = run.options.max_l > usual->max_l ? create_scratch(plan, run.options.max_l, 1) : *usual;
    bh_call call = {plan,
                    BH_PREPARE_ALIGN,
                    batch,
                    .check = plan->work.status,
                    .step = align_step,
                    .at_once = run.room.group,
                    .data = &run};
    call.operands[BH_INPUT] = bh_coefficients_operand(plan, "moving", moving);
    call.operands[BH_SHARED] = bh_coefficients_operand(plan, "reference", reference);
    const bh_status status = on_device ? bh_call_buffers(call, wait_count, wait_list) : bh_call_host(call);
    bh_workspace_roll_back(&plan->work, mark);
    return status;
}

bh_status bh_align(bh_plan *plan, size_t batch, const void *moving, const void *reference,
                   const bh_align_options *options, bh_alignment *alignments) {
    return align(plan, batch, BH_ON_HOST(moving), BH_ON_HOST(reference), options, alignments, false, 0, NULL);
}

bh_status bh_align_buffers(bh_plan *plan, size_t batch, cl_mem moving, size_t moving_offset, cl_mem reference,
                           size_t reference_offset, const bh_align_options *options, bh_alignment *alignments,
                           cl_uint wait_count, const cl_event *wait_list) {
    return align(plan, batch, BH_ON_DEVICE(moving, moving_offset), BH_ON_DEVICE(reference, reference_offset),
                 options, alignments, true, wait_count, wait_list);
}
