/* The calls on a host program's own context, queue and buffers. */
#include "harmonics/plan.h"
#include "operations.h"

typedef struct {
    cl_context context;
    cl_command_queue queue;
    subject s;
} host;

static host make_host(cl_command_queue_properties properties, bh_options options) {
    cl_device_id device = NULL;
    clGetCommandQueueInfo(bh_context_queue(test_context()), CL_QUEUE_DEVICE, sizeof(cl_device_id), &device,
                          NULL);
    static cl_context context; /* clFFT would keep each new one until the end */
    if (!context)
        context = clCreateContext(NULL, 1, &device, NULL, NULL, NULL);
    host h = {context, clCreateCommandQueue(context, device, properties, NULL)};
    bh_context *ours = NULL;
    OK(bh_context_from_queue(h.queue, &ours));
    h.s = make_subject_on(ours, options);
    /* The plan keeps the queue alive. */
    bh_context_destroy(ours);
    clReleaseCommandQueue(h.queue);
    return h;
}

/* A buffer with the bytes after `offset` elements, and guard elements on both sides. */
static cl_mem padded(const host *h, const void *bytes, size_t size, size_t offset, size_t element) {
    char *contents = memset(scratch(size + 2 * offset * element, 1), 0x55, size + 2 * offset * element);
    if (bytes)
        memcpy(contents + offset * element, bytes, size);
    return device_copy(h->queue, contents, size + 2 * offset * element);
}

/* Waits for `done`, and compares a buffer of `padded` with what the host-memory call gave. */
static void expect(const host *h, cl_event done, cl_mem buffer, const void *bytes, size_t size, size_t offset,
                   size_t element) {
    ck_assert_int_eq(done ? clWaitForEvents(1, &done) : CL_SUCCESS, CL_SUCCESS);
    if (done)
        clReleaseEvent(done);
    const size_t margin = offset * element;
    const char *found = host_copy(h->queue, buffer, 0, size + 2 * margin);
    ck_assert(memcmp(found + margin, bytes, size) == 0);
    ck_assert(found[margin - 1] == 0x55 && found[margin + size] == 0x55);
}

/* Runs both forms of a call from `input` to `count` elements for each of two items. */
#define BOTH(count, is_complex, on_host, on_device)                                                          \
    do {                                                                                                     \
        const size_t element = native_bytes(s, 1, is_complex), size = 2 * (size_t)(count)*element;           \
        void *output = scratch(size, 1);                                                                     \
        cl_mem out = padded(&h, NULL, size, 5, element);                                                     \
        cl_event done = NULL;                                                                                \
        OK(on_host);                                                                                         \
        OK(on_device);                                                                                       \
        expect(&h, done, out, output, size, 5, element);                                                     \
    } while (0)

START_TEST(enqueue_calls_equal_host_calls) {
    const host h = make_host(_i ? CL_QUEUE_OUT_OF_ORDER_EXEC_MODE_ENABLE : 0, variant_options(_i ? 6 : 0, 8));
    const subject *s = &h.s;
    const bool c = s->complex_values;
    const size_t n = s->count, runs = bh_basis_run_count(s->basis), real = native_bytes(s, 1, false),
                 wide = native_bytes(s, 1, c);
    void *f = to_native(s, noise(2 * s->voxels, c), 2 * s->voxels, c),
         *a = native_coefficients(s, noise(2 * n, c), 2);
    cl_mem fs = padded(&h, f, 2 * s->voxels * wide, 3, wide), as = padded(&h, a, 2 * n * wide, 7, wide),
           gains = padded(&h, f, runs * real, 1, real);
    const double turn[9] = {0.36, 0.48, -0.8, -0.8, 0.6, 0, 0.48, 0.64, 0.6};
    bh_plan *p = s->plan;
    bh_points *points = NULL;
    bh_plan_info info = {sizeof info};
    BOTH(n, c, bh_analyze(p, 2, f, output), bh_enqueue_analyze(p, 2, fs, 3, out, 5, 0, NULL, &done));
    BOTH(s->voxels, c, bh_synthesize(p, 2, a, output),
         bh_enqueue_synthesize(p, 2, as, 7, out, 5, 0, NULL, &done));
    OK(bh_plan_describe(p, &info));
    BOTH(64 * info.shells, c, bh_shells(p, 2, f, output),
         bh_enqueue_shells(p, 2, fs, 3, out, 5, 0, NULL, &done));
    BOTH(n, c, bh_normal(p, 2, a, output), bh_enqueue_normal(p, 2, as, 7, out, 5, 0, NULL, &done));
    BOTH(n, c, bh_expand(p, 2, f, output, NULL, NULL),
         bh_expand_buffers(p, 2, fs, 3, out, 5, NULL, NULL, 0, NULL));
    const bh_expand_options three = {sizeof three, .max_iterations = 3};
    BOTH(n, c, bh_expand(p, 2, f, output, &three, NULL) == BH_NOT_CONVERGED ? BH_OK : BH_ERROR_DEVICE,
         bh_enqueue_expand(p, 2, fs, 3, out, 5, 3, 0, NULL, &done));
    BOTH(n, c, bh_lowpass(p, 2, a, output, 9, 2),
         bh_enqueue_lowpass(p, 2, as, 7, out, 5, 9, 2, 0, NULL, &done));
    BOTH(n, c, bh_filter(p, 2, a, output, f),
         bh_enqueue_filter(p, 2, as, 7, out, 5, gains, 1, 0, NULL, &done));
    BOTH(n, c, bh_transfer(p, 2, p, a, output), bh_enqueue_transfer(p, 2, p, as, 7, out, 5, 0, NULL, &done));
    BOTH(n, true, bh_convert(p, 2, a, output, BH_COMPLEX),
         bh_enqueue_convert(p, 2, as, 7, out, 5, BH_COMPLEX, 0, NULL, &done));
    BOTH(n, c, bh_mirror(p, 2, a, output), bh_enqueue_mirror(p, 2, as, 7, out, 5, 0, NULL, &done));
    BOTH(n, c, bh_rotate(p, 2, a, output, 1, turn),
         bh_enqueue_rotate(p, 2, as, 7, out, 5, 1, turn, 0, NULL, &done));
    BOTH(runs, false, bh_power(p, 2, a, output), bh_enqueue_power(p, 2, as, 7, out, 5, 0, NULL, &done));
    BOTH(bh_kam_offset(s->basis, 8), c, bh_kam(p, 2, a, output),
         bh_enqueue_kam(p, 2, as, 7, out, 5, 0, NULL, &done));
    OK(bh_points_create(p, 50, random_points(50, 1.1), &points));
    BOTH(n, c, bh_analyze_points(points, 2, f, output),
         bh_enqueue_analyze_points(points, 2, fs, 3, out, 5, 0, NULL, &done));
    BOTH(50, c, bh_synthesize_points(points, 2, a, output),
         bh_enqueue_synthesize_points(points, 2, as, 7, out, 5, 0, NULL, &done));
    bh_points_destroy(points);
    bh_alignment from_host[2], from_device[2];
    OK(bh_align(p, 2, a, a, NULL, from_host));
    OK(bh_align_buffers(p, 2, as, 7, as, 7, NULL, from_device, 0, NULL));
    ck_assert(from_host[1].correlation == from_device[1].correlation &&
              from_host[1].matrix[1] == from_device[1].matrix[1]);
}
END_TEST

/* The input arrives only after a gate that opens after the calls have returned. The second call names no
 * event, and must still follow the first. */
START_TEST(work_waits_for_its_events_and_calls_do_not) {
    const host h = make_host(CL_QUEUE_OUT_OF_ORDER_EXEC_MODE_ENABLE, variant_options(0, 16));
    const subject *s = &h.s;
    const double complex *f = noise(s->voxels, false), *exact = synthesize(s, 1, analyze(s, 1, f));
    const size_t bytes = s->voxels * sizeof(double);
    cl_mem volume = device_copy(h.queue, NULL, bytes), coefficients = device_copy(h.queue, NULL, bytes);
    cl_event gate = clCreateUserEvent(h.context, NULL), written = NULL, done = NULL;
    clEnqueueWriteBuffer(h.queue, volume, CL_FALSE, 0, bytes, to_native(s, f, s->voxels, false), 1, &gate,
                         &written);
    OK(bh_enqueue_analyze(s->plan, 1, volume, 0, coefficients, 0, 1, &written, NULL));
    OK(bh_enqueue_synthesize(s->plan, 1, coefficients, 0, volume, 0, 0, NULL, &done));
    cl_int state = CL_COMPLETE;
    clGetEventInfo(done, CL_EVENT_COMMAND_EXECUTION_STATUS, sizeof state, &state, NULL);
    clSetUserEventStatus(gate, CL_COMPLETE);
    ck_assert_int_eq(clWaitForEvents(1, &done), CL_SUCCESS);
    clReleaseEvent(gate);
    clReleaseEvent(written);
    clReleaseEvent(done);
    ck_assert_int_gt(state, CL_COMPLETE);
    ck_assert(largest_difference(from_native(s, host_copy(h.queue, volume, 0, bytes), s->voxels, false),
                                 exact, s->voxels) == 0);
}
END_TEST

START_TEST(bad_buffers_are_refused) {
    const host h = make_host(0, variant_options(0, 8));
    bh_plan *p = h.s.plan;
    cl_mem big = device_copy(h.queue, NULL, 16384), small = device_copy(h.queue, NULL, 99 * sizeof(double));
    cl_mem foreign = device_copy(bh_context_queue(test_context()), NULL, 16384);
    cl_mem constant = clCreateBuffer(h.context, CL_MEM_READ_ONLY, 16384, NULL, NULL);
    cl_mem part =
        clCreateSubBuffer(big, 0, CL_BUFFER_CREATE_TYPE_REGION, &(cl_buffer_region){4096, 4096}, NULL);
    REFUSED(bh_enqueue_analyze(p, 1, big, 0, small, 0, 0, NULL, NULL), BH_ERROR_NOT_PREPARED,
            "BH_PREPARE_TRANSFORM");
    REFUSED(bh_enqueue_normal(p, 1, big, 0, small, 0, 0, NULL, NULL), BH_ERROR_NOT_PREPARED,
            "BH_PREPARE_EXPAND");
    OK(bh_plan_prepare(p, BH_PREPARE_TRANSFORM | BH_PREPARE_COEFFICIENTS));
    REFUSED(bh_enqueue_analyze(p, 2, big, 0, small, 0, 0, NULL, NULL), BH_ERROR_ARGUMENT,
            "coefficients buffer is too small");
    REFUSED(bh_enqueue_analyze(p, 1, big, 0, small, 1, 0, NULL, NULL), BH_ERROR_ARGUMENT, "too small");
    REFUSED(bh_enqueue_analyze(p, 1, big, SIZE_MAX / 8 + 1, small, 0, 0, NULL, NULL), BH_ERROR_ARGUMENT,
            "too small");
    REFUSED(bh_enqueue_analyze(p, 1, big, 0, big, 511, 0, NULL, NULL), BH_ERROR_ARGUMENT, "overlap");
    REFUSED(bh_enqueue_analyze(p, 1, big, 1, part, 0, 0, NULL, NULL), BH_ERROR_ARGUMENT, "overlap");
    REFUSED(bh_enqueue_mirror(p, 1, big, 0, big, 1, 0, NULL, NULL), BH_ERROR_ARGUMENT, "the very same");
    REFUSED(bh_enqueue_analyze(p, 1, foreign, 0, small, 0, 0, NULL, NULL), BH_ERROR_ARGUMENT,
            "another context");
    REFUSED(bh_enqueue_analyze(p, 1, big, 0, constant, 0, 0, NULL, NULL), BH_ERROR_ARGUMENT, "read-only");
    REFUSED(bh_enqueue_analyze(p, 1, NULL, 0, small, 0, 0, NULL, NULL), BH_ERROR_ARGUMENT, "NULL");
    REFUSED(bh_enqueue_analyze(p, 1, big, 0, small, 0, 1, NULL, NULL), BH_ERROR_ARGUMENT, "wait_list");
    REFUSED(bh_enqueue_analyze(p, 1, big, 0, small, 0, 1, (cl_event[]){NULL}, NULL), BH_ERROR_ARGUMENT,
            "event");
    REFUSED(bh_enqueue_analyze(p, SIZE_MAX, big, 0, small, 0, 0, NULL, NULL), BH_ERROR_ARGUMENT, "at most");
    REFUSED(bh_enqueue_transfer(p, 1, make_subject(h.s.options).plan, big, 0, small, 0, 0, NULL, NULL),
            BH_ERROR_ARGUMENT, "contexts");
    bh_stage_profile stages[BH_STAGE_COUNT];
    OK(bh_profile(p, stages, stages)); /* though this queue records no times */
    ck_assert(stages[0].seconds > 0);
    cl_event done = NULL;
    OK(bh_enqueue_analyze(p, 0, NULL, 0, NULL, 0, 0, NULL, &done));
    ck_assert_int_eq(clWaitForEvents(1, &done), CL_SUCCESS);
    clReleaseEvent(done);
    OK(bh_enqueue_analyze(p, 1, big, 0, part, 0, 0, NULL, NULL));
    OK(bh_enqueue_mirror(p, 1, big, 3, big, 3, 0, NULL, NULL));
    clFinish(h.queue);
    clReleaseMemObject(part);
    clReleaseMemObject(constant);
}
END_TEST

/* The six orders of context, plan and points, each with work still queued. */
START_TEST(handles_go_in_any_order_with_work_in_flight) {
    const subject s = make_subject(variant_options(0, 8));
    const double *x = random_points(40, 1);
    const double complex *a = noise(s.count, false);
    bh_context *context = NULL;
    bh_plan *plan = NULL;
    bh_points *points = NULL;
    OK(bh_context_create(NULL, &context));
    OK(bh_plan_create(context, &s.options, &plan));
    OK(bh_points_create(plan, 40, x, &points));
    cl_command_queue queue = bh_context_queue(test_context());
    cl_mem input = device_copy(queue, native_coefficients(&s, a, 1), s.count * sizeof(double)),
           output = device_copy(queue, NULL, 320);
    OK(bh_enqueue_synthesize_points(points, 1, input, 0, output, 0, 0, NULL, NULL));
    for (int step = 0; step < 3; step++) {
        const int which = (_i + (_i < 3 ? step : 2 * step)) % 3;
        if (which == 0)
            bh_context_destroy(context);
        else if (which == 1)
            bh_plan_destroy(plan);
        else
            bh_points_destroy(points);
    }
    AT_MOST(relative_difference(from_native(&s, host_copy(queue, output, 0, 320), 40, false),
                                times(&s, direct_points(&s, 40, x), 40, a), 40),
            1e-10);
}
END_TEST

/* What is left of the plan is what a plan that had only ever served this operation holds. */
START_TEST(a_destroyed_plan_keeps_only_what_its_survivors_use) {
    const operation which = (operation[]){OP_FIT, OP_ANALYZE_POINTS, OP_SHELLS_AT_ADJOINT}[_i];
    subject s = make_subject(options_for(12, BH_SINGLE, 1e-3, BH_REAL, BH_REAL));
    fixture *lean = make_fixture(&s, 40);
    s.options.prepare = 255;
    s.options.staged = 1;
    OK(bh_plan_create(test_context(), &s.options, &s.plan));
    fixture *f = make_fixture(&s, 40);
    OK(fixture_prepare(lean, which));
    OK(fixture_prepare(f, which));
    const reals input = test_items(f, operations[which].input, 1),
                before = test_items(f, operations[which].output, 1),
                after = test_items(f, operations[which].output, 1);
    OK(fill_input(f, which, &input));
    OK(run_operation(f, which, 0, 1, input.data, before.data));
    bh_plan_destroy(s.plan);
    ck_assert(s.plan->work.bytes == lean->plan->work.bytes && bh_staging_bytes(&s.plan->staging) == 0);
    OK(run_operation(f, which, 0, 1, input.data, after.data));
    ck_assert(relative_error(&after, &before) == 0);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(enqueue_calls_equal_host_calls, 2);
    ADD(work_waits_for_its_events_and_calls_do_not);
    ADD(bad_buffers_are_refused);
    ADD_LOOP(a_destroyed_plan_keeps_only_what_its_survivors_use, 3);
    ADD_LOOP(handles_go_in_any_order_with_work_in_flight, 6);
}
