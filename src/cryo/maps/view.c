#include "cryo/maps/view.h"

#include "harmonics/options.h"
#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"

#include <math.h>

static void sort_axes(const size_t steps[3], int axes[3]) {
    for (int axis = 0; axis < 3; axis++) {
        int slower = 0;
        for (int other = 0; other < 3; other++)
            slower += steps[other] > steps[axis] || (steps[other] == steps[axis] && other < axis);
        axes[slower] = axis;
    }
}

bh_status bh_view_of(const bh_map *given, const int *axes, bh_view *view) {
    bh_map whole = {0}, *map = &whole;
    BH_TRY(bh_read_struct("bh_map", NULL, given, BH_SIZE_THROUGH(bh_map, steps), map, sizeof *map));
    if (!map->values)
        return BH_BAD_ARGUMENT("a map and its values must not be NULL");
    BH_TRY(bh_check_precision(map->precision));
    BH_TRY(bh_check_field("a map's field", map->field));
    for (int axis = 0; axis < 3; axis++)
        if (map->box[axis] < 1 || map->box[axis] > BH_MAX_SIZE)
            return BH_BAD_ARGUMENT("a map is %d x %d x %d: each side must be from 1 to %d", map->box[0],
                                   map->box[1], map->box[2], BH_MAX_SIZE);
    const size_t packed[3] = {(size_t)map->box[1] * map->box[2], (size_t)map->box[2], 1};
    const size_t *steps = map->steps[0] || map->steps[1] || map->steps[2] ? map->steps : packed;
    *view = (bh_view){map->values, map->precision == BH_SINGLE, map->field == BH_COMPLEX ? 2 : 1};
    sort_axes(steps, view->axes);
    for (int i = 0; i < 3; i++) {
        const int axis = view->axes[i] = axes ? axes[i] : view->axes[i];
        view->box[i] = map->box[axis];
        view->steps[i] = steps[axis] * view->parts;
    }
    return BH_OK;
}

bh_status bh_read_level(const double given[2], double level[2]) {
    level[0] = given ? given[0] : 0;
    level[1] = given ? given[1] : 0;
    return isfinite(level[0]) && isfinite(level[1]) ? BH_OK
                                                    : BH_BAD_ARGUMENT("the background level must be finite");
}

bh_status bh_read_radius(const bh_view *view, double *radius) {
    const int largest = (BH_MAX(BH_MAX(view->box[0], view->box[1]), view->box[2]) + 1) / 2;
    if (*radius == 0)
        *radius = largest;
    return *radius >= 1 ? BH_OK : BH_BAD_ARGUMENT("radius is %g: it must be at least 1 voxel", *radius);
}
