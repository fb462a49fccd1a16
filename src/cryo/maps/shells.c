#include "cryo/maps/shells.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <ballharm/project.h>

#include <math.h>

double bh_run_frequency(const bh_basis *basis, int rank) {
    return basis->runs.by_root[rank].root * basis->options.size / (2 * BH_PI * basis->options.radius);
}

double bh_interpolate(const double *values, int count, double place) {
    const int below = (int)fmin(place, count - 1);
    return below == count - 1 ? values[below]
                              : values[below] + (place - below) * (values[below + 1] - values[below]);
}

static long double real_at(const bh_basis *basis, const void *reals, size_t at) {
    return basis->options.precision == BH_SINGLE ? ((const float *)reals)[at] : ((const double *)reals)[at];
}

bh_status bh_coefficients_fsc(const bh_basis *basis, const void *first, const void *second,
                              double *correlations) {
    if (!basis || !first || !second || !correlations)
        return BH_NULL_ARGUMENT("basis, first, second and correlations");
    const int shells = (basis->options.size + 1) / 2;
    const size_t parts = basis->options.basis == BH_COMPLEX || basis->options.values == BH_COMPLEX ? 2 : 1;
    long double products[BH_MAX_SIZE / 2][3] = {{0}};
    bool has_root[BH_MAX_SIZE / 2] = {false};
    for (int rank = 0; rank < basis->runs.count; rank++) {
        const bh_run *run = &basis->runs.by_root[rank];
        const long shell = lround(bh_run_frequency(basis, rank));
        for (size_t i = run->start * parts;
             shell < shells && i < (run->start + 2 * (size_t)run->l + 1) * parts; i++) {
            const long double x = real_at(basis, first, i), y = real_at(basis, second, i);
            if (!isfinite(x + y))
                return BH_BAD_ARGUMENT("coefficient %zu is not finite", i / parts);
            products[shell][0] += x * y;
            products[shell][1] += x * x;
            products[shell][2] += y * y;
            has_root[shell] = true;
        }
    }
    for (int shell = shells - 1; shell >= 0; shell--) {
        const long double norm = sqrtl(products[shell][1] * products[shell][2]);
        correlations[shell] = norm > 0 ? (double)(products[shell][0] / norm) : 0;
        if (!has_root[shell] && shell + 1 < shells)
            correlations[shell] = correlations[shell + 1];
    }
    return BH_OK;
}
