#include "poses/climb.h"

#include "base/numbers.h"

/* How far a grid falls below a ridge, as a share of its height. */
#define RIDGE_MARGIN 0.08
/* Sixteen tries at a 6 x 6 system. */
enum { PROPOSAL_OPERATIONS = 8000 };

size_t bh_climb_reals(bh_climb_sizes sizes) {
    return (size_t)BH_MAX(sizes.entries, sizes.capacity) * (BH_POSE_REALS + 2) +
           (size_t)sizes.capacity * (BH_CLIMBER_REALS + sizes.sums) + sizes.partials + BH_POSE_REALS;
}

bh_climb bh_climb_create(bh_workspace *work, bh_climb_sizes sizes, int group) {
    const size_t entries = (size_t)group * BH_MAX(sizes.entries, sizes.capacity),
                 climbers = (size_t)group * sizes.capacity;
    bh_climb climb;
    climb.poses = bh_scratch_buffer(work, entries * BH_POSE_REALS);
    climb.values = bh_scratch_buffer(work, entries);
    climb.kept = bh_scratch_buffer(work, entries);
    climb.climbers = bh_scratch_buffer(work, climbers * BH_CLIMBER_REALS);
    climb.partials = bh_scratch_buffer(work, group * sizes.partials);
    climb.sums = bh_scratch_buffer(work, climbers * sizes.sums);
    climb.starts = bh_scratch_buffer(work, (size_t)group * BH_POSE_REALS);
    climb.staged = bh_kept_array(work, (size_t)group * 2 * BH_CLIMBER_REALS, sizeof(double));
    return climb;
}

bh_grid bh_entry_grid(const bh_chain *chain, int entries, int items, double operations) {
    return BH_GRID(bh_divide_up(entries, chain->work->traits.shape.width), items, 1, operations);
}

static void choose(bh_chain *chain, const bh_ascent *ascent, bh_round round) {
    const bh_climb *c = ascent->climb;
    const int entries = BH_MAX(ascent->entries, round.capacity);
    BH_POSE_LAUNCH(chain, "poses_thin",
                   bh_entry_grid(chain, entries, ascent->items, BH_DISTANCE_OPERATIONS * ascent->entries),
                   c->poses, c->values, c->kept, ascent->entries, round.apart, c->climbers, round.capacity);
    BH_POSE_LAUNCH(chain, "poses_choose", bh_entry_grid(chain, entries, ascent->items, 4 * ascent->entries),
                   c->poses, c->kept, ascent->entries, c->climbers, round.capacity, round.least, round.margin,
                   round.slack);
}

void bh_ascent_fill_gaps(bh_chain *chain, const bh_ascent *ascent, bh_round round, int leader) {
    const bh_climb *c = ascent->climb;
    choose(chain, ascent, round);
    BH_POSE_LAUNCH(
        chain, "poses_find_gaps",
        bh_entry_grid(chain, ascent->entries, ascent->items, BH_DISTANCE_OPERATIONS * round.capacity),
        c->poses, c->values, c->kept, ascent->entries, round.apart, c->climbers, round.capacity, leader,
        RIDGE_MARGIN);
}

void bh_ascent_add(bh_chain *chain, const bh_ascent *ascent, int count, int terms, cl_mem sums) {
    BH_POSE_LAUNCH(chain, "poses_add",
                   BH_GRID(ascent->entries, ascent->items, 1, (terms + 3) * bh_strips(chain, count)),
                   ascent->climb->climbers, ascent->climb->partials, sums, count, terms);
}

/* Launches for climbers that are done return at once, which costs less than waiting to hear of it. */
void bh_ascent_run(bh_chain *chain, bh_ascent *ascent, bh_round round, bh_evaluate *evaluate,
                   const void *data) {
    const bh_climb *c = ascent->climb;
    choose(chain, ascent, round);
    ascent->entries = round.capacity;
    evaluate(chain, data);
    for (int i = 1; i < (chain->rehearsal ? 2 : round.evaluations); i++) {
        BH_POSE_LAUNCH(chain, "poses_propose",
                       bh_entry_grid(chain, round.capacity, ascent->items, PROPOSAL_OPERATIONS), c->poses,
                       c->values, c->climbers, round.capacity, c->starts, ascent->limits.shift,
                       ascent->limits.sine, round.settled);
        evaluate(chain, data);
    }
}

bool bh_ascent_finish(bh_chain *chain, const bh_ascent *ascent, double apart) {
    choose(chain, ascent, (bh_round){2, 2, apart});
    bh_chain_read(chain, (bh_span){ascent->climb->climbers, 0}, ascent->climb->staged,
                  (size_t)ascent->items * 2 * BH_CLIMBER_REALS);
    return bh_chain_finish(chain) == BH_OK;
}

bh_summit bh_ascent_summit(const bh_workspace *work, const bh_ascent *ascent, int item) {
    double both[2][BH_CLIMBER_REALS];
    bh_widen_reals(
        work, (const char *)ascent->climb->staged + (size_t)item * 2 * BH_CLIMBER_REALS * work->real_size,
        2 * (size_t)BH_CLIMBER_REALS, *both);
    const double *best = both[0], value = best[BH_POSE_REALS], rival = both[1][BH_POSE_REALS];
    if (!isnormal(value))
        return (bh_summit){{{1, 0, 0, 0, 1, 0, 0, 0, 1}}, .value = isnan(value) ? NAN : 0, .rival = -1};
    const bh_rotation turn = bh_rotation_from_quaternion(best);
    return (bh_summit){best[7] < 0 ? bh_rotation_negated(turn) : turn,
                       {best[4], best[5], best[6]},
                       fmax(fmin(value, 1), -1),
                       fmax(fmin(rival, 1), -1)};
}
