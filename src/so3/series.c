#include "so3/series.h"

#include "runtime/numbers.h"

#include <gsl/gsl_sf_gamma.h>
#include <math.h>
#include <stdlib.h>

/* The raising operator takes n - 1 to n with this factor. */
static double ladder(int l, int n) {
    return sqrt(BH_MAX((l - n + 1) * (l + n), 0));
}

/* d^(l+1) = a_m a_n ((cos beta - c_m c_n) d^l - b_m b_n d^(l-1)) */
static void fill_factors(int l, int n, double factors[BH_FACTORS]) {
    const int first = BH_MAX(l, abs(n));
    factors[BH_ORDER] = n;
    factors[BH_START_SIZE] = gsl_sf_lnchoose(2 * first, abs(l - n)) / (2 * M_LN2);
    factors[BH_START_SIGN] = l > n ? bh_sign_of(l - n) : 1;
    if (abs(n) > l)
        return;
    factors[BH_LADDERS] = ladder(l, n);
    factors[BH_LADDERS + 1] = ladder(l, -n);
    factors[BH_LADDERS + 2] = ladder(l, n) * ladder(l, n - 1);
    factors[BH_LADDERS + 3] = ladder(l, -n) * ladder(l, -n - 1);
    factors[BH_LADDERS + 4] = l * (l + 1);
    factors[BH_RECURSION] = sqrt((l + 1.0) * (2 * l + 1) / ((l + 1) * (l + 1) - n * n));
    factors[BH_RECURSION + 1] = l > 0 ? sqrt((l * l - n * n) / (l * (2 * l + 1.0))) : 0;
    factors[BH_RECURSION + 2] = l > 0 ? n / sqrt(l * (l + 1.0)) : 0;
}

bh_series_factors bh_series_factors_create(bh_workspace *work, int max_l) {
    const int span = bh_series_span(work), degrees = bh_round_up(max_l + 1, span);
    const size_t count = 2 * (size_t)degrees * degrees * BH_FACTORS;
    double *table = bh_temporary_array(work, count, sizeof *table);
    for (int place = 0; table && place < 2 * degrees; place++)
        for (int l = 0; l < degrees; l++) {
            double factors[BH_FACTORS] = {0};
            fill_factors(l, place - degrees, factors);
            for (int i = 0; i < BH_FACTORS; i++)
                table[((place / span * degrees + l) * BH_FACTORS + i) * span + place % span] = factors[i];
        }
    cl_mem buffer = bh_hand_over_reals(work, table, count);
    return (bh_series_factors){buffer, degrees};
}
