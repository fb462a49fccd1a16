/* A spare job that stores, or a race, shows only now and then. So every operation runs fifty times, at a size
 * that leaves spare jobs, between guards. tools/test.sh sets the driver, the shape and the engine. */
#include "support.h"

enum { SIZE = 14, BATCH = 3, POINTS = 37, REPEATS = 50, GUARD = 4096, OPERATIONS = 15 };

typedef struct {
    subject s;
    bh_points *points;
    cl_mem in, out;
    size_t offset; /* of the output, in elements */
} rig;

/* The elements of one item of the output. */
static size_t output_count(const rig *r, int which) {
    const size_t degrees = (size_t)bh_basis_max_l(r->s.basis) + 1;
    const size_t counts[] = {r->s.voxels, degrees * degrees * info_of(&r->s).shells, POINTS,
                             bh_kam_offset(r->s.basis, (int)degrees), bh_basis_run_count(r->s.basis)};
    return which < COUNT(counts) ? counts[which] : r->s.count;
}

static bh_status operate(const rig *r, int which) {
    static const double turns[BATCH][9] = {{0.36, 0.48, -0.8, -0.8, 0.6, 0, 0.48, 0.64, 0.6},
                                           {0, 1, 0, 1, 0, 0, 0, 0, 1},
                                           {0.6, 0, 0.8, 0, 1, 0, -0.8, 0, 0.6}};
    bh_plan *p = r->s.plan;
    cl_mem in = r->in, out = r->out;
    const size_t at = r->offset;
    // clang-format off
    switch (which) {
    case 0: return bh_enqueue_synthesize(p, BATCH, in, 0, out, at, 0, NULL, NULL);
    case 1: return bh_enqueue_shells(p, BATCH, in, 0, out, at, 0, NULL, NULL);
    case 2: return bh_enqueue_synthesize_points(r->points, BATCH, in, 0, out, at, 0, NULL, NULL);
    case 3: return bh_enqueue_kam(p, BATCH, in, 0, out, at, 0, NULL, NULL);
    case 4: return bh_enqueue_power(p, BATCH, in, 0, out, at, 0, NULL, NULL);
    case 5: return bh_enqueue_convert(p, BATCH, in, 0, out, at, BH_COMPLEX, 0, NULL, NULL);
    case 6: return bh_enqueue_analyze(p, BATCH, in, 0, out, at, 0, NULL, NULL);
    case 7: return bh_enqueue_normal(p, BATCH, in, 0, out, at, 0, NULL, NULL);
    case 8: return bh_enqueue_expand(p, BATCH, in, 0, out, at, 1, 0, NULL, NULL);
    case 9: return bh_enqueue_lowpass(p, BATCH, in, 0, out, at, 15, 4, 0, NULL, NULL);
    case 10: return bh_enqueue_filter(p, BATCH, in, 0, out, at, in, 1, 0, NULL, NULL);
    case 11: return bh_enqueue_transfer(p, BATCH, p, in, 0, out, at, 0, NULL, NULL);
    case 12: return bh_enqueue_mirror(p, BATCH, in, 0, out, at, 0, NULL, NULL);
    case 13: return bh_enqueue_rotate(p, BATCH, in, 0, out, at, BATCH, *turns, 0, NULL, NULL);
    default: return bh_enqueue_analyze_points(r->points, BATCH, in, 0, out, at, 0, NULL, NULL);
    }
    // clang-format on
}

static rig make_rig(bh_field field) {
    bh_options options = options_for(SIZE, BH_SINGLE, 1e-2, field, field);
    options.axes = field == BH_REAL ? BH_AXES_XYZ : BH_AXES_ZYX;
    options.group = 4;
    options.prepare = BH_PREPARE_EXPAND | BH_PREPARE_ROTATE | BH_PREPARE_COEFFICIENTS;
    rig r = {make_subject(options)};
    const size_t count = BATCH * r.s.voxels;
    r.in = device_copy(bh_context_queue(test_context()), to_native(&r.s, noise(count, true), count, true),
                       native_bytes(&r.s, count, true));
    return r;
}

/* The output starts as other bytes each time, so any that are left unwritten differ. */
static bool is_steady(rig *r, int which) {
    cl_command_queue queue = bh_context_queue(test_context());
    const size_t element = native_bytes(&r->s, 1, which == 5 || (which != 4 && r->s.complex_values));
    const size_t bytes = BATCH * output_count(r, which) * element, all = bytes + 2 * (size_t)GUARD;
    char *blank = scratch(all, 1), *found = scratch(all, 1), *first = scratch(bytes, 1);
    r->out = device_copy(queue, NULL, all);
    r->offset = GUARD / element;
    bool steady = true;
    for (int repeat = 0; repeat < REPEATS && steady; repeat++) {
        memset(blank, 1 + repeat, all);
        steady = clEnqueueWriteBuffer(queue, r->out, CL_TRUE, 0, all, blank, 0, NULL, NULL) == CL_SUCCESS &&
                 operate(r, which) == BH_OK &&
                 clEnqueueReadBuffer(queue, r->out, CL_TRUE, 0, all, found, 0, NULL, NULL) == CL_SUCCESS;
        if (repeat == 0)
            memcpy(first, found + GUARD, bytes);
        steady = steady && memcmp(found, blank, GUARD) == 0 && memcmp(found + GUARD, first, bytes) == 0 &&
                 memcmp(found + GUARD + bytes, blank, GUARD) == 0;
    }
    return steady;
}

START_TEST(the_same_bits_and_nothing_else) {
    rig r = make_rig(_i ? BH_COMPLEX : BH_REAL);
    OK(bh_points_create(r.s.plan, POINTS, random_points(POINTS, 1.1), &r.points));
    int which = 0;
    while (which < OPERATIONS && is_steady(&r, which))
        which++;
    bh_points_destroy(r.points);
    ck_assert_msg(which == OPERATIONS, "operation %d varied, strayed or failed (%s)", which, bh_last_error());
}
END_TEST

START_TEST(the_same_alignment) {
    const rig r = make_rig(BH_REAL);
    bh_alignment found[3], first[3];
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        memset(found, 0x55, sizeof found);
        if (repeat == 0)
            memcpy(first, found, sizeof first);
        OK(bh_align_buffers(r.s.plan, 1, r.in, 0, r.in, 1, NULL, found + 1, 0, NULL));
        if (repeat == 0)
            first[1] = found[1];
        ck_assert_mem_eq(found, first, sizeof first);
    }
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(the_same_bits_and_nothing_else, 2);
    ADD(the_same_alignment);
}
