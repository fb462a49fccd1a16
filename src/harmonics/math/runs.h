/* The runs (k, l) of a ball harmonic basis, and where each starts among the coefficients. */
#pragma once

#include <ballharm/ballharm.h>

typedef struct {
    double root, norm;
    size_t start; /* the index of its m = 0 */
    int k, l;
    int rank; /* its place in the order of roots */
} bh_run;

typedef struct {
    size_t coefficients;
    int count, max_l;
    bh_run *by_root;
    bh_run *by_degree; /* the same, ordered by l and then k */
    int *first;        /* [max_l + 2]: where each l starts in by_degree */
} bh_runs;

/* Every root up to `limit`, which is at least pi. max_l and max_k may be BH_NO_LIMIT. */
bh_status bh_runs_create(double limit, int max_l, int max_k, bh_runs *runs);
void bh_runs_destroy(bh_runs *runs);

/* How many runs have a root of at most `limit`. */
int bh_runs_up_to(const bh_runs *runs, double limit);

static inline double bh_top_root(const bh_runs *runs) {
    return runs->by_root[runs->count - 1].root;
}

static inline int bh_runs_of_degree(const bh_runs *runs, int l) {
    return runs->first[l + 1] - runs->first[l];
}

/* The m at a place within a run, and back. */
static inline int bh_order_at(int place) {
    return place % 2 ? -(place + 1) / 2 : place / 2;
}

static inline int bh_place_of(int m) {
    return m < 0 ? -2 * m - 1 : 2 * m;
}
