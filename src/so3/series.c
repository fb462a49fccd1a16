#include "so3/series.h"

#include "runtime/numbers.h"
#include "so3/math/wigner.h"

#include <gsl/gsl_sf_gamma.h>
#include <math.h>
#include <stdlib.h>

static cl_mem create_wigner_table(bh_workspace *work, int max_l) {
    const size_t count = BH_TILTS * bh_cross_entries(max_l + 1);
    double *table = bh_temporary_array(work, count, sizeof *table);
    bh_wigner wigner;
    if (table && bh_workspace_note(work, bh_wigner_create(max_l, &wigner))) {
        for (int tilt = 0; tilt < BH_TILTS; tilt++) {
            double *entry = table + tilt;
            bh_wigner_start(&wigner, BH_PI * (tilt + 0.5) / BH_TILTS);
            for (int l = 0; l <= max_l; l++) {
                if (l > 0)
                    bh_wigner_advance(&wigner);
                for (int m = 0; m <= l; m++)
                    for (int n = -l; n <= l; n++, entry += BH_TILTS)
                        *entry = bh_wigner_row(&wigner, m)[n];
            }
        }
        bh_wigner_destroy(&wigner);
    }
    return bh_hand_over_reals(work, table, count);
}

/* exp(-i order angle) as [part of the result][angle][order][re, im]. */
static bh_factor create_twiddles(bh_workspace *work, int first, int orders, int parts) {
    const size_t count = (size_t)parts * BH_AZIMUTHS * orders * 2;
    double *table = bh_temporary_array(work, count, sizeof *table), *entry = table;
    for (int row = 0; table && row < parts * BH_AZIMUTHS; row++)
        for (int order = first; order < first + orders; order++) {
            const double angle = 2 * BH_PI * order * row / BH_AZIMUTHS;
            *entry++ = row < BH_AZIMUTHS ? cos(angle) : -sin(angle);
            *entry++ = row < BH_AZIMUTHS ? sin(angle) : cos(angle);
        }
    cl_mem buffer = bh_hand_over_reals(work, table, count);
    return bh_packed_factor(buffer, parts * BH_AZIMUTHS, 2 * orders, false);
}

bh_search_tables bh_search_tables_create(bh_workspace *work, int search_l) {
    bh_search_tables tables = {create_wigner_table(work, search_l)};
    tables.gammas = create_twiddles(work, -search_l, 2 * search_l + 1, 2);
    tables.alphas = create_twiddles(work, 0, search_l + 1, 1);
    return tables;
}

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
