/* Sums over each shell of frequencies, of a sub-batch and its models at a few poses. See
 * kernels/cryo/fitting/model.cl. */
#pragma once

#include "cryo/math/noise.h"
#include "cryo/spectra.h"

/* The most poses of one item. */
enum { BH_RANKS = 3 };

typedef struct {
    int count, points, shares; /* the first is of the shells */
    cl_mem frequencies, spans, first_shares, poses, partials, sums;
    double *on_host; /* poses on their way up, and then the sums */
    void *raw;
} bh_shell_tables;

/* For frequencies up to a squared length. */
bh_shell_tables bh_shell_tables_create(bh_workspace *work, int square, int sub_batch);

typedef struct {
    cl_mem spectra;
    bh_weights weights;
    cl_mem table, coverage;
    bh_score_sizes sizes;
    double pitch; /* the unit of a shift, in boxes */
} bh_shell_inputs;

/* `on_host` has `ranks` poses for each item, and with none only the moving maps are summed. This waits. */
bool bh_sum_shells(bh_chain *chain, const bh_shell_tables *tables, bh_shell_inputs inputs, int items,
                   int ranks);

/* After that, the shells of each rank in turn. */
static inline bh_shell_sums *bh_shell_sums_of(const bh_shell_tables *tables, int ranks, int item) {
    return (bh_shell_sums *)tables->on_host + (size_t)item * BH_MAX(ranks, 1) * tables->count;
}
