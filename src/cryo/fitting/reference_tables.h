/* A reference's own tables: its spectrum between the whole frequencies, and its mask's and weights'. */
#pragma once

#include "harmonics/call.h"
#include "kernels/cryo/fit.h"

/* A score sums the reference against the moving map, and its mask against the moving map's squares. */
enum { BH_OF_MAP, BH_OF_MASK, BH_SIDES };

typedef struct {
    double band, widest_band; /* in Fourier pixels: of the fit, and of that and a mask's sums */
    int sides;                /* 2 with a mask */
    bool has_coverage;
    double sphere; /* the radius of a mask that the caller did not give, or 0 */

    int reach;
    cl_mem spectra[BH_SIDES], coverage;
    cl_mem whole; /* the spectrum with no mask */
    bh_bin_sizes bins;
    cl_mem masses;
    double radius, extent; /* of the particle, as in bh_moments */
    double crest;          /* its largest voxel over their root mean square */
    bool fills_box;        /* with more than noise */
    double least_overlap;
    bool is_compact;    /* so it is normalised over the part that a pose leaves in the box */
    double calibration; /* a factor of the score, since a mask weighs the reference once and not twice */
} bh_reference_tables;

/* Fills in the first four fields, for a band in Fourier pixels and with `sphere` set, and refuses what would
 * not fit beside the plan. */
bh_status bh_reference_tables_admit(const bh_plan *plan, const bh_reference_options *options, double band,
                                    bh_reference_tables *tables);
/* Fills in the rest. `work` owns the buffers. */
bh_status bh_reference_tables_create(bh_plan *plan, bh_workspace *work, const bh_reference_options *options,
                                     bh_array volume, cl_uint wait_count, const cl_event *wait_list,
                                     bh_reference_tables *tables);

static inline bh_score_sizes bh_score_sizes_for(const bh_reference_tables *t, int side, int count, int used) {
    return (bh_score_sizes){t->reach, t->has_coverage && side == BH_OF_MAP, side == BH_OF_MASK, count, used};
}
