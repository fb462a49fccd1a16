/* A reference that is ready for fitting, with the scratch for a sub-batch of fits. See kernels/cryo/fit.cl.
 */
#pragma once

#include "cryo/reference_tables.h"
#include "cryo/schedule.h"
#include "cryo/spectra.h"

struct bh_reference {
    bh_plan *plan;
    bh_workspace work; /* which owns the buffers. Kernels are the plan's. */
    bh_reference_tables tables;
    bh_schedule schedule;
    cl_mem points, search_points, columns, zone, cube_rotations, twiddles, templates[BH_SIDES];

    int sub_batch, search_jobs;
    bh_volumes volumes;
    bh_fourier fourier;
    bh_refine_buffers buffers;
    cl_mem data[BH_SIDES], search_data[BH_SIDES], mask_sums, inside_sums;
    cl_mem scratch; /* of the search, or NULL if that lies in local memory */
};
