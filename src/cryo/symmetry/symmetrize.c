/* The mean of a volume over a point group. Each copy is interpolated once. */
#include "cryo/arguments.h"
#include "cryo/maps/view.h"
#include "cryo/math/named_groups.h"
#include "runtime/error.h"

#include <stdlib.h>

static bh_status add_copies(bh_plan *plan, const void *volume, const bh_named_group *group,
                            bh_rotation *members, bh_rotation matrix, const double shift[3], void *copy,
                            double *sums) {
    bh_list_group(group, members);
    for (int i = 0; i < group->order; i++) {
        double moved[3];
        const bh_rotation rotation = bh_rotation_product(members[i], matrix);
        bh_rotation_apply(members[i], shift, moved);
        BH_TRY(bh_move(plan, 1, volume, copy, 1, rotation.at, moved));
        for (size_t at = 0, voxels = bh_basis_voxels(plan->basis); at < voxels; at++)
            sums[at] += bh_real_at(&plan->work, copy, at) / group->order;
    }
    return BH_OK;
}

bh_status bh_symmetrize(bh_plan *plan, const void *volume, const char *group, const double matrix[9],
                        const double shift[3], void *result) {
    static const double none[3];
    bh_named_group named;
    if (!plan || !volume || !result)
        return BH_NULL_ARGUMENT("plan, volume and result");
    const bh_rotation rotation = matrix ? bh_rotation_of(matrix) : BH_NO_ROTATION;
    BH_TRY(bh_read_group(group, &named));
    BH_TRY(bh_check_real_values(&plan->basis->options, "symmetrising"));
    BH_TRY(bh_check_pose(0, rotation.at, shift ? shift : none));
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_MOVE));
    const size_t voxels = bh_basis_voxels(plan->basis);
    bh_rotation *members = calloc((size_t)named.order, sizeof *members);
    double *sums = calloc(voxels, sizeof *sums + plan->work.real_size);
    const bh_status status = members && sums ? add_copies(plan, volume, &named, members, rotation,
                                                          shift ? shift : none, sums + voxels, sums)
                                             : BH_OUT_OF_MEMORY();
    const bh_view view = {result, plan->basis->options.precision == BH_SINGLE};
    for (size_t at = 0; sums && status == BH_OK && at < voxels; at++)
        bh_view_set(&view, at, sums[at]);
    free(members);
    free(sums);
    return status;
}
