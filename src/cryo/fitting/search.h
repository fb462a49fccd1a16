/* From the weighted data of a sub-batch to the peaks of each wanted item's trial. See
 * kernels/cryo/fitting/search.cl and kernels/cryo/fitting/fit.cl. */
#pragma once

#include "cryo/fitting/particles.h"

/* A search of all rotations and shifts at low frequencies, and a refinement as the frequencies rise. */
void bh_quick_search(const bh_particles *p);
/* A refinement in the last band, from the peaks of each item's best finding. */
void bh_refine_again(const bh_particles *p);
/* Fills each item's `scored`, with no regard to a mask that the caller did not give. */
void bh_evaluate_best(const bh_particles *p);

/* For another search, which lists poses for some of the items in scratch of its own. */
typedef struct {
    const bh_particles *particles;
    const bh_fit_scratch *scratch;
    int first_item;
    bh_refinement refinement;
    const bh_band *band; /* in progress */
    int sides;
} bh_pose_list;

/* Writes the items' starts. */
bh_pose_list bh_pose_list_begin(const bh_particles *p, const bh_fit_scratch *scratch, int first, int items,
                                int entries);
/* What the search kernels allow, on a grid that has a rotation within `gap` of any. */
bh_search_limits bh_pose_list_limits(const bh_pose_list *list, double gap);
/* Writes the peaks of each item's best finding as its last BH_RANKS entries, ahead of all others. Unless
 * there is one item, they must be the only ones. */
void bh_pose_list_add_best(const bh_pose_list *list);
/* Runs the bands' rounds, and fills the trials' peaks. */
void bh_pose_list_refine(bh_pose_list *list, const bh_band *bands, int band_count);
