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

static bh_map map_of(const placement *place, const reals *values, size_t row, size_t section) {
    return (bh_map){sizeof(bh_map),
                    values->data,
                    values->single ? BH_SINGLE : BH_DOUBLE,
                    values->parts == 2 ? BH_COMPLEX : BH_REAL,
                    {place->box[0], place->box[1], place->box[2]},
                    .steps = {1, row, section}};
}

bh_map placement_packed(const placement *place, const reals *values) {
    return map_of(place, values, (size_t)place->box[0], (size_t)place->box[0] * place->box[1]);
}

/* Voxel floor(n / 2) of each axis is at the centre. */
bh_map placement_in_cube(const placement *place, const reals *cube) {
    const size_t size = (size_t)placement_size(place);
    size_t corner = 0;
    for (int axis = 2; axis >= 0; axis--)
        corner = corner * size + size / 2 - place->box[axis] / 2;
    const reals rest = items_of(cube, 1, corner, 0);
    return map_of(place, &rest, size, size * size);
}

static bool any(const double values[3]) {
    return values[0] != 0 || values[1] != 0 || values[2] != 0;
}

/* Programs go by ORIGIN where it is set, and otherwise by NSTART. A map that has only NSTART keeps to it if
 * whole numbers can say where it lies. An unknown voxel size counts as 1, as it does for viewers. */
placement placement_regridded(const placement *place, const int box[3], double voxel) {
    placement moved = plain_placement(box[0], box[1], box[2]);
    moved.batch = place->batch;
    moved.stacked = place->stacked;
    moved.imod_origin = place->imod_origin;
    placement_set_voxel(&moved, voxel);
    const double new = voxel > 0 ? voxel : 1;
    double starts[3], whole[3], misses[3];
    const bool has_start = place->start[0] || place->start[1] || place->start[2];
    for (int axis = 0; axis < 3; axis++) {
        const double old = voxel > 0 ? placement_voxel(place, axis) : 1;
        const int old_centre = place->box[axis] / 2, new_centre = box[axis] / 2;
        const double move = old_centre * old - new_centre * new;
        starts[axis] = (place->start[axis] * old + move) / new;
        whole[axis] = fmin(fmax(round(starts[axis]), INT32_MIN), INT32_MAX);
        misses[axis] = fabs(starts[axis] - whole[axis]) > 1e-3;
        moved.origin[axis] = any(place->origin) ? place->origin[axis] + (place->imod_origin ? -move : move)
                                                : starts[axis] * new;
    }
    const bool by_both = has_start && any(place->origin) && any(moved.origin);
    const bool by_start = has_start && !any(place->origin) && !any(misses);
    for (int axis = 0; axis < 3; axis++) {
        moved.start[axis] = by_start || by_both ? (int)whole[axis] : 0;
        moved.origin[axis] = by_start ? 0 : moved.origin[axis];
    }
    return moved;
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

bool placement_check_grid(const placement *place, const char *name) {
    const int *box = place->box;
    const double *angles = place->angles;
    if (box[0] == 1 || box[1] == 1 || box[2] == 1)
        return FAIL("%s is a 2-D image (%d x %d x %d), and a 3-D volume is needed", name, box[0], box[1],
                    box[2]);
    /* 0.06 degrees is a shear of 0.1%. */
    if (!(fabs(angles[0] - 90) < 0.06 && fabs(angles[1] - 90) < 0.06 && fabs(angles[2] - 90) < 0.06))
        return FAIL("%s has a skewed cell (angles %g, %g, %g): put it on a rectangular grid with another "
                    "program first",
                    name, angles[0], angles[1], angles[2]);
    if (placement_size(place) > BH_MAX_SIZE)
        return FAIL("%s is %d voxels across, and the limit is %d: crop or bin it", name,
                    placement_size(place), BH_MAX_SIZE);
    return true;
}

bool placement_check(const placement *place, const char *name) {
    const double x = placement_voxel(place, 0), y = placement_voxel(place, 1), z = placement_voxel(place, 2);
    return placement_check_grid(place, name) &&
           (fmax(x, fmax(y, z)) <= 1.001 * fmin(x, fmin(y, z)) ||
            FAIL("%s has voxels that are not cubes (%.5g x %.5g x %.5g Å): use `ballharm resample "
                 "--new-voxel-size`, or if the header is wrong, give --voxel-size",
                 name, x, y, z));
}
