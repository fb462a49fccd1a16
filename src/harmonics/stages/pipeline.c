#include "harmonics/stages/pipeline.h"

enum { PLANES, RINGS, MERIDIANS, LEGENDRE, RADIAL };

bh_pipeline *bh_pipeline_create(bh_workspace *work, const bh_problem *problem, bh_run_tables runs,
                                uint64_t reserve) {
    bh_pipeline *p = bh_kept_array(work, 1, sizeof *p);
    if (p)
        bh_frame_create(work, problem, reserve, &p->frame);
    if (!p || work->status != BH_OK)
        return NULL;
    bh_planes_create(work, &p->frame, &p->planes);
    bh_rings_create(work, &p->frame, &p->rings);
    bh_meridians_create(work, &p->frame, &p->meridians);
    bh_legendre_create(work, &p->frame, &p->legendre);
    bh_radial_create(work, &p->frame, runs, &p->radial);
    p->identity = (bh_radial){&p->frame};
    return work->status == BH_OK ? p : NULL;
}

/* The chain, with any time charged to `stage`. */
static bh_chain *in(int stage, const bh_pipeline *pipeline, bh_chain *chain) {
    chain->timing = pipeline->profile ? &pipeline->profile[stage] : NULL;
    return chain;
}

void bh_pipeline_analyze(bh_chain *chain, const bh_pipeline *pipeline, const bh_radial *radial, int functions,
                         bh_voxels volumes, bh_spectra output) {
    const bh_pipeline *p = pipeline;
    for (int i = 0; i < bh_slab_count(&p->frame, functions); i++) {
        const bh_slab slab = bh_slab_at(&p->frame, i, functions);
        bh_planes_forward(in(PLANES, p, chain), &p->planes, slab, volumes);
        bh_rings_forward(in(RINGS, p, chain), &p->rings, slab);
    }
    for (int i = 0; i < bh_block_count(&p->frame); i++) {
        const bh_block block = bh_block_at(&p->frame, i, functions);
        bh_meridians_forward(in(MERIDIANS, p, chain), &p->meridians, block);
        bh_legendre_forward(in(LEGENDRE, p, chain), &p->legendre, block);
        bh_radial_forward(in(RADIAL, p, chain), radial, block, output);
    }
}

void bh_pipeline_synthesize(bh_chain *chain, const bh_pipeline *pipeline, const bh_radial *radial,
                            int functions, bh_spectra input, bh_voxels volumes) {
    const bh_pipeline *p = pipeline;
    for (int i = 0; i < bh_block_count(&p->frame); i++) {
        const bh_block block = bh_block_at(&p->frame, i, functions);
        bh_radial_adjoint(in(RADIAL, p, chain), radial, block, input);
        bh_legendre_adjoint(in(LEGENDRE, p, chain), &p->legendre, block);
        bh_meridians_adjoint(in(MERIDIANS, p, chain), &p->meridians, block);
    }
    for (int i = 0; i < bh_slab_count(&p->frame, functions); i++) {
        const bh_slab slab = bh_slab_at(&p->frame, i, functions);
        bh_rings_adjoint(in(RINGS, p, chain), &p->rings, slab);
        bh_planes_adjoint(in(PLANES, p, chain), &p->planes, slab, volumes);
    }
}

void bh_pipeline_start_profile(bh_pipeline *pipeline, int passes, bh_stage_profile profile[BH_STAGE_COUNT]) {
    profile[PLANES] = (bh_stage_profile){.name = "planes", .flops = passes * pipeline->planes.flops};
    profile[RINGS] = (bh_stage_profile){.name = "rings"};
    profile[MERIDIANS] = (bh_stage_profile){.name = "meridians", .flops = passes * pipeline->meridians.flops};
    profile[LEGENDRE] = (bh_stage_profile){.name = "legendre", .flops = passes * pipeline->legendre.flops};
    profile[RADIAL] = (bh_stage_profile){.name = "radial", .flops = passes * pipeline->radial.flops};
    pipeline->profile = profile;
}
