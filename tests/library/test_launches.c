/* The length of launches, fills and copies, which the linker's --wrap lets these tests see, and skip. */
#include "harmonics/plan.h"
#include "operations.h"

#include <clFFT.h>

/* About a fifth of a second on a weak card. */
#define MOST_OPERATIONS 2e10

static struct {
    bool skips; /* all but the kernels whose names start with `spared`, and fills and copies too */
    const char *spared, *watched;
    size_t launches, most_items; /* of the watched kernel */
    size_t most_bytes, all_bytes;
} seen;

static cl_int note_bytes(size_t bytes, cl_command_queue queue, cl_uint count, const cl_event *list,
                         cl_event *done) {
    seen.most_bytes = bytes > seen.most_bytes ? bytes : seen.most_bytes;
    seen.all_bytes += bytes;
    return clEnqueueMarkerWithWaitList(queue, count, list, done);
}

// NOLINTBEGIN(bugprone-reserved-identifier)
__typeof__(clEnqueueNDRangeKernel) __real_clEnqueueNDRangeKernel;
cl_int __wrap_clEnqueueNDRangeKernel(cl_command_queue queue, cl_kernel kernel, cl_uint axes,
                                     const size_t *offset, const size_t *global, const size_t *local,
                                     cl_uint count, const cl_event *list, cl_event *done) {
    char name[64] = "";
    clGetKernelInfo(kernel, CL_KERNEL_FUNCTION_NAME, sizeof name, name, NULL);
    if (seen.watched && strcmp(name, seen.watched) == 0) {
        const size_t items = global[0] * global[1] * global[2];
        seen.most_items = items > seen.most_items ? items : seen.most_items;
        seen.launches++;
    }
    return seen.skips && !(seen.spared && strstr(name, seen.spared) == name)
               ? clEnqueueMarkerWithWaitList(queue, count, list, done)
               : __real_clEnqueueNDRangeKernel(queue, kernel, axes, offset, global, local, count, list, done);
}

__typeof__(clfftEnqueueTransform) __real_clfftEnqueueTransform;
clfftStatus __wrap_clfftEnqueueTransform(clfftPlanHandle plan, clfftDirection direction, cl_uint queue_count,
                                         cl_command_queue *queues, cl_uint count, const cl_event *list,
                                         cl_event *done, cl_mem *from, cl_mem *to, cl_mem spare) {
    return seen.skips ? (clfftStatus)clEnqueueMarkerWithWaitList(*queues, count, list, done)
                      : __real_clfftEnqueueTransform(plan, direction, queue_count, queues, count, list, done,
                                                     from, to, spare);
}

__typeof__(clEnqueueFillBuffer) __real_clEnqueueFillBuffer;
cl_int __wrap_clEnqueueFillBuffer(cl_command_queue queue, cl_mem buffer, const void *pattern, size_t length,
                                  size_t offset, size_t bytes, cl_uint count, const cl_event *list,
                                  cl_event *done) {
    return seen.skips && !seen.spared
               ? note_bytes(bytes, queue, count, list, done)
               : __real_clEnqueueFillBuffer(queue, buffer, pattern, length, offset, bytes, count, list, done);
}

__typeof__(clEnqueueCopyBuffer) __real_clEnqueueCopyBuffer;
cl_int __wrap_clEnqueueCopyBuffer(cl_command_queue queue, cl_mem from, cl_mem to, size_t source,
                                  size_t target, size_t bytes, cl_uint count, const cl_event *list,
                                  cl_event *done) {
    return seen.skips ? note_bytes(bytes, queue, count, list, done)
                      : __real_clEnqueueCopyBuffer(queue, from, to, source, target, bytes, count, list, done);
}
// NOLINTEND(bugprone-reserved-identifier)

static subject on_a_card(bh_options options) {
    memset(&seen, 0, sizeof seen);
    setenv("BALLHARM_DEVICE_KIND", "gpu", 1);
    const subject s = make_subject(options);
    unsetenv("BALLHARM_DEVICE_KIND");
    return s;
}

static bh_options single(int size) {
    return options_for(size, BH_SINGLE, 1e-5, BH_REAL, BH_REAL);
}

static void release_buffer(void *buffer) {
    clReleaseMemObject(buffer);
}

/* It takes no memory until it is used. */
static cl_mem untouched(const subject *s, size_t bytes) {
    return until_the_end(clCreateBuffer(s->plan->work.device.context, CL_MEM_READ_WRITE, bytes, NULL, NULL),
                         release_buffer);
}

static void clear_meter(void *meter) {
    bh_meter_clear(meter);
}

/* From now on, launches are counted and not run. */
static const bh_meter *count_only(const subject *s, const char *watched) {
    seen.skips = true;
    seen.watched = watched;
    return s->plan->work.meter = until_the_end(scratch(1, sizeof(bh_meter)), clear_meter);
}

START_TEST(a_large_transform_has_short_launches) {
    bh_options options = single(512);
    options.prepare = BH_PREPARE_TRANSFORM;
    options.fft = _i ? BH_FFT_BUILTIN : BH_FFT_AUTO;
    options.group = _i ? 2 : 0;
    const subject s = on_a_card(options);
    const bh_meter *meter = count_only(&s, NULL);
    cl_mem volumes = untouched(&s, 2 * s.voxels * sizeof(float)),
           coefficients = untouched(&s, 2 * s.count * sizeof(float));
    OK(bh_enqueue_analyze(s.plan, 2, volumes, 0, coefficients, 0, 0, NULL, NULL));
    OK(bh_enqueue_synthesize(s.plan, 2, coefficients, 0, volumes, 0, 0, NULL, NULL));
    ck_assert(meter->most_operations > 1e8 && info_of(&s).fft == (_i ? BH_FFT_BUILTIN : BH_FFT_CLFFT));
    AT_MOST(meter->most_operations, MOST_OPERATIONS);
}
END_TEST

/* A tiny particle makes the search finest. */
START_TEST(a_large_fit_has_short_launches) {
    enum { SIZE = 256 };
    bh_options options = single(SIZE);
    options.group = _i ? 4 : 0;
    const subject s = on_a_card(options);
    float(*volume)[SIZE][SIZE] = scratch(s.voxels, sizeof(float));
    volume[SIZE / 2][SIZE / 2][SIZE / 2 - 9] = volume[SIZE / 2][SIZE / 2 + 5][SIZE / 2 + 7] = 1;
    const bh_meter *meter = count_only(&s, "fit_search");
    seen.spared = "volume_";
    bh_reference *reference = NULL;
    OK(bh_reference_create(s.plan, volume, &(bh_reference_options){sizeof(bh_reference_options), SIZE / 2.0},
                           &reference));
    seen.spared = NULL;
    bh_pose poses[4];
    const bh_fit_options both_hands = {sizeof both_hands, .mirror = 1};
    const bh_status status =
        bh_fit_buffers(reference, _i ? 4 : 1, untouched(&s, 4 * s.voxels * sizeof(float)), 0, 0, NULL, 0,
                       &both_hands, poses, 0, NULL);
    bh_reference_destroy(reference);
    OK(status);
    /* Each of 16,000 turns has 25^3 shifts, for which the last axis alone takes 13 products and sums. */
    AT_MOST((_i ? 4 : 1) * 16000.0 * pow(25, 3) * 26 / (double)seen.launches, MOST_OPERATIONS / 4);
    ck_assert(meter->most_operations > 1e8);
    AT_MOST(meter->most_operations, MOST_OPERATIONS);
}
END_TEST

/* Each work-item has a sixteenth of a row of voxels, each with 4^3 products and sums. */
START_TEST(a_large_move_has_short_launches) {
    const subject s = on_a_card(single(512));
    const bh_meter *meter = count_only(&s, "move_gather");
    cl_mem volume = untouched(&s, s.voxels * sizeof(float));
    OK(bh_move_buffers(s.plan, 1, volume, 0, volume, 0, 1, pose_of_item(0).matrix, NULL, 0, NULL));
    ck_assert_uint_ge(seen.launches * seen.most_items * 512 / 16, s.voxels);
    AT_MOST(2 * pow(4, 3) * 512 / 16 * (double)seen.most_items, meter->most_operations);
    AT_MOST(meter->most_operations, MOST_OPERATIONS);
}
END_TEST

/* Each frequency has at least 5^3 complex products and sums. */
START_TEST(a_large_projection_has_short_launches) {
    enum { SIZE = 256, IMAGES_AT_ONCE = 600 };
    bh_options options = single(SIZE);
    options.prepare = 0;
    const subject s = on_a_card(options);
    bh_views *views = NULL;
    OK(views_of_items(make_fixture(&s, 0), 0, IMAGES_AT_ONCE, &views));
    const bh_meter *meter = count_only(&s, _i ? "slices_spread" : "slices_gather");
    cl_mem volume = untouched(&s, s.voxels * sizeof(float)),
           images = untouched(&s, sizeof(float) * IMAGES_AT_ONCE * SIZE * SIZE);
    const bh_status status =
        _i ? bh_enqueue_backproject(views, images, 0, 0, NULL, 0, volume, 0, 0, NULL, NULL)
           : bh_enqueue_project(views, volume, 0, 0, NULL, 0, images, 0, 0, NULL, NULL);
    bh_views_destroy(views);
    OK(status);
    AT_MOST(IMAGES_AT_ONCE * M_PI / 8 * SIZE * SIZE * 4 * pow(5, 3) / (double)seen.launches,
            meter->most_operations);
    AT_MOST(meter->most_operations, MOST_OPERATIONS);
}
END_TEST

START_TEST(fills_and_copies_stay_below_2_gib) {
    const size_t bytes = (size_t)2 << 30;
    const subject s = on_a_card(single(2));
    count_only(&s, NULL);
    cl_mem buffer = bh_scratch_buffer(&s.plan->work, bytes / sizeof(float));
    OK(s.plan->work.status);
    bh_chain chain = bh_chain_begin(&s.plan->work, 0, NULL);
    bh_chain_copy(&chain, (bh_span){buffer}, (bh_span){untouched(&s, bytes)}, bytes / sizeof(float));
    OK(bh_chain_finish(&chain));
    ck_assert(seen.all_bytes == 2 * bytes && seen.most_bytes < bytes);
}
END_TEST

/* Between the results of two plans. */
static double difference(fixture *const both[2], operation which, size_t batch) {
    OK(fixture_prepare(both[0], which));
    OK(fixture_prepare(both[1], which));
    const reals input = test_items(*both, operations[which].input, batch);
    const reals outputs[] = {test_items(*both, operations[which].output, batch),
                             test_items(*both, operations[which].output, batch)};
    OK(fill_input(*both, which, &input));
    for (int i = 0; i < 2; i++)
        OK(run_operation(both[i], which, 0, batch, input.data, outputs[i].data));
    return relative_error(outputs + 1, outputs);
}

/* With no arithmetic allowed, each work-group and each task is a launch. Tables go up in parts too, and
 * a move takes a few slabs at a time. */
START_TEST(splitting_changes_no_bit) {
    enum { BATCH = 2 };
    bh_options options = options_for(13, BH_SINGLE, 1e-2, BH_REAL, BH_REAL);
    options.shape = _i % 2 ? BH_SHAPE_CPU : BH_SHAPE_GPU;
    options.legendre = _i % 2 == _i / 2 ? BH_LEGENDRE_DENSE : BH_LEGENDRE_BUTTERFLY;
    options.fft = _i ? BH_FFT_BUILTIN : BH_FFT_CLFFT;
    options.radius = _i < 2 ? 0 : 4.5;
    options.group = BATCH;
    const subject whole = on_a_card(options), split = on_a_card(options);
    split.plan->work.traits.launch_operations = 0;
    split.plan->work.traits.transfer_bytes = 1 << 10;
    split.plan->work.traits.pass_bytes = 1;
    fixture *const both[] = {make_fixture(&whole, 50), make_fixture(&split, 50)};
    for (int which = 0; which < (_i < 2 ? OPERATIONS : OP_SYNTHESIZE + 1); which++) {
        /* A card spreads fewer images at a time, and so adds them in another order. */
        const bool is_reordered = which >= OP_BACKPROJECT && options.shape == BH_SHAPE_GPU;
        ck_assert_msg(difference(both, which, BATCH) <= (is_reordered ? batch_limit(*both, which) : 0),
                      "%s changed", operations[which].name);
    }
}
END_TEST

/* The sizes of work-group that tuning may choose, which change the order in which a level is summed; and then
 * a search that outgrows local memory. */
START_TEST(every_work_group_gives_the_same_results) {
    enum { BATCH = 3 };
    bh_options options = options_for(20, BH_SINGLE, 1e-4, BH_REAL, BH_REAL);
    options.fft = BH_FFT_BUILTIN;
    options.radius = 9;
    const subject usual = on_a_card(options);
    options.work_group = (int[]){32, 128, 64}[_i];
    const subject other = on_a_card(options);
    ck_assert_int_eq(info_of(&other).work_group, options.work_group);
    if (_i == 2)
        other.plan->work.traits.local_memory = 0;
    fixture *const both[] = {make_fixture(&usual, 50), make_fixture(&other, 50)};
    for (int which = _i < 2 ? 0 : OP_FIT; which < (_i < 2 ? OPERATIONS : OP_FIT + 1); which++) {
        ck_assert_msg(difference(both, which, BATCH) <= (_i < 2 && which >= OP_MOVE ? 1e-4 : 0), "%s changed",
                      operations[which].name);
    }
    ck_assert(!bh_attached(&other.plan->work, "fit_search -DPOSES -DLARGE_SEARCH") == (_i < 2));
}
END_TEST

/* As for the largest boxes. The size has a factor of 7, whose pass needs twice the room. */
START_TEST(images_whose_lines_fit_in_no_local_memory) {
    enum { BATCH = 3 };
    bh_options options = options_for(14, BH_SINGLE, 1e-4, BH_REAL, BH_REAL);
    options.shape = _i ? BH_SHAPE_CPU : BH_SHAPE_GPU;
    options.prepare = 0;
    const subject usual = on_a_card(options), cramped = on_a_card(options);
    cramped.plan->work.traits.local_memory = 0;
    fixture *const both[] = {make_fixture(&usual, 0), make_fixture(&cramped, 0)};
    for (int which = OP_PROJECT; which < OPERATIONS; which++)
        AT_MOST(difference(both, which, BATCH), 1e-5);
    ck_assert(bh_attached(&cramped.plan->work, "fft_lines -DIMAGES -DANY_LENGTH -DLONG_LINES"));
}
END_TEST

/* The registers of AVX-512 in both precisions, and of SSE or NEON, whatever this processor has. */
START_TEST(every_width_of_a_register_is_right) {
    enum { BATCH = 2 };
    bh_options options =
        options_for(27, _i == 1 ? BH_DOUBLE : BH_SINGLE, _i == 1 ? 1e-11 : 1e-4, BH_REAL, BH_REAL);
    options.shape = BH_SHAPE_CPU;
    options.axes = _i ? BH_AXES_ZYX : BH_AXES_XYZ;
    options.prepare = 0;
    const subject s = make_subject(options);
    s.plan->work.traits.shape.width = (int[]){16, 8, 4}[_i];
    check_sampled(&s);
    fixture *f = make_fixture(&s, 50);
    for (int which = 0; which < OPERATIONS; which++) {
        OK(fixture_prepare(f, which));
        const reals input = test_items(f, operations[which].input, BATCH),
                    output = test_items(f, operations[which].output, BATCH);
        OK(fill_input(f, which, &input));
        OK(run_operation(f, which, 0, BATCH, input.data, output.data));
        verdict judged;
        OK(check_definition(f, which, &input, &output, &judged));
        ck_assert_msg(judged.error <= judged.limit, "%s is %.2g from its definition", operations[which].name,
                      judged.error);
    }
}
END_TEST

/* Nine volumes in both hands give them more than one task each. */
START_TEST(all_the_search_jobs_of_a_card_run) {
    enum { BATCH = 9 };
    const subject s = on_a_card(single(14));
    fixture *f = make_fixture(&s, 0);
    s.plan->work.traits.launch_operations = 1e12;
    OK(fixture_prepare(f, OP_FIT));
    const reals input = test_items(f, VOLUMES, BATCH), together = test_items(f, POSES, BATCH),
                alone = test_items(f, POSES, BATCH);
    OK(fill_input(f, OP_FIT, &input));
    seen.watched = "fit_search";
    OK(run_operation(f, OP_FIT, 0, BATCH, input.data, together.data));
    ck_assert(seen.launches == 1 && seen.most_items == (size_t)4000 * 64);
    OK(run_one_by_one(f, OP_FIT, BATCH, input.data, alone.data));
    ck_assert(relative_error(&together, &alone) == 0 && get_real(&together, BATCH * POSE_REALS - 1) > 0.99);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(a_large_transform_has_short_launches, 2);
    ADD_LOOP(a_large_fit_has_short_launches, 2);
    ADD(a_large_move_has_short_launches);
    ADD_LOOP(a_large_projection_has_short_launches, 2);
    ADD(fills_and_copies_stay_below_2_gib);
    ADD_LOOP(splitting_changes_no_bit, 4);
    ADD_LOOP(every_work_group_gives_the_same_results, 3);
    ADD_LOOP(images_whose_lines_fit_in_no_local_memory, 2);
    ADD_LOOP(every_width_of_a_register_is_right, 3);
    ADD(all_the_search_jobs_of_a_card_run);
}
