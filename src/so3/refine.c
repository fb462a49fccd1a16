#include "so3/refine.h"

#include "runtime/numbers.h"

#include <string.h>

/* How far a grid falls below a ridge, as a share of its height. Empirical, from tools/bench/fitting.py. */
#define RIDGE_MARGIN 0.08
/* Sixteen tries at a 6 x 6 system. */
enum { PROPOSAL_OPERATIONS = 8000 };
enum { SUB_BATCH_VOXELS = 1 << 23 }; /* twice what fills a large GPU */

size_t bh_refine_reals(bh_refine_sizes sizes) {
    return (size_t)BH_MAX(sizes.entries, sizes.capacity) * (BH_POSE_REALS + 2) +
           (size_t)sizes.capacity * (BH_CANDIDATE_REALS + sizes.sums) + sizes.partials + BH_POSE_REALS;
}

bh_refine_buffers bh_refine_buffers_create(bh_workspace *work, bh_refine_sizes sizes, int sub_batch) {
    const size_t entries = (size_t)sub_batch * BH_MAX(sizes.entries, sizes.capacity),
                 candidates = (size_t)sub_batch * sizes.capacity;
    bh_refine_buffers buffers;
    buffers.poses = bh_scratch_buffer(work, entries * BH_POSE_REALS);
    buffers.values = bh_scratch_buffer(work, entries);
    buffers.kept = bh_scratch_buffer(work, entries);
    buffers.candidates = bh_scratch_buffer(work, candidates * BH_CANDIDATE_REALS);
    buffers.partials = bh_scratch_buffer(work, sub_batch * sizes.partials);
    buffers.sums = bh_scratch_buffer(work, candidates * sizes.sums);
    buffers.starts = bh_scratch_buffer(work, (size_t)sub_batch * BH_POSE_REALS);
    buffers.on_host =
        bh_kept_array(work, (size_t)sub_batch * sizes.peaks * BH_CANDIDATE_REALS, sizeof(double));
    return buffers;
}

bh_grid bh_entry_grid(const bh_chain *chain, int entries, int items, double operations) {
    return BH_GRID(bh_divide_up(entries, chain->work->traits.shape.width), items, 1, operations);
}

static void choose(bh_chain *chain, const bh_refinement *refinement, bh_round round) {
    const bh_refine_buffers *c = refinement->buffers;
    const int entries = BH_MAX(refinement->entries, round.capacity);
    const bh_list_sizes list = {refinement->entries, round.capacity, round.least};
    BH_POSE_LAUNCH(
        chain, "refine_thin",
        bh_entry_grid(chain, entries, refinement->items, BH_DISTANCE_OPERATIONS * refinement->entries),
        c->poses, c->values, c->kept, c->candidates, BH_STRUCT(list), BH_REALS(round.within));
    BH_POSE_LAUNCH(chain, "refine_choose",
                   bh_entry_grid(chain, entries, refinement->items, 4 * refinement->entries), c->poses,
                   c->kept, c->candidates, BH_STRUCT(list), BH_REALS(round.within));
}

void bh_refinement_fill_gaps(bh_chain *chain, const bh_refinement *refinement, bh_round round, int leader) {
    const bh_refine_buffers *c = refinement->buffers;
    choose(chain, refinement, round);
    round.within.margin = RIDGE_MARGIN;
    BH_POSE_LAUNCH(
        chain, "refine_find_gaps",
        bh_entry_grid(chain, refinement->entries, refinement->items, BH_DISTANCE_OPERATIONS * round.capacity),
        c->poses, c->values, c->kept, c->candidates,
        BH_FIELDS(bh_list_sizes, refinement->entries, round.capacity), BH_REALS(round.within), leader);
}

void bh_refinement_add(bh_chain *chain, const bh_refinement *refinement, int count, int terms, cl_mem sums) {
    BH_POSE_LAUNCH(chain, "refine_add",
                   BH_GRID(refinement->entries, refinement->items, 1, (terms + 3) * bh_strips(chain, count)),
                   refinement->buffers->candidates, refinement->buffers->partials, sums, count, terms);
}

/* Launches for candidates that are done return at once, which costs less than waiting to hear of it. */
void bh_refinement_run(bh_chain *chain, bh_refinement *refinement, bh_round round, bh_evaluate *evaluate,
                       const void *data) {
    const bh_refine_buffers *c = refinement->buffers;
    choose(chain, refinement, round);
    refinement->entries = round.capacity;
    evaluate(chain, data);
    for (int i = 1; i < (chain->dry_run ? 2 : round.evaluations); i++) {
        BH_POSE_LAUNCH(chain, "refine_propose",
                       bh_entry_grid(chain, round.capacity, refinement->items, PROPOSAL_OPERATIONS), c->poses,
                       c->values, c->candidates, round.capacity, c->starts, BH_REALS(refinement->limits),
                       round.within.settled);
        evaluate(chain, data);
    }
}

bool bh_refinement_read(bh_chain *chain, const bh_refinement *refinement) {
    bh_chain_read(chain, (bh_span){refinement->buffers->candidates, 0}, refinement->buffers->on_host,
                  (size_t)refinement->items * refinement->entries * BH_CANDIDATE_REALS);
    return bh_chain_finish(chain) == BH_OK;
}

bool bh_refinement_finish(bh_chain *chain, bh_refinement *refinement, int peaks, double apart) {
    choose(chain, refinement, (bh_round){peaks, peaks, .within = {apart}});
    refinement->entries = peaks;
    return bh_refinement_read(chain, refinement);
}

bh_peak bh_refinement_peak(const bh_workspace *work, const bh_refinement *refinement, int item, int rank) {
    double reals[BH_POSE_REALS + 1];
    const size_t candidate = (size_t)item * refinement->entries + rank;
    bh_widen_reals(
        work, (const char *)refinement->buffers->on_host + candidate * BH_CANDIDATE_REALS * work->real_size,
        BH_POSE_REALS + 1, reals);
    bh_peak peak = {{[3] = 1, [7] = 1}, reals[BH_POSE_REALS]};
    if (bh_is_peak(peak))
        memcpy(peak.pose, reals, sizeof peak.pose);
    return peak;
}

bh_rotation bh_peak_matrix(bh_peak peak) {
    const bh_rotation rotation = bh_rotation_from_quaternion(peak.pose);
    return peak.pose[7] < 0 ? bh_rotation_negated(rotation) : rotation;
}

int bh_pose_sub_batch(const bh_workspace *work, const bh_options *options) {
    const int size = options->size, most = work->traits.pose_sub_batch;
    const int wanted =
        options->group > 0 ? options->group : BH_MIN(SUB_BATCH_VOXELS / size / size / size, most);
    return BH_MAX(BH_MIN(wanted, BH_MOST_JOBS / size), 1);
}
