/* How a fit spends its work: the frequencies and shifts of its search, and its stages of refinement. */
#pragma once

#include "poses/climb.h"

enum { BH_MOST_STAGES = 12 };

typedef struct {
    int square; /* of its highest frequency */
    int points; /* the first so many of the list */
    int shares; /* the jobs that divide them */
    double softness, radius;
    bh_round round;
} bh_stage;

typedef struct {
    int size;
    double band;      /* in cycles across the box */
    double max_shift; /* in voxels */
    double lever;     /* the unit of a pose's shift, in voxels */
    double step;      /* between the shifts of the search, in voxels */
    int zone_cells, zone_turns;
    double gap; /* no rotation is further than this from one of the search */
    bh_search_sizes search;
    int square, points; /* of the whole list of frequencies, which with a mask may pass the last stage's */
    int stage_count;
    bh_stage stages[BH_MOST_STAGES];
} bh_schedule;

/* The largest squared length of a whole frequency within the band, short of Nyquist. */
int bh_band_square(int size, double band);

/* How far the sums under a mask reach in the last stage. */
double bh_mask_band(int size, double band);
/* `radius` is the particle's, in voxels. */
bh_schedule bh_schedule_for(int size, double band, double max_shift, double radius, bool masked, int width);

static inline const bh_stage *bh_last_stage_of(const bh_schedule *s) {
    return &s->stages[s->stage_count - 1];
}

/* The tables of kernels/search.cl and kernels/spectra.cl. The first point of refinement is 0. */
cl_mem bh_upload_points(bh_workspace *work, const bh_schedule *s);
cl_mem bh_upload_search_points(bh_workspace *work, const bh_schedule *s);
cl_mem bh_upload_zone(bh_workspace *work, const bh_schedule *s);
cl_mem bh_upload_waves(bh_workspace *work, const bh_schedule *s);
