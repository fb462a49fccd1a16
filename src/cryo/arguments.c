#include "cryo/arguments.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>
#include <string.h>

bh_status bh_check_real_values(const bh_options *options, const char *what) {
    if (options->values != BH_REAL)
        return BH_BAD_ARGUMENT("%s takes real volumes, and the plan's values are complex", what);
    return BH_OK;
}

bh_status bh_check_wedge(const char *name, const double *wedge) {
    if (wedge && !(-90 <= wedge[0] && wedge[0] < wedge[1] && wedge[1] <= 90))
        return BH_BAD_ARGUMENT(
            "%s is from %g to %g: give the lowest tilt and then a higher one, within -90 to 90 degrees", name,
            wedge[0], wedge[1]);
    if (wedge && fmax(fabs(wedge[0]), fabs(wedge[1])) < 1.001 * BH_PI / 2)
        return BH_BAD_ARGUMENT("%s is from %g to %g, which can only be radians: give the tilts in degrees",
                               name, wedge[0], wedge[1]);
    return BH_OK;
}

bh_status bh_weighted_call(bh_plan *plan, size_t batch, bh_array volumes, size_t count, bh_array weights,
                           bh_call *call) {
    if (count > 1 && count != batch)
        return BH_BAD_ARGUMENT(
            "there are %zu sets of weights for a batch of %zu: give none, one, or one for each", count,
            batch);
    *call = (bh_call){plan, 0, batch, {bh_volumes_operand(plan, volumes)}, .two_inputs = true};
    if (count > 0)
        call->operands[count > 1 ? BH_SECOND_INPUT : BH_SHARED] =
            (bh_operand){"weights", weights, bh_basis_voxels(plan->basis), 1};
    return BH_OK;
}

bh_status bh_check_pose(size_t index, const double matrix[9], const double shift[3]) {
    BH_TRY(bh_check_rotation(bh_rotation_of(matrix), index));
    if (!(fabs(shift[0]) + fabs(shift[1]) + fabs(shift[2]) <= 1e6))
        return BH_BAD_ARGUMENT("shift %zu must be finite, and at most a million voxels", index);
    return BH_OK;
}

void bh_order_axes(bool reversed, bh_rotation *matrix, double shift[3]) {
    const bh_rotation given = *matrix;
    const double first = shift[0];
    if (!reversed)
        return;
    for (int i = 0; i < 9; i++)
        matrix->at[i] = given.at[8 - i];
    shift[0] = shift[2];
    shift[2] = first;
}
