#include "harmonics/math/runs.h"

#include "harmonics/math/bessel.h"
#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static int compare_roots(const void *left, const void *right) {
    const bh_run *a = left, *b = right;
    return a->root != b->root ? (a->root > b->root) - (a->root < b->root) : a->l - b->l;
}

static void find_runs(bh_runs *runs, double limit, int degrees, int most, double *roots) {
    double *slopes = roots + most;
    for (int l = 0; l < degrees; l++) {
        /* Roots interlace, so no l has more of them than the l before. */
        most = bh_bessel_roots(l, limit, most, roots, slopes);
        if (most == 0)
            break;
        for (int i = 0; i < most; i++)
            runs->by_degree[runs->count++] =
                (bh_run){.root = roots[i], .norm = sqrt(2) / slopes[i], .k = i + 1, .l = l};
        runs->max_l = l;
        runs->first[l + 1] = runs->count;
    }
}

static void order_runs(bh_runs *runs) {
    memcpy(runs->by_root, runs->by_degree, runs->count * sizeof(bh_run));
    qsort(runs->by_root, runs->count, sizeof(bh_run), compare_roots);
    for (int rank = 0; rank < runs->count; rank++) {
        bh_run *run = &runs->by_root[rank];
        run->rank = rank;
        run->start = runs->coefficients;
        runs->coefficients += 2 * run->l + 1;
        runs->by_degree[runs->first[run->l] + run->k - 1] = *run;
    }
}

bh_status bh_runs_create(double limit, int max_l, int max_k, bh_runs *runs) {
    /* Roots lie above l, and at least pi apart. */
    const int degrees = (max_l == BH_NO_LIMIT ? (int)limit : BH_MIN(max_l, (int)limit)) + 1;
    const int most = BH_MIN(max_k == BH_NO_LIMIT ? INT32_MAX : max_k, (int)(limit / BH_PI) + 1);
    const size_t capacity = (size_t)degrees * most;
    *runs = (bh_runs){.by_root = calloc(capacity, sizeof(bh_run)),
                      .by_degree = calloc(capacity, sizeof(bh_run)),
                      .first = calloc((size_t)degrees + 1, sizeof(int))};
    double *roots = calloc(2 * (size_t)most, sizeof *roots);
    const int allocated = runs->by_root && runs->by_degree && runs->first && roots;
    if (allocated) {
        find_runs(runs, limit, degrees, most, roots);
        order_runs(runs);
    }
    free(roots);
    return allocated ? BH_OK : BH_OUT_OF_MEMORY();
}

void bh_runs_destroy(bh_runs *runs) {
    free(runs->by_root);
    free(runs->by_degree);
    free(runs->first);
}

int bh_runs_up_to(const bh_runs *runs, double limit) {
    int low = 0, high = runs->count;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (runs->by_root[middle].root <= limit)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
