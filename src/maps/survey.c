/* What a map holds inside and outside the ball, and the level that it sits on. */
#include "base/error.h"
#include "base/numbers.h"
#include "base/structs.h"
#include "basis.h"
#include "maps/view.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define RIM_VOXELS 2
/* A level below this share of the largest departure from it is just the tail of the molecule. */
#define NEGLIGIBLE_SHARE 1e-4

double bh_root_at(double radius, double voxel_size, double resolution) {
    return 2 * BH_PI * radius * voxel_size / resolution;
}

double bh_resolution_at(double radius, double voxel_size, double root) {
    return bh_root_at(radius, voxel_size, root);
}

static bh_status read_radius(const bh_view *view, double *radius) {
    const int largest = (BH_MAX(BH_MAX(view->box[0], view->box[1]), view->box[2]) + 1) / 2;
    if (*radius == 0)
        *radius = largest;
    return *radius >= 1 ? BH_OK : BH_BAD_ARGUMENT("radius is %g: it must be at least 1 voxel", *radius);
}

static int square_at(const bh_view *view, int axis, int index) {
    return (index - view->box[axis] / 2) * (index - view->box[axis] / 2);
}

/* Long doubles hold the square of any double. */
typedef struct {
    long double largest, squares[2]; /* outside, inside */
    size_t inside;
} sums;

static void survey_row(const bh_view *view, const int row[2], double radius, const double level[2], sums *all,
                       bh_survey *survey) {
    const double room = radius * radius - square_at(view, 0, row[0]) - square_at(view, 1, row[1]);
    size_t at = bh_view_row(view, row[0], row[1]);
    sums own = *all;
    for (int i = 0; i < view->box[2]; i++, at += view->steps[2]) {
        const double re = bh_view_get(view, at), im = view->parts == 2 ? bh_view_get(view, at + 1) : level[1];
        const bool inside = square_at(view, 2, i) < room;
        if (isfinite(re) && isfinite(im)) {
            const long double x = (long double)re - level[0], y = (long double)im - level[1],
                              square = x * x + y * y;
            own.squares[0] += inside ? 0 : square;
            own.squares[1] += inside ? square : 0;
            own.largest = inside && square > own.largest ? square : own.largest;
            own.inside += inside;
        } else if (inside && survey->not_finite++ == 0) {
            for (int axis = 0; axis < 3; axis++)
                survey->first_not_finite[view->axes[axis]] = axis < 2 ? row[axis] : i;
        }
    }
    *all = own;
}

static bh_survey survey_view(const bh_view *view, double radius, const double level[2]) {
    bh_survey survey = {sizeof survey};
    sums all = {0};
    for (int slow = 0; slow < view->box[0]; slow++)
        for (int middle = 0; middle < view->box[1]; middle++)
            survey_row(view, (int[]){slow, middle}, radius, level, &all, &survey);
    survey.largest = (double)sqrtl(all.largest);
    survey.deviation = (double)sqrtl(all.squares[1] / BH_MAX(all.inside, 1));
    survey.outside = all.squares[0] > 0 ? (double)(all.squares[0] / (all.squares[0] + all.squares[1])) : 0;
    return survey;
}

bh_status bh_survey_map(const bh_map *map, double radius, const double level[2], bh_survey *survey) {
    if (!survey)
        return BH_NULL_ARGUMENT("survey");
    BH_TRY(BH_CHECK_STRUCT(bh_survey, largest, survey));
    bh_view view;
    double about[2];
    BH_TRY(bh_view_of(map, NULL, &view));
    BH_TRY(read_radius(&view, &radius));
    BH_TRY(bh_read_level(level, about));
    const bh_survey all = survey_view(&view, radius, about);
    bh_write_struct(survey, &all, sizeof all);
    return BH_OK;
}

/* Counts the finite values of one part on the rim, and stores them unless `values` is NULL. */
static size_t gather_rim(const bh_view *view, double radius, int part, double *values) {
    const double inner = fmax(radius - RIM_VOXELS, 0);
    const int centre = view->box[2] / 2;
    size_t count = 0;
    for (int slow = 0; slow < view->box[0]; slow++)
        for (int middle = 0; middle < view->box[1]; middle++) {
            const int across = square_at(view, 0, slow) + square_at(view, 1, middle);
            const int nearest = (int)ceil(sqrt(fmax(inner * inner - across, 0)));
            for (int offset = nearest; offset <= centre && across + offset * offset < radius * radius;
                 offset++)
                for (int i = centre - offset; i <= centre + offset && i < view->box[2];
                     i += BH_MAX(2 * offset, 1)) {
                    const double value =
                        bh_view_get(view, bh_view_row(view, slow, middle) + i * view->steps[2] + part);
                    if (values && isfinite(value))
                        values[count] = value;
                    count += isfinite(value) != 0;
                }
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
    BH_TRY(read_radius(&view, &radius));
    double errors[2] = {0, 0};
    level[0] = level[1] = 0;
    for (int part = 0; part < view.parts && radius < 2 * BH_MAX_SIZE; part++) {
        const size_t count = gather_rim(&view, radius, part, NULL);
        double *values = calloc(count + 1, sizeof *values);
        if (!values)
            return BH_OUT_OF_MEMORY();
        if (gather_rim(&view, radius, part, values) > 0)
            level[part] = winsorised_mean(values, count, &errors[part]);
        free(values);
    }
    const double size = hypot(level[0], level[1]);
    if (size <= 3 * hypot(errors[0], errors[1]) ||
        size < NEGLIGIBLE_SHARE * survey_view(&view, radius, level).largest)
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
