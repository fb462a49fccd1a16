#include "cryo/fitting/exhaustive_grid.h"

#include "kernels/so3/align.h"
#include "runtime/numbers.h"

#include <stdlib.h>

/* These are empirical, from the trials of tools/bench/noise.py. */
#define MOST_BAND 31.0
#define MOST_DEGREE 64.0        /* at the particle's edge, in the band */
#define DEGREE_SHARE 0.8        /* the l that is searched, over that */
#define CUBES_IN_PERIOD 1.6     /* of the fine lattice, in the band's shortest period */
#define MOST_WORK 1.5e10        /* the shifts times the fourth power of the steps */
#define MOST_WORK_FOR_PART 9e10 /* whose long shifts would leave too low a band to tell places apart */
#define LEAST_CURVATURE 0.5     /* as in bh_band */
enum { MOST_STEPS = 80, MOST_COPIES = 600 };
enum { FIRST_CANDIDATES = 256, NEXT_CANDIDATES = 48, LAST_CANDIDATES = 8 };

#define COVERING_RADIUS 0.559    /* of a body-centred lattice, in sides of its cube */
#define LONGEST_FINE_SHIFT 0.125 /* of the box */

/* The points of a body-centred lattice within a radius, from 0 on. `poses` may be NULL. */
static int list_lattice(double side, double radius, double unit, double *poses) {
    const int reach = (int)(2 * radius / side);
    int count = 0;
    for (int a = -reach; a <= reach; a++)
        for (int b = -reach + (abs(a + reach) & 1); b <= reach; b += 2)
            for (int c = -reach + (abs(a + reach) & 1); c <= reach; c += 2) {
                if (sqrt(a * a + b * b + c * c) * side / 2 > radius)
                    continue;
                const double step = side / 2 / unit,
                             pose[BH_POSE_REALS] = {0, 0, 0, 1, a * step, b * step, c * step, 1};
                for (int i = 0; poses && i < BH_POSE_REALS; i++)
                    poses[count * BH_POSE_REALS + i] = pose[i];
                count++;
            }
    return count;
}

static bh_exhaustive_grid grid_at(const bh_schedule *s, double band, double extent) {
    const double fine = fmin(s->max_shift, LONGEST_FINE_SHIFT * s->size);
    const double degree = DEGREE_SHARE * 2 * BH_PI * band * fmin(extent + fine / 2, s->size / 2.0) / s->size;
    bh_exhaustive_grid grid = {band, bh_round_up(2 * (int)band + 1, BH_MOST_WIDTH)};
    grid.steps = BH_MIN(bh_round_up((int)(2 * degree) + 1, BH_CELLS_ACROSS), MOST_STEPS);
    grid.max_l = grid.steps / 2 - 1;
    grid.steps = BH_MAX(grid.steps, 2 * BH_CELLS_ACROSS);
    grid.side[0] = s->size / band / CUBES_IN_PERIOD;
    grid.radius[0] = fine;
    grid.side[1] = fmax(fine, 1) / COVERING_RADIUS;
    grid.radius[1] = s->max_shift > fine ? fmax(s->max_shift + fine / 2, grid.side[1]) : 0;
    for (int i = 0; i < 2; i++)
        grid.count[i] = list_lattice(grid.side[i], grid.radius[i], 1, NULL);
    return grid;
}

bh_exhaustive_grid bh_exhaustive_grid_for(const bh_schedule *s, double extent, bool is_part) {
    const double work = is_part ? MOST_WORK_FOR_PART : MOST_WORK;
    bh_exhaustive_grid grid =
        grid_at(s, fmin(fmin(s->band, MOST_BAND), MOST_DEGREE * s->size / (2 * BH_PI * extent)), extent);
    while (grid.band > 2 &&
           (grid.count[0] > MOST_COPIES || grid.count[0] * grid.count[1] * pow(grid.steps, 4) > work))
        grid = grid_at(s, 0.97 * grid.band, extent);
    return grid;
}

void bh_exhaustive_shifts(const bh_schedule *s, const bh_exhaustive_grid *grid, double *poses) {
    for (int i = 0; i < 2; i++)
        list_lattice(grid->side[i], grid->radius[i], s->shift_unit,
                     poses + (size_t)i * grid->count[0] * BH_POSE_REALS);
}

/* Most candidates are evaluated once, and ranked by the height that their series predicts. */
int bh_exhaustive_bands(const bh_schedule *s, const bh_exhaustive_grid *grid,
                        bh_band bands[BH_MOST_BANDS + 2]) {
    int first = 0, count = 0;
    while (first + 1 < s->band_count && s->bands[first].square < 0.8 * grid->band * grid->band)
        first++;
    const double degree = bh_band_degree(s, sqrt(s->bands[first].square));
    const double fewer = fmin(1, 30e3 / s->bands[first].points);
    for (; count < 2; count++) {
        const int capacity = (int)fmax(fewer * (count ? NEXT_CANDIDATES : FIRST_CANDIDATES), LAST_CANDIDATES);
        bands[count] = s->bands[first];
        bands[count].softness = 0;
        bands[count].is_last = false;
        bands[count].least_curvature = LEAST_CURVATURE;
        bands[count].round = (bh_round){
            capacity, capacity, count ? 3 : 2, {.apart = 1 / degree, .settled = count ? 0.08 / degree : 1e3}};
    }
    for (int i = first + (first + 1 < s->band_count); i < s->band_count; i++, count++) {
        bands[count] = s->bands[i];
        bands[count].round.capacity = BH_MAX(bands[count].round.capacity, LAST_CANDIDATES);
        bands[count].round.least = LAST_CANDIDATES / 2;
    }
    return count;
}
