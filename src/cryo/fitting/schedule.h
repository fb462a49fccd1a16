/* How a fit spends its work: the frequencies and shifts of its search, and its bands of refinement. */
#pragma once

#include "kernels/cryo/fit.h"
#include "so3/refine.h"

enum { BH_MOST_BANDS = 12 };

typedef struct {
    int square; /* of its highest frequency */
    int points; /* the first so many of the list */
    int shares; /* the jobs that divide them */
    double softness, radius;
    double least_curvature; /* as a share of Gauss and Newton's */
    bool is_last;           /* so the score is the whole one */
    bh_round round;
} bh_band;

typedef struct {
    int size;
    double band;       /* in Fourier pixels */
    double max_shift;  /* in voxels */
    double shift_unit; /* the unit of a pose's shift, in voxels */
    double step;       /* between the shifts of the search, in voxels */
    int zone_cells, zone_rotations;
    double gap; /* no rotation is further than this from one of the search */
    bh_search_sizes search;
    int square, points; /* of the whole list of frequencies, which with a mask may pass the last band's */
    int band_count;
    bh_band bands[BH_MOST_BANDS];
} bh_schedule;

/* The most peaks of one item that a search hands on. */
enum { BH_FIT_PEAKS = 8 };

/* The largest squared length of a whole frequency within the band, short of Nyquist. */
int bh_band_square(int size, double band);

/* The frequencies with a >= 0 whose squared lengths lie above `inner` and up to `outer`, in whole strips.
 * `points` may be NULL, or else has rows of `count`. If `halved`, the plane a = 0 has one of each pair too.
 */
int bh_list_points(int inner, int outer, bool halved, double *points, size_t count);

/* How far the sums under a mask reach in the last band. */
double bh_mask_band(int size, double band);
/* `radius` is the particle's, in voxels. */
bh_schedule bh_schedule_for(int size, double band, double max_shift, double radius, bool masked,
                            bh_kernel_shape shape);

static inline const bh_band *bh_last_band_of(const bh_schedule *s) {
    return &s->bands[s->band_count - 1];
}

/* About the inverse of a peak's width in radians, in a band of so many Fourier pixels. */
double bh_band_degree(const bh_schedule *s, double band);

/* The tables of kernels/cryo/fitting/search.cl and kernels/cryo/spectra.cl. The first point of refinement is
 * 0. */
cl_mem bh_upload_points(bh_workspace *work, const bh_schedule *s);
cl_mem bh_upload_search_points(bh_workspace *work, const bh_schedule *s);
cl_mem bh_upload_columns(bh_workspace *work, const bh_schedule *s);
cl_mem bh_upload_zone(bh_workspace *work, const bh_schedule *s);
cl_mem bh_upload_twiddles(bh_workspace *work, const bh_schedule *s);
