#include "files/placement.h"

#include "files/failure.h"

#include <ballharm/ballharm.h>
#include <math.h>

placement plain_placement(int x, int y, int z) {
    return (placement){.box = {x, y, z}, .sampling = {x, y, z}, .angles = {90, 90, 90}, .batch = 1};
}

int placement_size(const placement *place) {
    const int larger = place->box[0] > place->box[1] ? place->box[0] : place->box[1];
    return larger > place->box[2] ? larger : place->box[2];
}

int placement_margin(const placement *place, int axis) {
    return placement_size(place) / 2 - place->box[axis] / 2;
}

double placement_voxel(const placement *place, int axis) {
    for (int i = 0; i < 3; i++)
        if (!(place->cell[i] > 0 && isfinite(place->cell[i])))
            return 0;
    return place->cell[axis] / place->sampling[axis];
}

void placement_set_voxel(placement *place, double voxel) {
    for (int axis = 0; axis < 3; axis++)
        place->cell[axis] = voxel * place->sampling[axis];
}

bool placement_check(const placement *place, const char *name) {
    const int *box = place->box;
    const double *angles = place->angles;
    const double x = placement_voxel(place, 0), y = placement_voxel(place, 1), z = placement_voxel(place, 2);
    if (box[0] == 1 || box[1] == 1 || box[2] == 1)
        return FAIL("%s is a 2-D image (%d x %d x %d), and a 3-D volume is needed", name, box[0], box[1],
                    box[2]);
    /* 0.06 degrees is a shear of 0.1%. */
    if (!(fabs(angles[0] - 90) < 0.06 && fabs(angles[1] - 90) < 0.06 && fabs(angles[2] - 90) < 0.06))
        return FAIL("%s has a skewed cell (angles %g, %g, %g): resample it onto a rectangular grid first",
                    name, angles[0], angles[1], angles[2]);
    if (fmax(x, fmax(y, z)) > 1.001 * fmin(x, fmin(y, z)))
        return FAIL("%s has voxels that are not cubes (%.5g x %.5g x %.5g Å): resample it, or if the header "
                    "is wrong, "
                    "give --voxel-size",
                    name, x, y, z);
    if (placement_size(place) > BH_MAX_SIZE)
        return FAIL("%s is %d voxels across, and the limit is %d: crop or bin it", name,
                    placement_size(place), BH_MAX_SIZE);
    return true;
}
