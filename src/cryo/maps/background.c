#include "cryo/maps/background.h"

#include "cryo/maps/view.h"
#include "harmonics/basis.h"
#include "runtime/error.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdlib.h>

#define RIM_VOXELS 2
/* A level below this share of the largest departure from it is just the tail of the molecule. */
#define NEGLIGIBLE_SHARE 1e-4

size_t bh_list_rim(const int box[3], double radius, int *places) {
    const double inner = fmax(radius - RIM_VOXELS, 0);
    const int centre = box[2] / 2;
    size_t count = 0;
    for (int row = 0; row < box[0] * box[1]; row++) {
        const int x = row / box[1] - box[0] / 2, y = row % box[1] - box[1] / 2, across = x * x + y * y;
        for (int z = (int)ceil(sqrt(fmax(inner * inner - across, 0)));
             z <= centre && across + z * z < radius * radius; z++)
            for (int i = centre - z; i <= centre + z && i < box[2]; i += BH_MAX(2 * z, 1), count++)
                if (places)
                    places[count] = row * box[2] + i;
    }
    return count;
}

/* Unlike a median it falls between the steps of a byte map, and unlike a mean it ignores a molecule that
 * crosses the rim. For normal noise its standard error is 0.8 of the quartiles' distance over the root of the
 * count. */
static double winsorised_mean(double *values, size_t count, double *error) {
    const double low = gsl_stats_select(values, 1, count, count / 4);
    const double high = gsl_stats_select(values, 1, count, count - 1 - count / 4);
    long double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += (long double)fmin(fmax(values[i], low), high) - low;
    *error = 0.8 * (high - low) / sqrt((double)count);
    return (double)(low + sum / count);
}

bh_status bh_background(const bh_map *map, double radius, double level[2]) {
    if (!level)
        return BH_NULL_ARGUMENT("level");
    bh_view view;
    BH_TRY(bh_view_of(map, NULL, &view));
    BH_TRY(bh_read_radius(&view, &radius));
    double errors[2] = {0, 0};
    level[0] = level[1] = 0;
    const size_t count = radius < 2 * BH_MAX_SIZE ? bh_list_rim(view.box, radius, NULL) : 0;
    double *values = calloc(count + 1, sizeof *values + sizeof(int));
    if (!values)
        return BH_OUT_OF_MEMORY();
    int *places = (int *)(values + count);
    if (count > 0)
        bh_list_rim(view.box, radius, places);
    for (int part = 0; part < view.parts && count > 0; part++) {
        size_t finite = 0;
        for (size_t i = 0; i < count; i++) {
            const int row = places[i] / view.box[2], fast = places[i] % view.box[2];
            values[finite] = bh_view_get(&view, bh_view_row(&view, row / view.box[1], row % view.box[1]) +
                                                    fast * view.steps[2] + part);
            finite += isfinite(values[finite]) != 0;
        }
        level[part] = finite > 0 ? winsorised_mean(values, finite, &errors[part]) : 0;
    }
    free(values);
    const double size = hypot(level[0], level[1]);
    bh_survey survey = {sizeof survey};
    if (size <= 3 * hypot(errors[0], errors[1]) ||
        (bh_survey_map(map, radius, level, &survey) == BH_OK && size < NEGLIGIBLE_SHARE * survey.largest))
        level[0] = level[1] = 0;
    return BH_OK;
}

bh_status bh_add_level(const bh_map *map, const double level[2]) {
    bh_view view;
    double added[2];
    BH_TRY(bh_view_of(map, NULL, &view));
    BH_TRY(bh_read_level(level, added));
    for (int part = 0; part < view.parts; part++)
        for (int slow = 0; slow < view.box[0] && added[part] != 0; slow++)
            for (int middle = 0; middle < view.box[1]; middle++)
                for (size_t i = 0, at = bh_view_row(&view, slow, middle) + part; i < (size_t)view.box[2];
                     i++, at += view.steps[2])
                    bh_view_set(&view, at, bh_view_get(&view, at) + added[part]);
    return BH_OK;
}

/* A function that ends at the value b has a_k00 -> b (-1)^(k + 1) sqrt(8 pi) / (k pi h^1.5). The first k
 * belong to the molecule, and the last to the grid. */
bh_status bh_coefficients_background(const bh_basis *basis, const void *coefficients, double level[2]) {
    if (!basis || !coefficients || !level)
        return BH_NULL_ARGUMENT("basis, coefficients and level");
    const bh_options *options = &basis->options;
    const bh_view view = {(void *)coefficients, options->precision == BH_SINGLE};
    const int reals = options->values == BH_COMPLEX || options->basis == BH_COMPLEX ? 2 : 1;
    const int end = BH_MIN(bh_runs_of_degree(&basis->runs, 0), (int)(0.8 * options->radius)), first = end / 2;
    double estimates[BH_MAX_SIZE], errors[2] = {0, 0};
    level[0] = level[1] = 0;
    if (end - first < 2)
        return BH_OK;
    for (int part = 0; part < reals; part++) {
        for (int k = first; k < end; k++) {
            const bh_run *run = &basis->runs.by_degree[k];
            estimates[k - first] = bh_sign_of(k) * run->root * bh_basis_scale(basis) / sqrt(8 * BH_PI) *
                                   bh_view_get(&view, run->start * reals + part);
            if (!isfinite(estimates[k - first]))
                return BH_OK;
        }
        level[part] = winsorised_mean(estimates, (size_t)(end - first), &errors[part]);
    }
    long double squares = 0;
    for (size_t i = 0; i < basis->runs.coefficients * reals; i++)
        squares += (long double)bh_view_get(&view, i) * bh_view_get(&view, i);
    const double typical = (double)sqrtl(squares * 3 / (4 * BH_LONG_PI)) * bh_basis_scale(basis);
    const double size = hypot(level[0], level[1]);
    if (!(size > 0.1 * typical && size > 3 * hypot(errors[0], errors[1]) * sqrt(end - first)))
        level[0] = level[1] = 0;
    return BH_OK;
}
