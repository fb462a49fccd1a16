#include "cryo/fitting/schedule.h"

#include "runtime/numbers.h"
#include "so3/math/orientations.h"

#include <stdlib.h>

/* These are empirical, from the trials of tools/bench/fitting.py. */
#define SEARCH_DEGREE 14.0 /* the angular degree l that the search would like to resolve */
#define LEAST_DEGREE 5.6   /* and the one that it must, for a small particle in a large box */
#define LEAST_SEARCH_BAND 5.5
#define USUAL_SEARCH_BAND 7.0 /* its cost grows as the fourth power of this */
#define MOST_SEARCH_BAND 12.0
#define SHIFTS_PER_PERIOD 2.0
#define BAND_GROWTH 1.8
#define FINEST_MASK_BAND 32.0
#define POINTS_IN_A_ROUND 200e3   /* of all its candidates */
#define TRUST_RADIUS 4.0          /* the longest first step, over the degree that a band resolves */
#define GAP_IN_CELLS 0.7          /* the furthest that a rotation lies from the zone's lattice */
#define GAPS_APART 2.1            /* the spacing of the first candidates */
#define LEAST_FIRST_CURVATURE 0.5 /* noise lowers the curvature to at least these shares */
#define LEAST_CURVATURE 0.05
enum { LEAST_CANDIDATES = 4, MOST_CANDIDATES = 128 };
/* The first round, a middle one and the last. Lengths are over the degree too. */
static const bh_round rounds[3] = {
    {.least = 16, .evaluations = 6, .within = {.margin = 0.5, .slack = 1, .settled = 0.08}},
    {.least = 4, .evaluations = 6, .within = {.apart = 1, .margin = 0.1, .slack = 0.01, .settled = 0.08}},
    {.least = 2, .evaluations = 10, .within = {.apart = 1, .margin = 0.1, .slack = 0.01, .settled = 0.003}},
};

enum { POINTS_IN_A_JOB = 2048 };

int bh_band_square(int size, double band) {
    return BH_MIN((int)(band * band * (1 + 1e-9)), (size * size - 1) / 4);
}

/* A map's squares reach twice as far as it does. At high frequencies a soft mask takes little of that. */
double bh_mask_band(int size, double band) {
    return sqrt(bh_band_square(size, fmin(2 * band, fmax(band, FINEST_MASK_BAND))) + 1e-3);
}

static int reach_within(int square) {
    return (int)sqrt(square + 0.5);
}

int bh_list_points(int inner, int outer, bool halved, double *points, size_t count) {
    int listed = 0;
    for (int a = 0; a * a <= outer; a++)
        for (int wide = reach_within(outer - a * a), b = -wide; b <= wide; b++)
            for (int deep = reach_within(outer - a * a - b * b), c = -deep; c <= deep; c++) {
                if (a * a + b * b + c * c <= inner) {
                    c = abs(c);
                    continue;
                }
                if (halved && a == 0 && (b < 0 || (b == 0 && c < 0)))
                    continue;
                const int row[4] = {a, b, c, a > 0 || (halved && (b || c)) ? 2 : 1};
                for (int i = 0; points && i < 4; i++)
                    points[i * count + listed] = row[i];
                listed++;
            }
    return bh_round_up(listed, BH_MOST_WIDTH);
}

static void plan_search(bh_schedule *s, double band, bool masked, bh_kernel_shape shape) {
    bh_search_sizes *z = &s->search;
    z->square = bh_band_square(s->size, band);
    z->reach = reach_within(z->square);
    z->points = bh_list_points(-1, z->square, false, NULL, 0);
    for (int a = 0; a <= z->reach; a++)
        z->columns += 2 * reach_within(z->square - a * a) + 1;
    z->steps = (int)ceil(s->max_shift * SHIFTS_PER_PERIOD * band / s->size);
    s->step = s->max_shift / BH_MAX(z->steps, 1);
    s->zone_cells = band < 2 ? 1 : band < 3 ? 3 : band < 4 ? 4 : 6;
    s->zone_rotations = bh_zone_rotations(s->zone_cells, NULL);
    s->gap = GAP_IN_CELLS * BH_PI / 2 / s->zone_cells;
    z->strips = bh_round_up(s->zone_rotations, BH_MOST_WIDTH) / shape.width;
    z->masked = masked;
    const int side = 2 * z->steps + 1, rows = z->reach + 1, cells = side * side * side;
    if (shape.kind == BH_SHAPE_CPU) {
        z->scratch = (1 + masked) * cells + 2 * ((2 + side) * rows + side * z->columns);
        return;
    }
    z->first_part = 2 * BH_MAX(z->points, side * side * (rows | 1));
    z->scratch = bh_round_up(z->first_part + BH_MAX(2 * side * z->columns, cells) + masked * cells, 2);
}

double bh_band_degree(const bh_schedule *s, double band) {
    return 2 * BH_PI * band * s->shift_unit / s->size + 4;
}

static void add_band(bh_schedule *s, double band, bool is_last) {
    const bool is_first = s->band_count == 0;
    const bh_band *before = is_first ? NULL : bh_last_band_of(s);
    bh_band *own = &s->bands[s->band_count++];
    own->square = bh_band_square(s->size, band);
    own->points = before ? before->points + bh_list_points(before->square, own->square, true, NULL, 0)
                         : bh_list_points(-1, own->square, true, NULL, 0);
    own->shares = bh_divide_up(own->points, POINTS_IN_A_JOB);
    own->softness = is_last ? 0 : 1 / pow(band + 0.5, 2);
    own->least_curvature = is_first ? LEAST_FIRST_CURVATURE : LEAST_CURVATURE;
    own->is_last = is_last;
    const double degree = bh_band_degree(s, band);
    own->radius = TRUST_RADIUS / degree;
    bh_round *round = &own->round;
    *round = rounds[is_first ? 0 : 1 + is_last];
    round->capacity = (int)fmin(fmax(POINTS_IN_A_ROUND / own->points, LEAST_CANDIDATES), MOST_CANDIDATES);
    round->within.apart = is_first ? GAPS_APART * s->gap : round->within.apart / degree;
    round->within.slack = s->search.masked ? 1 : round->within.slack;
    round->within.settled /= degree;
}

bh_schedule bh_schedule_for(int size, double band, double max_shift, double radius, bool masked,
                            bh_kernel_shape shape) {
    bh_schedule s = {size, band, max_shift, fmin(fmax(radius, 1), size / 2.0)};
    const double for_each_degree = size / (2 * BH_PI * s.shift_unit);
    const double usual = fmin(fmax(SEARCH_DEGREE * for_each_degree, LEAST_SEARCH_BAND), USUAL_SEARCH_BAND);
    const double first = fmin(fmax(usual, fmin(LEAST_DEGREE * for_each_degree, MOST_SEARCH_BAND)), band);
    plan_search(&s, first, masked, shape);
    const int rises = BH_MAX((int)ceil(log(band / first) / log(BAND_GROWTH)), 1);
    for (int i = 0; i <= rises; i++)
        add_band(&s, i < rises ? first * pow(band / first, (double)i / rises) : band, i == rises);
    const bh_band *last = bh_last_band_of(&s);
    s.square = masked ? bh_band_square(size, bh_mask_band(size, band)) : last->square;
    s.points = last->points + bh_list_points(last->square, s.square, true, NULL, 0);
    s.search.data_step = 3 * s.points;
    return s;
}

cl_mem bh_upload_points(bh_workspace *work, const bh_schedule *s) {
    const size_t count = (size_t)s->points;
    double *points = bh_temporary_array(work, 4 * count, sizeof *points);
    for (int i = 0; points && i < s->band_count; i++)
        bh_list_points(i ? s->bands[i - 1].square : -1, s->bands[i].square, true,
                       points + (i ? s->bands[i - 1].points : 0), count);
    if (points)
        bh_list_points(bh_last_band_of(s)->square, s->square, true, points + bh_last_band_of(s)->points,
                       count);
    return bh_hand_over_reals(work, points, 4 * count);
}

cl_mem bh_upload_search_points(bh_workspace *work, const bh_schedule *s) {
    const size_t count = (size_t)s->search.points;
    double *points = bh_temporary_array(work, 4 * count, sizeof *points);
    if (points)
        bh_list_points(-1, s->search.square, false, points, count);
    return bh_hand_over_reals(work, points, 4 * count);
}

cl_mem bh_upload_columns(bh_workspace *work, const bh_schedule *s) {
    const bh_search_sizes *z = &s->search;
    const size_t count = (size_t)z->columns + z->reach + 1;
    cl_int2 *columns = bh_temporary_array(work, count, sizeof *columns);
    for (int a = 0, column = 0, point = 0; columns && a <= z->reach; a++) {
        const int wide = reach_within(z->square - a * a);
        columns[z->columns + a] = (cl_int2){{column + wide, wide}};
        for (int b = -wide; b <= wide; b++) {
            const int deep = reach_within(z->square - a * a - b * b);
            columns[column++] = (cl_int2){{point + deep, deep}};
            point += 2 * deep + 1;
        }
    }
    return bh_hand_over_ints(work, (int *)columns, 2 * count);
}

/* The last strips are filled up with repeats. */
cl_mem bh_upload_zone(bh_workspace *work, const bh_schedule *s) {
    const size_t width = (size_t)work->traits.shape.width, count = s->search.strips * width;
    double(*rotations)[4] = bh_temporary_array(work, s->zone_rotations, sizeof *rotations);
    double *strips = bh_temporary_array(work, 4 * count, sizeof *strips);
    if (strips)
        bh_zone_rotations(s->zone_cells, rotations);
    for (size_t i = 0; strips && i < 4 * count; i++)
        strips[i] = rotations[BH_MIN(i / (4 * width) * width + i % width, (size_t)s->zone_rotations - 1)]
                             [i / width % 4];
    free(rotations);
    return bh_hand_over_reals(work, strips, 4 * count);
}

cl_mem bh_upload_twiddles(bh_workspace *work, const bh_schedule *s) {
    const size_t count = 2 * ((size_t)s->search.steps + 2) * (s->search.reach + 1);
    double *twiddles = bh_temporary_array(work, count, sizeof *twiddles), *entry = twiddles;
    for (int step = 0; twiddles && step < s->search.steps + 2; step++)
        for (int k = 0; k <= s->search.reach; k++) {
            *entry++ = cos(2 * BH_PI * k * step * s->step / s->size);
            *entry++ = sin(2 * BH_PI * k * step * s->step / s->size);
        }
    return bh_hand_over_reals(work, twiddles, count);
}
