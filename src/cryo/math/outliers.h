/* Voxels far brighter than a reference can explain, such as a gold bead's, from histograms of their sizes. */
#pragma once

#include "kernels/cryo/fit.h"

/* The largest size over the root mean square. */
double bh_crest_factor(const double counts[BH_HISTOGRAM_BINS]);
/* Where to clip a map that should hold a reference with this crest factor, and noise. 0 means nowhere. */
double bh_clipping_limit(const double counts[BH_HISTOGRAM_BINS], double crest);
/* A bead's streaks can pass for a sharp reference. This limit, near the noise, is for a map that has far more
 * beyond that than noise would. It costs a clean one much, and so is for a second try. */
double bh_tight_limit(const double counts[BH_HISTOGRAM_BINS]);
