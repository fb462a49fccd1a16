/* The cube in which maps of any box and voxel size are moved, and the way into it and out. */
#pragma once

#include "cli/engine.h"
#include "files/input.h"

typedef struct {
    placement place, cube; /* of the output, and of the work */
    double voxel;          /* of both, or 0 if unknown */
    engine e;
    reals box; /* room for one map of the output */
} map_cube;

/* `role` names a map that must not be a stack, or is NULL. Close the input in any case. */
bool open_real_map(const settings *chosen, const char *path, const char *role, input *file);

/* The cube's voxel over the file's. */
double cube_scale(const map_cube *c, const input *file, int axis);
/* Sets the cube's size, and options for a plan that only fits and moves. */
void cube_choose(map_cube *c, const settings *chosen, int size, bool one_at_a_time);
bh_map cube_at(const map_cube *c, const reals *cubes, size_t item);

/* With `is_finite`, a map that is not is left as it was, and is no failure. A mask has no level. */
bool cube_read(const map_cube *c, input *file, uint64_t item, bh_map cube, double *level, bool *is_finite);
/* The middle of a cube, as the output has it. */
bool cube_cut(map_cube *c, bh_map *map, const double level[2], const char *name);
void cube_close(map_cube *c);
