/* The five stages in order: B* for a sub-batch of real functions, and B as their adjoints in reverse. */
#pragma once

#include "harmonics/stages/legendre.h"
#include "harmonics/stages/meridians.h"
#include "harmonics/stages/planes.h"
#include "harmonics/stages/radial.h"
#include "harmonics/stages/rings.h"

typedef struct {
    bh_frame frame;
    bh_planes planes;
    bh_rings rings;
    bh_meridians meridians;
    bh_legendre legendre;
    bh_radial radial, identity; /* the second leaves the frame's own shells as they are */
    bh_stage_profile *profile;  /* if not NULL, [BH_STAGE_COUNT] times to add to */
} bh_pipeline;

/* The workspace owns the result. `reserve` is as for bh_frame_create. */
bh_pipeline *bh_pipeline_create(bh_workspace *work, const bh_problem *problem, bh_run_tables runs,
                                uint64_t reserve);

/* These take up to frame.sub_batch functions. `radial` is the pipeline's own, or another on its frame. */
void bh_pipeline_analyze(bh_chain *chain, const bh_pipeline *pipeline, const bh_radial *radial, int functions,
                         bh_voxels volumes, bh_spectra output);
/* Leaves the voxels far outside the ball as they are; see bh_planes_clear. */
void bh_pipeline_synthesize(bh_chain *chain, const bh_pipeline *pipeline, const bh_radial *radial,
                            int functions, bh_spectra input, bh_voxels volumes);

/* Starts a profile of `passes` real functions, with the stages' names and arithmetic. */
void bh_pipeline_start_profile(bh_pipeline *pipeline, int passes, bh_stage_profile profile[BH_STAGE_COUNT]);
