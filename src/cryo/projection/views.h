/* The tables of a set of views. See kernels/cryo/projection/views.h. */
#pragma once

#include "runtime/workspace.h"

#include <ballharm/project.h>

typedef struct {
    int count;
    int ctf_count;
    cl_mem geometry, ctfs;
    bh_correction correction;
} bh_view_tables;

/* The coordinate, x to z, that an axis of a spectrum or of an image's samples stands for. */
static inline int bh_grid_coordinate(bh_axes axes, int axis) {
    return axis == 2 ? 1 : axes == BH_AXES_XYZ ? 2 * axis : 2 - 2 * axis;
}

static inline int bh_image_coordinate(bh_axes axes, int column) {
    return axes == BH_AXES_XYZ ? column : 1 - column;
}

bh_status bh_check_views(size_t count, const double *matrices, const bh_view_options *options);
bh_view_tables bh_view_tables_create(bh_workspace *work, int size, bh_axes axes, int count,
                                     const double *matrices, const bh_view_options *options);
