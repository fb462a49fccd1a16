/* Wigner's small matrices d^l(beta), one l after another, by Risbo's recursion in steps of one half. Each
 * step is a contraction, so it is stable for every l and beta. */
#pragma once

#include <ballharm/ballharm.h>

typedef struct {
    int l;
    double cos, sin; /* of beta / 2 */
    size_t stride;
    double *matrix, *roots, *work;
} bh_wigner;

bh_status bh_wigner_create(int max_l, bh_wigner *wigner);
void bh_wigner_destroy(bh_wigner *wigner);

/* Goes back to l = 0. */
void bh_wigner_start(bh_wigner *wigner, double beta);
void bh_wigner_advance(bh_wigner *wigner);

/* For 0 <= m <= l, a pointer p with p[n] = d^l_mn for -l <= n <= l. */
const double *bh_wigner_row(const bh_wigner *wigner, int m);
