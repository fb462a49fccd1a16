/* A spare job that stores, or a race, shows only now and then. So every operation runs fifty times, at a size
 * that leaves spare jobs, between guards. tools/test.sh sets the driver, the shape and the engine. */
#include "molecule.h"
#include "operations.h"

#include <ballharm/average.h>

enum { SIZE = 14, BATCH = 3, REPEATS = 50, GUARD = 4096 };

static bh_options options_with(bh_field field) {
    bh_options options = options_for(SIZE, BH_SINGLE, 1e-2, field, field);
    options.axes = field == BH_REAL ? BH_AXES_XYZ : BH_AXES_ZYX;
    options.legendre = field == BH_REAL ? BH_LEGENDRE_DENSE : BH_LEGENDRE_BUTTERFLY;
    options.group = 2;
    return options;
}

/* The output starts as other bytes each time, so any that are left unwritten differ. */
static bool is_steady(const bench *b, int which, size_t batch) {
    cl_command_queue queue = bh_context_queue(test_context());
    const size_t bytes = (operations[which].output >= SUMS ? 1 : batch) * output_bytes(b, which),
                 all = bytes + 2 * (size_t)GUARD;
    char *blank = scratch(all, 1), *found = scratch(all, 1), *first = scratch(bytes, 1);
    cl_mem in = device_copy(queue, input_for(b, which, batch), batch * input_bytes(b, which)),
           out = device_copy(queue, NULL, all);
    bool steady = true;
    for (int repeat = 0; repeat < REPEATS && steady; repeat++) {
        memset(blank, 1 + repeat, all);
        steady = clEnqueueWriteBuffer(queue, out, CL_TRUE, 0, all, blank, 0, NULL, NULL) == CL_SUCCESS &&
                 on_device(b, which, batch, in, out, GUARD / output_element(b, which)) == BH_OK &&
                 clEnqueueReadBuffer(queue, out, CL_TRUE, 0, all, found, 0, NULL, NULL) == CL_SUCCESS;
        if (repeat == 0)
            memcpy(first, found + GUARD, bytes);
        steady = steady && memcmp(found, blank, GUARD) == 0 && memcmp(found + GUARD, first, bytes) == 0 &&
                 memcmp(found + GUARD + bytes, blank, GUARD) == 0;
    }
    return steady;
}

/* Three real items leave a sub-batch half empty, and one complex item fills it. */
START_TEST(the_same_bits_and_nothing_else) {
    const bench b = make_bench(options_with(_i ? BH_COMPLEX : BH_REAL));
    for (int which = 0; which < ARRAY_OPERATIONS; which++) {
        OK(fixture_prepare(b.f, which));
        ck_assert_msg(is_steady(&b, which, _i ? 1 : BATCH), "%s varied, strayed or failed (%s)",
                      operations[which].name, bh_last_error());
    }
}
END_TEST

/* Not the sums of a reconstruction, which start from what is there. */
START_TEST(the_same_images_and_nothing_else) {
    const bench b = make_bench(options_with(BH_REAL));
    for (int which = OP_PROJECT; which <= OP_BACKPROJECT; which++) {
        OK(fixture_prepare(b.f, which));
        ck_assert_msg(is_steady(&b, which, BATCH), "%s varied, strayed or failed (%s)",
                      operations[which].name, bh_last_error());
    }
}
END_TEST

START_TEST(the_same_alignment) {
    const subject s = make_subject(options_with(BH_REAL));
    const void *moving = native_coefficients(&s, noise(s.count, false), 1),
               *reference = native_coefficients(&s, noise(s.count, false), 1);
    bh_alignment found[3], first[3];
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        memset(found, 0x55, sizeof found);
        if (repeat == 0)
            memcpy(first, found, sizeof first);
        OK(bh_align(s.plan, 1, moving, reference, NULL, found + 1));
        if (repeat == 0)
            first[1] = found[1];
        ck_assert_mem_eq(found, first, sizeof first);
    }
}
END_TEST

/* Noise leaves many candidates at work. */
START_TEST(the_same_fit_move_and_sums) {
    const subject s = make_subject(options_with(BH_REAL));
    cl_command_queue queue = bh_context_queue(test_context());
    const size_t bytes = s.voxels * sizeof(float), all = bytes + 2 * (size_t)GUARD;
    const void *volume = to_native(&s, noise(s.voxels, false), s.voxels, false),
               *fixed = draw_molecules(&s, 1, &no_pose, 0);
    const bh_reference_options limits = {sizeof limits, 2, 9, fixed, (double[]){-70, 80}};
    bh_reference *reference = make_reference(&s, fixed, &limits);
    char *blank = scratch(all, 1), *moved = NULL;
    memset(blank, 0x55, all);
    cl_mem in = device_copy(queue, volume, bytes), out = device_copy(queue, blank, all);
    const size_t sum_bytes = 3 * s.voxels * sizeof(double);
    double *sums[2] = {scratch(sum_bytes, 1), scratch(sum_bytes, 1)};
    bh_pose found, first;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        OK(bh_fit(reference, 1, volume, 0, NULL, NULL, &found));
        OK(bh_move_buffers(s.plan, 1, in, 0, out, GUARD / sizeof(float), 1, found.matrix, found.shift, 0,
                           NULL));
        moved = host_copy(queue, out, 0, all);
        memset(sums[1], 0, sum_bytes);
        OK(bh_sum_particles(s.plan, 1, volume, 1, fixed, &found, NULL, sums[1], NULL));
        if (repeat == 0) {
            first = found;
            memcpy(sums[0], sums[1], sum_bytes);
            memcpy(blank + GUARD, moved + GUARD, bytes);
        }
        ck_assert_mem_eq(&found, &first, sizeof first);
        ck_assert(memcmp(moved, blank, all) == 0 && memcmp(sums[0], sums[1], sum_bytes) == 0);
    }
    drop_reference();
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(the_same_bits_and_nothing_else, 2);
    ADD(the_same_images_and_nothing_else);
    ADD(the_same_alignment);
    ADD(the_same_fit_move_and_sums);
}
