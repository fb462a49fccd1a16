/* The correlation of two sets of coefficients as a function of the rotation between them.
 *
 * At a rotation Q it is Re <Q moving, reference> / (|moving| |reference|) over l <= max_l, where Q acts as in
 * bh_rotate. bh_align gives its highest peak.
 */
#ifndef BALLHARM_CORRELATE_H
#define BALLHARM_CORRELATE_H

#include <ballharm/ballharm.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BH_MAX_CORRELATE_L 127 /* the highest l on a grid */
#define BH_MAX_GRID_STEPS 512  /* along alpha */
enum { BH_MAX_PEAKS = 256 };   /* in one item's list */

/* A zero field means its default. */
typedef struct bh_correlate_options {
    size_t struct_size;
    int max_l; /* the highest l compared; default 31, and never more than the basis has */
    int steps; /* along alpha and gamma: a multiple of 4; default the first multiple of 16 above 2.5 max_l */
} bh_correlate_options;

static inline bh_correlate_options bh_default_correlate_options(void) {
    bh_correlate_options options = {sizeof(bh_correlate_options), 0, 0};
    return options;
}

/* Checks the options, and replaces each 0 with what it means for this basis. */
BH_API bh_status bh_correlate_resolve(const bh_basis *basis, bh_correlate_options *options);

/* The correlation of each item of `moving` with the one `reference`, on a grid of ZYZ Euler angles. One item
 * of `values` is [steps][steps / 2][steps] reals, and its entry [i][j][k] has
 *
 *   alpha = 2 pi i / steps,   beta = 2 pi (j + 1/2) / steps,   gamma = 2 pi k / steps.
 *
 * The values are exact to rounding for any `steps`. `options` may be NULL. The call needs no BH_PREPARE_
 * flag, and holds its tables only while it runs. */
BH_API bh_status bh_correlate(bh_plan *plan, size_t batch, const void *moving, const void *reference,
                              const bh_correlate_options *options, void *values);

/* As bh_align, but `peaks` is [batch][count]: each item's highest distinct peaks, refined off the grid, and
 * the best first. Each has the next as its rival. Where an item has fewer, the rest have a correlation of
 * NaN. The options' `peaks` is 256 by default here. */
BH_API bh_status bh_correlation_peaks(bh_plan *plan, size_t batch, const void *moving, const void *reference,
                                      const bh_align_options *options, size_t count, bh_alignment *peaks);

#ifdef __cplusplus
}
#endif

#endif
