/* The one file that knows all the parts: what each sets up for a BH_PREPARE_ flag. */
#include "harmonics/plan.h"

bh_preparer bh_prepare_invariants, bh_prepare_rotate, bh_prepare_align, bh_prepare_move, bh_prepare_project,
    bh_prepare_reconstruct;

const bh_preparation bh_preparations[] = {
    {BH_PREPARE_COEFFICIENTS, 0, bh_prepare_coefficients},
    {BH_PREPARE_TRANSFORM, 0, bh_prepare_transform},
    {BH_PREPARE_EXPAND, BH_PREPARE_TRANSFORM, bh_prepare_expand},
    {BH_PREPARE_POINTS, 0, bh_prepare_points},
    {BH_PREPARE_SHELLS, BH_PREPARE_TRANSFORM, bh_prepare_shells},
#ifdef BH_WITH_so3
    {BH_PREPARE_COEFFICIENTS, 0, bh_prepare_invariants},
    {BH_PREPARE_ROTATE, 0, bh_prepare_rotate},
    {BH_PREPARE_ALIGN, BH_PREPARE_COEFFICIENTS, bh_prepare_align},
#endif
#ifdef BH_WITH_cryo
    {BH_PREPARE_MOVE, 0, bh_prepare_move},
    {BH_PREPARE_PROJECT, 0, bh_prepare_project},
    {BH_PREPARE_RECONSTRUCT, BH_PREPARE_PROJECT, bh_prepare_reconstruct},
#endif
    {0},
};
