/* Batches: what they ask of a GPU, and their way there and back. test_properties.c has their bits. */
#include "harmonics/plan.h"
#include "operations.h"

static bh_options for_a_gpu(int size) {
    bh_options options = options_for(size, BH_SINGLE, 1e-4, BH_REAL, BH_REAL);
    options.shape = BH_SHAPE_GPU;
    return options;
}

/* One sub-batch stands for any number. */
START_TEST(a_group_fills_a_gpu) {
    bh_options options = for_a_gpu(_i % 2 ? 64 : 32);
    options.fft = _i / 2 ? BH_FFT_CLFFT : BH_FFT_BUILTIN;
    options.prepare = BH_PREPARE_TRANSFORM;
    const subject s = make_subject(options);
    const int batch = info_of(&s).group;
    bh_batch_profile found[2] = {{sizeof *found}, {sizeof *found}};
    OK(bh_profile_batch(s.plan, (size_t)batch, found, found + 1));
    ck_assert_int_eq((_i % 2 ? 32 : 256) % batch, 0);
    for (const bh_batch_profile *own = found; own < found + 2; own++) {
        AT_MOST(own->launches / batch, _i % 2 ? 4 : 1);
        ck_assert(own->median_work_items > 1e5 && own->work_items > own->median_work_items);
        ck_assert(own->bytes_moved > 4.0 * batch * (double)(s.voxels + s.count));
        ck_assert(own->kernel_seconds > 0 && own->copy_seconds > 0 &&
                  own->overlap_seconds <= own->copy_seconds);
    }
}
END_TEST

static size_t launches_of(const bench *b, int which, size_t batch) {
    cl_command_queue queue = bh_context_queue(test_context());
    cl_mem in = device_copy(queue, NULL, batch * input_bytes(b, which)),
           out = device_copy(queue, NULL, batch * output_bytes(b, which));
    bh_meter meter = {0};
    b->s.plan->work.meter = &meter;
    const bh_status status = on_device(b, which, batch, in, out, 0);
    b->s.plan->work.meter = NULL;
    const size_t count = meter.count;
    bh_meter_clear(&meter);
    OK(status);
    return count;
}

/* A rotation takes one more for the angles of each 32 items. */
START_TEST(items_and_parts_share_their_launches) {
    bh_options options = for_a_gpu(6);
    options.values = _i ? BH_COMPLEX : BH_REAL;
    const bench b = make_bench(options), real = make_bench(for_a_gpu(6));
    for (int which = 0; which < PLAN_OPERATIONS; which++)
        ck_assert_uint_eq(launches_of(&b, which, _i ? 32 : 64),
                          launches_of(&real, which, 1) + (which == OP_ROTATE && !_i));
    check_batch(&b, OP_ROTATE, 70);
}
END_TEST

/* Pieces of several chunks, in two sets of rooms, in one, and in place. */
START_TEST(staging_gives_the_same_bits_and_stays) {
    enum { BATCH = 11 };
    bh_options options = options_for(64, BH_DOUBLE, 1e-1, BH_REAL, BH_REAL);
    options.bandlimit = 50;
    options.group = 2;
    const bench direct = make_bench(options);
    setenv("BALLHARM_STAGING", "on", 1);
    const bench staged = make_bench(options);
    unsetenv("BALLHARM_STAGING");
    bh_plan *plan = staged.s.plan;
    const uint64_t limit = plan->work.bytes + (uint64_t[]){1000, 5, 1}[_i] * bh_plan_staged_bytes(plan);
    plan->work.memory_limit = limit;
    for (int i = 0; i < 3; i++) {
        const int which = (int[]){OP_SYNTHESIZE, OP_ANALYZE, OP_ROTATE}[i];
        char *input = input_for(&direct, which, BATCH), *exact = scratch(BATCH, output_bytes(&direct, which));
        char *found = which == OP_ROTATE ? input : scratch(BATCH, output_bytes(&direct, which));
        OK(run_operation(direct.f, which, 0, BATCH, input, exact));
        const bh_staging before = plan->staging;
        OK(run_operation(staged.f, which, 0, BATCH, input, found));
        ck_assert(memcmp(found, exact, BATCH * output_bytes(&direct, which)) == 0);
        ck_assert(info_of(&staged.s).device_bytes > plan->work.bytes &&
                  info_of(&staged.s).device_bytes <= limit);
        ck_assert(which != OP_ANALYZE ||
                  (memcmp(before.buffers, plan->staging.buffers, sizeof before.buffers) == 0 &&
                   before.slots == plan->staging.slots));
    }
    ck_assert(!direct.s.plan->staging.queue && (uintptr_t)plan->staging.slots % 64 == 0);
}
END_TEST

static bool records_times(cl_command_queue queue) {
    cl_command_queue_properties properties = 0;
    ck_assert_int_eq(clGetCommandQueueInfo(queue, CL_QUEUE_PROPERTIES, sizeof properties, &properties, NULL),
                     CL_SUCCESS);
    return properties & CL_QUEUE_PROFILING_ENABLE;
}

START_TEST(times_are_recorded_only_while_profiling) {
    const subject s = make_subject(for_a_gpu(4));
    bh_batch_profile found = {sizeof found}, unsized = {0};
    OK(bh_profile_batch(s.plan, 3, &found, &found));
    analyze(&s, 1, noise(s.voxels, false));
    ck_assert(found.kernel_seconds > 0 && s.plan->work.device.queue == bh_context_queue(test_context()));
    ck_assert(!records_times(s.plan->work.device.queue) && !records_times(s.plan->staging.queue));
    REFUSED(bh_profile_batch(s.plan, 1, &found, &unsized), BH_ERROR_ARGUMENT, "struct_size");
    REFUSED(bh_profile_batch(s.plan, 0, &found, &found), BH_ERROR_ARGUMENT, "from 1 to");
    REFUSED(bh_profile_batch(NULL, 1, &found, &found), BH_ERROR_ARGUMENT, "NULL");
}
END_TEST

typedef struct {
    size_t cancel_item;
    int calls;
    double heard[400][3];
} listener;

static int listen_in(void *user, size_t item, int iteration, double residual) {
    listener *own = user;
    memcpy(own->heard[own->calls++], (double[]){(double)item, iteration, residual}, sizeof *own->heard);
    return item == own->cancel_item && iteration == 2;
}

/* The items need different numbers of iterations: one is zero, and one is nearly in the range of B. */
START_TEST(a_group_expands_as_its_items_do_alone) {
    enum { BATCH = 7 };
    static listener listeners[2];
    bh_expand_report reports[2][BATCH];
    bh_options options = variant_options(_i % 2 ? 6 : 0, 9);
    const subject plans[] = {(options.group = 1, make_subject(options)),
                             (options.group = 8, make_subject(options))};
    const subject *s = plans;
    double complex *f = noise(BATCH * s->voxels, s->complex_values), *results[2];
    memset(f, 0, s->voxels * sizeof *f);
    memcpy(f + 3 * s->voxels, synthesize(s, 1, (double complex[400]){1}), s->voxels * sizeof *f);
    for (int i = 0; i < 2; i++) {
        listeners[i] = (listener){_i / 2 ? 2 : BATCH};
        const bh_expand_options asked = {sizeof asked, 1e-4, .progress = listen_in, .user = &listeners[i]};
        void *output = native_coefficients(s, NULL, BATCH);
        ck_assert_int_eq(bh_expand(plans[i].plan, BATCH,
                                   to_native(s, f, BATCH * s->voxels, s->complex_values), output, &asked,
                                   reports[i]),
                         _i / 2 ? BH_CANCELLED : BH_OK);
        results[i] = result_of(s, output, BATCH);
    }
    ck_assert(info_of(&plans[1]).group == 8 && reports[0][1].iterations > 2);
    ck_assert(largest_difference(results[0], results[1], BATCH * s->count) == 0);
    ck_assert_mem_eq(reports[0], reports[1], sizeof *reports);
    ck_assert_mem_eq(listeners[0].heard, listeners[1].heard, sizeof listeners->heard);
}
END_TEST

START_TEST(a_set_takes_batches) {
    bh_options options = variant_options(_i, 9);
    options.group = 4;
    const bench b = make_bench(options);
    OK(bh_shell_set_create(b.s.plan, SET_RADII, (double[]){2, bh_basis_bandlimit(b.s.basis), 9, 0, 7.5},
                           &b.f->set));
    check_batch(&b, OP_SHELLS_AT, 7);
    check_batch(&b, OP_SHELLS_AT_ADJOINT, 7);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(a_group_fills_a_gpu, 3);
    ADD_LOOP(items_and_parts_share_their_launches, 2);
    ADD_LOOP(staging_gives_the_same_bits_and_stays, 3);
    ADD(times_are_recorded_only_while_profiling);
    ADD_LOOP(a_group_expands_as_its_items_do_alone, 4);
    ADD_LOOP(a_set_takes_batches, VARIANTS);
}
