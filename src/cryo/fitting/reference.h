/* A reference that is ready for fitting, with the scratch for a sub-batch of fits. See
 * kernels/cryo/fitting/fit.cl.
 */
#pragma once

#include "cryo/fitting/reference_tables.h"
#include "cryo/fitting/schedule.h"
#include "cryo/fitting/shell_sums.h"

/* The memory of a refinement, with the further sums of a fit's score. */
typedef struct {
    bh_refine_buffers buffers;
    cl_mem mask_sums, inside_sums;
} bh_fit_scratch;

/* For lists of `entries`, and the rounds of these bands. */
bh_refine_sizes bh_fit_refine_sizes(const bh_reference *r, int entries, const bh_band *bands, int band_count);
bh_fit_scratch bh_fit_scratch_create(bh_workspace *work, bh_refine_sizes sizes, int items);

struct bh_reference {
    bh_plan *plan;
    bh_workspace work; /* which owns the buffers. Kernels are the plan's. */
    bh_reference_tables tables;
    bh_schedule schedule;
    cl_mem points, search_points, columns, zone, cube_rotations, twiddles, templates[BH_SIDES];

    int sub_batch, search_jobs;
    bh_volumes volumes;
    bh_fourier fourier;
    bh_fit_scratch refining;
    bh_shell_tables shells;
    double *power;         /* [shell]: the mean of the whole reference's */
    cl_mem spectra, gains; /* of the sub-batch */
    cl_mem data[BH_SIDES], search_data[BH_SIDES];
    cl_mem placed[BH_SIDES]; /* clean volumes of the reference and a caller's mask, as poses place them */
    cl_mem scratch;          /* of the search, or NULL if that lies in local memory */

    struct bh_exhaustive *exhaustive; /* NULL until it is needed */
    bool lacks_room;                  /* for that */
    bool is_part;                     /* of what is fitted to it */
};
