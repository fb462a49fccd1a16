/* Each stage is the adjoint of its adjoint: <A x, y> = <x, A* y> for noise x and y. */
#include "harmonics/plan.h"
#include "support.h"

typedef struct {
    subject s;
    bh_pipeline *p;
    bh_chain chain;
    cl_mem outer; /* a volume or coefficients */
} rig;

enum { PLANES, RINGS, MERIDIANS, LEGENDRE, RADIAL, STAGES };

static size_t reals_in(cl_mem buffer) {
    size_t bytes = 0;
    clGetMemObjectInfo(buffer, CL_MEM_SIZE, sizeof bytes, &bytes, NULL);
    return bytes / sizeof(double);
}

static void put(rig *r, cl_mem buffer, const double complex *values) {
    const size_t count = reals_in(buffer);
    bh_chain_write(&r->chain, (bh_span){buffer, 0},
                   values ? to_native(&r->s, values, count, false) : scratch(count, sizeof(double)), count);
}

static double complex *get(rig *r, cl_mem buffer) {
    const size_t count = reals_in(buffer);
    double *values = scratch(count, sizeof *values);
    bh_chain_read(&r->chain, (bh_span){buffer, 0}, values, count);
    OK(bh_chain_finish(&r->chain));
    return from_native(&r->s, values, count, false);
}

static void run(rig *r, int stage, bool forward) {
    const bh_frame *frame = &r->p->frame;
    const bh_slab slab = bh_slab_at(frame, bh_slab_count(frame, 1) - 1, 1);
    const bh_block block = bh_block_at(frame, bh_block_count(frame) / 2, 1);
    const bh_span outer = {r->outer, 0};
    if (stage == PLANES)
        (forward ? bh_planes_forward : bh_planes_adjoint)(&r->chain, &r->p->planes, slab,
                                                          (bh_voxels){outer, 1});
    else if (stage == RINGS)
        (forward ? bh_rings_forward : bh_rings_adjoint)(&r->chain, &r->p->rings, slab);
    else if (stage == MERIDIANS)
        (forward ? bh_meridians_forward : bh_meridians_adjoint)(&r->chain, &r->p->meridians, block);
    else if (stage == LEGENDRE)
        (forward ? bh_legendre_forward : bh_legendre_adjoint)(&r->chain, &r->p->legendre, block);
    else
        (forward ? bh_radial_forward : bh_radial_adjoint)(
            &r->chain, &r->p->radial, block, (bh_spectra){outer.buffer, {outer.offset, .parts = 1}});
}

static double complex *apply(rig *r, int stage, bool forward, cl_mem from, cl_mem to,
                             const double complex *input) {
    put(r, to, NULL);
    put(r, from, input);
    run(r, stage, forward);
    return get(r, to);
}

/* The planes and the meridians leave stale work beside their result in its buffer. The next stage's adjoint
 * writes exactly the places that it reads, which marks the ones that count. */
static double complex *noise_where_read(rig *r, int stage, cl_mem beyond) {
    return apply(r, stage + 1, false, beyond, r->p->frame.samples, noise(reals_in(beyond), false));
}

START_TEST(stage_is_adjoint) {
    const int stage = _i % STAGES, variant = _i / STAGES;
    bh_options options = options_for(variant == 2 ? 37 : 20, BH_DOUBLE, 1e-3, BH_REAL, BH_REAL);
    options.shape = variant == 1 ? BH_SHAPE_GPU : BH_SHAPE_CPU;
    options.axes = variant == 2 ? BH_AXES_ZYX : BH_AXES_XYZ;
    options.bandlimit = variant == 2 ? 20 : 0;
    options.legendre = variant == 2 ? BH_LEGENDRE_BUTTERFLY : BH_LEGENDRE_DENSE;
    options.group = 1;
    options.prepare = BH_PREPARE_TRANSFORM;
    rig r = {make_subject(options)};
    r.p = r.s.plan->pipeline;
    r.chain = bh_chain_begin(&r.s.plan->work, 0, NULL);
    r.outer = device_copy(bh_context_queue(test_context()), NULL,
                          sizeof(double) * (stage == PLANES ? r.s.voxels : r.s.count));
    const bh_frame *frame = &r.p->frame;
    cl_mem between[STAGES + 1] = {r.outer,       frame->samples, frame->orders[0],
                                  frame->values, frame->beta,    r.outer};
    cl_mem in = between[stage], out = between[stage + 1];

    const double complex *y =
        out == frame->samples ? noise_where_read(&r, stage, between[stage + 2]) : noise(reals_in(out), false);
    const double complex *x = noise(reals_in(in), false);
    const double complex *forward = apply(&r, stage, true, in, out, x),
                         *adjoint = apply(&r, stage, false, out, in, y);
    const double left = creal(dot(forward, y, reals_in(out))), right = creal(dot(x, adjoint, reals_in(in)));
    ck_assert(fabs(left) > 0);
    AT_MOST(fabs(left - right) / norm2(adjoint, reals_in(in)), 1e-12);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(stage_is_adjoint, 3 * STAGES);
}
