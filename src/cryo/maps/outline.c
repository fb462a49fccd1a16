#include "cryo/maps/outline.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdlib.h>

enum { COARSE_SIZE = 32, MOST_REACH = 48 };
/* What stands out is above so many deviations of the noise, and this share of the largest value. Empirical.
 */
#define DEVIATIONS 3.5
#define SHARE_OF_LARGEST 0.1
/* Shares of that: beyond the radius, and in the corners of a box that it fills. */
#define BEYOND_RADIUS 0.002
#define IN_CORNERS 0.05

double bh_voxel_place(int size, size_t index, double place[3]) {
    const int row = (int)(index / size), at[3] = {row / size, row % size, (int)(index % size)},
              centre = size / 2;
    for (int axis = 0; axis < 3; axis++)
        place[axis] = at[axis] - centre;
    return sqrt(place[0] * place[0] + place[1] * place[1] + place[2] * place[2]);
}

double bh_soft_step(double x) {
    return x <= 0 ? 0 : x >= 1 ? 1 : x * x * (3 - 2 * x);
}

void bh_blur(double *cube, int size, double deviation) {
    const int reach = (int)fmin(ceil(4 * deviation), MOST_REACH);
    double taps[MOST_REACH + 1] = {1}, line[BH_MAX_SIZE + 2 * MOST_REACH] = {0}, sum = 1;
    for (int i = 1; i <= reach; i++)
        sum += 2 * (taps[i] = exp(-i * i / (2 * deviation * deviation)));
    const size_t n = (size_t)size;
    for (size_t step = 1; step <= n * n; step *= n)
        for (size_t index = 0; index < n * n; index++) {
            double *own = cube + index / step * step * n + index % step;
            for (size_t i = 0; i < n; i++)
                line[reach + i] = own[i * step] / sum;
            for (int i = reach; i < reach + size; i++) {
                double value = line[i];
                for (int j = 1; j <= reach; j++)
                    value += taps[j] * (line[i - j] + line[i + j]);
                own[(i - reach) * step] = value;
            }
        }
}

double bh_robust_deviation(double *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        values[i] = fabs(values[i]);
    return count > 0 ? 1.4826 * gsl_stats_select(values, 1, count, count / 2) : 0;
}

/* Leaves what each voxel has above the threshold, and returns their sum. */
static double keep_what_stands_out(double *cube, int size, double *scratch) {
    double largest = 0, sum = 0, place[3];
    size_t corners = 0;
    for (size_t i = 0; i < bh_cube_voxels(size); i++) {
        largest = fmax(largest, fabs(cube[i]));
        if (bh_voxel_place(size, i, place) > size / 2.0)
            scratch[corners++] = cube[i];
    }
    const double threshold =
        fmax(DEVIATIONS * bh_robust_deviation(scratch, corners), SHARE_OF_LARGEST * largest);
    for (size_t i = 0; i < bh_cube_voxels(size); i++)
        sum += cube[i] = fmax(fabs(cube[i]) - threshold, 0);
    return sum;
}

static void measure(const double *masses, int size, double sum, double scale, bh_outline *outline) {
    double centre[3] = {0}, place[3], corners = 0, rings[4 * COARSE_SIZE] = {0};
    for (size_t i = 0; i < bh_cube_voxels(size); i++) {
        corners += bh_voxel_place(size, i, place) > size / 2.0 ? masses[i] / sum : 0;
        for (int axis = 0; axis < 3; axis++)
            centre[axis] += place[axis] * masses[i] / sum;
    }
    for (size_t i = 0; i < bh_cube_voxels(size); i++) {
        bh_voxel_place(size, i, place);
        rings[(int)(2 * hypot(hypot(place[0] - centre[0], place[1] - centre[1]), place[2] - centre[2]))] +=
            masses[i] / sum;
    }
    int last = BH_LENGTH(rings) - 1;
    for (double beyond = rings[last]; last > 0 && beyond < BEYOND_RADIUS; beyond += rings[last])
        last--;
    outline->radius = scale * (last + 1) / 2;
    outline->fills_box = corners > IN_CORNERS;
    for (int axis = 0; axis < 3; axis++)
        outline->centre[axis] = scale * centre[axis];
}

bh_status bh_outline_of(const bh_map *cube, const char *name, bh_outline *outline) {
    double level[2];
    bh_survey survey = {sizeof survey};
    BH_TRY(bh_background(cube, 0, level));
    BH_TRY(bh_survey_map(cube, INFINITY, level, &survey));
    if (survey.not_finite)
        return BH_BAD_ARGUMENT("%s has a voxel that is NaN or infinite", name);
    if (!(survey.largest > 0))
        return BH_BAD_ARGUMENT("%s is zero or constant", name);
    *outline = (bh_outline){level[0], survey.largest, .radius = cube->box[0] / 2.0};
    const int size = BH_MIN(cube->box[0], COARSE_SIZE);
    const double scale = (double)cube->box[0] / size;
    double *coarse = calloc(2 * bh_cube_voxels(size), sizeof *coarse);
    const bh_map map = bh_cube_map(coarse, BH_DOUBLE, size);
    const bh_status status = coarse
                                 ? bh_resample(cube, &map, (double[]){scale, scale, scale}, NULL, level, NULL)
                                 : BH_OUT_OF_MEMORY();
    if (coarse && status == BH_OK) {
        for (size_t i = 0; i < bh_cube_voxels(size); i++)
            coarse[i] = (coarse[i] - level[0]) / survey.largest;
        bh_blur(coarse, size, 1);
        const double sum = keep_what_stands_out(coarse, size, coarse + bh_cube_voxels(size));
        if (sum > 0)
            measure(coarse, size, sum, scale, outline);
    }
    free(coarse);
    return status;
}
