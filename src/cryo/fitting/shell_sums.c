#include "cryo/fitting/shell_sums.h"

#include "cryo/fitting/schedule.h"

enum { POINTS_IN_A_JOB = 2048 };

/* Shell s ends at a squared length of s (s + 1). */
static int list_shell(int shell, int square, double *points, size_t count) {
    return bh_list_points(shell ? shell * (shell - 1) : -1, BH_MIN(shell * (shell + 1), square), true, points,
                          count);
}

static void upload_lists(bh_workspace *work, int square, bh_shell_tables *t) {
    for (int shell = 0; shell < t->count; shell++) {
        const int points = list_shell(shell, square, NULL, 0);
        t->points += points;
        t->shares += bh_divide_up(points, POINTS_IN_A_JOB);
    }
    double *points = bh_temporary_array(work, 4 * (size_t)t->points, sizeof *points);
    int(*spans)[2] = bh_temporary_array(work, t->shares, sizeof *spans);
    int *firsts = bh_temporary_array(work, t->count + 1, sizeof *firsts);
    for (int shell = 0, at = 0, share = 0; firsts && shell < t->count; firsts[++shell] = share)
        for (const int end = at + list_shell(shell, square, points + at, t->points); at < end; share++) {
            spans[share][0] = at;
            spans[share][1] = at = BH_MIN(at + POINTS_IN_A_JOB, end);
        }
    t->frequencies = bh_hand_over_reals(work, points, 4 * (size_t)t->points);
    t->spans = bh_hand_over_ints(work, (int *)spans, 2 * (size_t)t->shares);
    t->first_shares = bh_hand_over_ints(work, firsts, t->count + 1);
}

bh_shell_tables bh_shell_tables_create(bh_workspace *work, int square, int sub_batch) {
    bh_shell_tables t = {(int)(sqrt(square) + 1.5)};
    upload_lists(work, square, &t);
    const size_t poses = (size_t)sub_batch * BH_RANKS, sums = poses * t.count * BH_SHELL_SUMS;
    t.poses = bh_scratch_buffer(work, poses * BH_POSE_REALS);
    t.partials = bh_scratch_buffer(work, poses * t.shares * BH_SHELL_SUMS * work->traits.shape.width);
    t.sums = bh_scratch_buffer(work, sums);
    t.on_host = bh_kept_array(work, sums, sizeof *t.on_host);
    t.raw = bh_kept_array(work, sums, work->real_size);
    return t;
}

bool bh_sum_shells(bh_chain *chain, const bh_shell_tables *tables, bh_shell_inputs inputs, int items,
                   int ranks) {
    const bh_shell_tables *t = tables;
    const int rows = BH_MAX(ranks, 1), most_shares = 3 * t->shares / t->count + 2;
    const double each =
        BH_WEIGHT_OPERATIONS + (ranks ? 2 * (1 + inputs.sizes.has_coverage) * BH_SAMPLE_OPERATIONS : 20);
    const size_t count = (size_t)items * rows * t->count * BH_SHELL_SUMS;
    inputs.sizes.count = t->points;
    if (ranks)
        bh_chain_write(chain, (bh_span){t->poses, 0}, t->on_host, (size_t)items * ranks * BH_POSE_REALS);
    BH_POSE_LAUNCH(chain, "fit_shell_terms",
                   BH_GRID(t->shares, rows, items, each * bh_strips(chain, t->points / t->shares)),
                   inputs.spectra, BH_WEIGHTS(inputs.weights), t->frequencies, t->spans, t->poses, ranks,
                   inputs.table, inputs.coverage, BH_STRUCT(inputs.sizes), inputs.pitch, t->partials);
    BH_POSE_LAUNCH(chain, "fit_shell_sums",
                   BH_GRID(t->count, items * rows, 1, 4.0 * BH_SHELL_SUMS * most_shares), t->partials,
                   t->first_shares, t->sums);
    bh_chain_read(chain, (bh_span){t->sums, 0}, t->raw, count);
    if (bh_chain_finish(chain) != BH_OK)
        return false;
    bh_widen_reals(chain->work, t->raw, count, t->on_host);
    return true;
}
