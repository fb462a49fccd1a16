/* What a map holds inside and outside the ball. */
#include "cryo/maps/view.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"

#include <math.h>

double bh_root_at(double radius, double voxel_size, double resolution) {
    return 2 * BH_PI * radius * voxel_size / resolution;
}

double bh_resolution_at(double radius, double voxel_size, double root) {
    return bh_root_at(radius, voxel_size, root);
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
    const double max_square = radius * radius - square_at(view, 0, row[0]) - square_at(view, 1, row[1]);
    size_t at = bh_view_row(view, row[0], row[1]);
    sums own = *all;
    for (int i = 0; i < view->box[2]; i++, at += view->steps[2]) {
        const double re = bh_view_get(view, at), im = view->parts == 2 ? bh_view_get(view, at + 1) : level[1];
        const bool inside = square_at(view, 2, i) < max_square;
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
    BH_TRY(bh_read_radius(&view, &radius));
    BH_TRY(bh_read_level(level, about));
    const bh_survey all = survey_view(&view, radius, about);
    bh_write_struct(survey, &all, sizeof all);
    return BH_OK;
}
