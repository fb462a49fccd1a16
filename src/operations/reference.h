/* A reference that is ready for fitting, with the scratch for a group of fits. See kernels/fit.cl. */
#pragma once

#include "call.h"
#include "poses/schedule.h"
#include "poses/spectra.h"

/* The reference's own sums, and the same for its mask and the moving map's squares. */
enum { BH_OF_MAP, BH_OF_MASK, BH_SIDES };

struct bh_reference {
    bh_plan *plan;
    bh_workspace work;  /* which owns the buffers. Kernels are the plan's. */
    double band;        /* in cycles across the box */
    double widest_band; /* of that and a mask's */
    double radius;      /* of the particle, in voxels */
    bh_schedule schedule;
    int group;
    int sides; /* 2 with a mask */
    bool has_cover;
    double least_overlap;
    bool is_compact; /* so it is normalised over the part that a pose leaves in the box */
    double
        calibration; /* what a score is multiplied by, since a mask weighs the reference once and not twice */

    int table_reach;
    cl_mem tables[BH_SIDES], cover;
    int bin, bins; /* voxels in each of the masses, and masses, along a side */
    cl_mem masses;
    cl_mem points, search_points, zone, cube_turns, waves;
    cl_mem templates[BH_SIDES];

    bh_volumes volumes;
    bh_fourier fourier;
    bh_climb climb;
    int search_jobs;
    cl_mem data[BH_SIDES], search_data[BH_SIDES], mask_sums, inside_sums, room;
};

/* It then acts as a mask. */
static inline bool bh_has_small_ball(const bh_options *options) {
    const int largest = (options->size + 1) / 2;
    return options->radius < largest;
}

/* From reference_tables.c. The first refuses what would not fit beside `work`. */
bh_status bh_reference_admit(const bh_workspace *work, const bh_reference *r);
bh_status bh_reference_tabulate(bh_reference *r, const bh_reference_options *options, bh_array volume,
                                cl_uint wait_count, const cl_event *wait_list);
