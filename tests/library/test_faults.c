/* Fails each allocation and each OpenCL or clFFT call in turn, through planning and every operation.
 *
 * Check allocates as it asserts, so the loops only count, and assert at their end. */
#include "faults.h"
#include "harmonics/known_answers.h"
#include "harmonics/plan.h"
#include "support.h"

#include <ballharm/average.h>
#include <ballharm/symmetry.h>
#include <ballharm/tilts.h>

#include <stdio.h>

enum { SIZE = 4, VOXELS = 64, ROOM = 1024, POINTS = 5, GROUPS = 10 };

static struct {
    bh_context *context;
    bh_options options;
    bh_plan *plan;
    bh_points *points;
    bh_reference *reference;
    cl_mem in, out;
    double input[VOXELS], output[ROOM];
} rig;

static const double turn[9] = {0.36, 0.48, -0.8, -0.8, 0.6, 0, 0.48, 0.64, 0.6};
static long total_faults;

/* Prepares the sub-batch 1 << which. */
static bh_status plan_and_destroy(int which) {
    bh_options options = rig.options;
    bh_plan *plan = NULL;
    options.prepare = 1U << which;
    const bh_status status = bh_plan_create(rig.context, &options, &plan);
    bh_plan_destroy(plan);
    return status;
}

/* From a plan with no staging yet: five items in sub-batches of two, with room for two pieces or for one
 * item. */
static bh_status stage_a_batch(int which) {
    static double volumes[5 * VOXELS];
    bh_workspace *work = &rig.plan->work;
    bh_batch_profile profile = {sizeof profile};
    const uint64_t usual = work->memory_limit;
    for (int i = 0; i < COUNT(volumes); i++)
        volumes[i] = rig.input[i * i % VOXELS];
    work->memory_limit = work->bytes + (which == 1 ? 1 : 4) * bh_plan_staged_bytes(rig.plan);
    const bh_status status = which <= 1   ? bh_analyze(rig.plan, 5, volumes, rig.output)
                             : which == 2 ? bh_rotate(rig.plan, 25, volumes, rig.output, 1, turn)
                             : which == 3
                                 ? bh_expand(rig.plan, 3, volumes, rig.output,
                                             &(bh_expand_options){sizeof(bh_expand_options), 0.5}, NULL)
                                 : bh_profile_batch(rig.plan, 3, &profile, &profile);
    work->memory_limit = usual;
    return status;
}

static bh_status check_known_answers(int unused) {
    bh_workspace *work = &rig.plan->work;
    bh_program *program = NULL;
    if (bh_workspace_program(work, "fft_lines", &program) != BH_OK)
        abort();
    program->proven = 0;
    bh_check_known_answers(work, BH_AXES_XYZ);
    const bh_status status = work->status;
    work->status = BH_OK;
    return status;
}

/* From nothing: the process keeps no context or program yet. */
static bh_status start_and_shut_down(int unused) {
    bh_device_info device;
    size_t count = 0;
    bh_status status = bh_list_devices(1, &device, &count);
    if (status == BH_OK)
        status = bh_context_create(NULL, &rig.context);
    if (status == BH_OK)
        status = plan_and_destroy(3);
    bh_context_destroy(rig.context);
    rig.context = NULL;
    return bh_shutdown() == BH_OK ? status : BH_CANCELLED;
}

static bh_status enqueue(void) {
    cl_event first = NULL, second = NULL;
    bh_status status = bh_enqueue_mirror(rig.plan, 1, rig.in, 0, rig.out, 0, 0, NULL, &first);
    if (status == BH_OK)
        status = bh_enqueue_synthesize(rig.plan, 1, rig.out, 0, rig.out, VOXELS, 1, &first, &second);
    if (first)
        clReleaseEvent(first);
    if (second)
        clReleaseEvent(second);
    return status;
}

static bh_status place_points(void) {
    bh_points *points = NULL;
    const bh_status status = bh_points_create(rig.plan, POINTS, rig.input, &points);
    bh_points_destroy(points);
    return status;
}

/* On a plan of its own, since a radius above the largest root makes a plan grow. */
static bh_status use_a_set_of_shells(void) {
    bh_options options = rig.options;
    options.prepare = 0;
    options.bandlimit = 6;
    bh_plan *plan = NULL;
    bh_shell_set *set = NULL;
    bh_status status = bh_plan_create(test_context(), &options, &plan);
    if (status == BH_OK)
        status = bh_shell_set_create(plan, 2, (double[]){1, 6}, &set);
    bh_plan_destroy(plan);
    if (status == BH_OK)
        status = bh_shells_at(set, 1, rig.input, rig.output);
    if (status == BH_OK)
        status = bh_shells_at_adjoint(set, 1, rig.output, rig.output + VOXELS);
    bh_shell_set_destroy(set);
    return status;
}

static bh_status prepare_reference(void) {
    double positive[VOXELS];
    for (int i = 0; i < VOXELS; i++)
        positive[i] = 1 + rig.input[i];
    const bh_reference_options options = {sizeof options, 1, 0, positive, NULL, positive};
    bh_reference *reference = NULL;
    const bh_status status = bh_reference_create(rig.plan, rig.input, &options, &reference);
    bh_reference_destroy(reference);
    return status;
}

static bh_status sum_a_particle(void) {
    double sums[3 * VOXELS] = {0};
    bh_pose pose = {{0}};
    memcpy(pose.matrix, turn, sizeof pose.matrix);
    static double inserted[2][VOXELS];
    const bh_sum_options options = {sizeof options, .typical_deviation = 1};
    bh_status status = bh_insert_tilts(rig.plan, 1, 1, rig.input, turn, NULL, inserted[0], inserted[1]);
    status = status ? status
                    : bh_sum_particles(rig.plan, 1, inserted[0], 1, inserted[1], &pose, &options, sums, NULL);
    return status == BH_OK ? bh_average_map(SIZE, sums, NULL, rig.output) : status;
}

/* All the calls on images in turn. The output ends up with the coefficients of a symmetric map. */
static bh_status use_images(void) {
    static double sums[5 * VOXELS];
    const double half_turns[18] = {1, 0, 0, 0, 1, 0, 0, 0, 1, -1, 0, 0, 0, -1, 0, 0, 0, 1};
    const bh_reconstruct_options options = {sizeof options, 1, .symmetry_count = 2, .symmetry = half_turns};
    bh_views *views = NULL;
    bh_projector *projector = NULL;
    memset(sums, 0, sizeof sums);
    bh_status status = bh_views_create(rig.plan, 1, half_turns, NULL, &views);
    status = status ? status : bh_projector_create(rig.plan, &projector);
    status = status ? status : bh_projector_load(projector, rig.input);
    status = status ? status : bh_projector_gradients(projector, views, rig.input, 0, NULL, rig.output);
    status = status ? status : bh_project(views, rig.input, 1, rig.input, rig.output);
    status = status ? status : bh_backproject(views, rig.input, 0, NULL, rig.output);
    status = status ? status : bh_sum_images(views, rig.input, 0, NULL, sums);
    status = status ? status : bh_reconstruct(rig.plan, sums, rig.output, &options, NULL);
    bh_projector_destroy(projector);
    bh_views_destroy(views);
    return status;
}

enum { OPERATIONS = 31 };

static bh_status operate(int which) {
    bh_plan *p = rig.plan;
    const double *in = rig.input;
    double *out = rig.output;
    bh_stage_profile stages[BH_STAGE_COUNT];
    // clang-format off
    switch (which) {
    case 0: return bh_analyze(p, 1, in, out);
    case 1: return bh_synthesize(p, 1, in, out);
    case 2: return bh_normal(p, 1, in, out);
    case 3: return bh_shells(p, 1, in, out);
    case 4: return bh_expand(p, 1, in, out, &(bh_expand_options){sizeof(bh_expand_options), 0.5}, NULL);
    case 5: return bh_lowpass(p, 1, in, out, 5, 1);
    case 6: return bh_filter(p, 1, in, out, in);
    case 7: return bh_transfer(p, 1, p, in, out);
    case 8: return bh_convert(p, 1, in, out, BH_COMPLEX);
    case 9: return bh_rotate(p, 1, in, out, 1, turn);
    case 10: return bh_mirror(p, 1, in, out);
    case 11: return bh_power(p, 1, in, out);
    case 12: return bh_kam(p, 1, in, out);
    case 13: return bh_align(p, 1, in, in + 1, NULL, (bh_alignment *)out);
    case 14: return bh_analyze_points(rig.points, 1, in, out);
    case 15: return bh_synthesize_points(rig.points, 1, in, out);
    case 16: return place_points();
    case 17: return bh_direct_matrix(bh_plan_basis(p), 3, NULL, 3, NULL, out);
    case 18: return bh_profile(p, stages, stages);
    case 19: return prepare_reference();
    case 20: return bh_fit(rig.reference, 1, in, 1, in, NULL, (bh_pose *)out);
    case 21: return bh_move(p, 1, in, out, 1, turn, in);
    case 22: return bh_shells_adjoint(p, 1, out + ROOM / 2, out);
    case 23: return bh_from_shells(p, 1, out + ROOM / 2, out);
    case 24: return use_a_set_of_shells();
    case 25: return sum_a_particle();
    case 26: return use_images();
    case 27: return bh_correlate(p, 1, in, in + 1, &(bh_correlate_options){sizeof(bh_correlate_options), 0, 4}, out);
    case 28: return bh_fit_part(p, in, NULL, in, &(bh_reference_options){sizeof(bh_reference_options)}, NULL, 2, (bh_pose *)out);
    case 29: return bh_symmetrize(p, in, "C2", NULL, NULL, out);
    default: return enqueue();
    }
    // clang-format on
}

/* A plan holds the event of its latest work until a blocking call ends, and its staging until it gives that
 * up. */
static long settled_objects(void) {
    double unused[16];
    if (rig.plan) {
        bh_mirror(rig.plan, 1, rig.input, unused);
        bh_staging_release(&rig.plan->staging);
    }
    return live_objects();
}

/* A platform that fails to list its devices is skipped by design. */
static void fail_each_call(bh_status (*attempt)(int), int which) {
    static double expected[ROOM];
    OK(attempt(which));
    memcpy(expected, rig.output, sizeof expected);
    const char *problem = NULL, *culprit = "";
    const long before = settled_objects();
    long nth = 1;
    for (; !problem; nth++) {
        bh_plan_prepare(NULL, 0); /* leaves a known message */
        fail_call(nth);
        const bh_status status = attempt(which);
        const char *call = failed_call();
        fail_call(0);
        if (!call)
            break;
        culprit = call;
        if (status == BH_OK && strcmp(call, "clGetDeviceIDs") != 0)
            problem = "was ignored";
        else if (status != BH_OK &&
                 (status >= BH_NOT_CONVERGED || strstr(bh_last_error(), "bh_plan_prepare")))
            problem = "gave no message, or the wrong status";
        else if (settled_objects() != before)
            problem = "leaked";
        total_faults++;
    }
    ck_assert_msg(!problem, "failing call %ld, %s, %s", nth - 1, culprit, problem);
    ck_assert_int_gt(nth, 1);
    OK(attempt(which));
    for (int i = 0; i < ROOM; i++)
        ck_assert(expected[i] == rig.output[i]);
}

static void set_up(bh_shape shape) {
    memset(&rig, 0, sizeof rig);
    rig.options = options_for(SIZE, BH_DOUBLE, 1e-1, BH_REAL, BH_REAL);
    rig.options.shape = shape;
    rig.options.group = 2;
    for (int i = 0; i < VOXELS; i++)
        rig.input[i] = uniform() - 0.5;
}

START_TEST(starting_up) {
    set_up(BH_SHAPE_CPU);
    fail_each_call(start_and_shut_down, 0);
}
END_TEST

/* Each sub-batch, and then the transform with clFFT, and with butterflies. */
START_TEST(planning) {
    set_up(BH_SHAPE_CPU);
    rig.options.fft = _i == GROUPS ? BH_FFT_CLFFT : BH_FFT_BUILTIN;
    rig.options.legendre = _i > GROUPS ? BH_LEGENDRE_BUTTERFLY : BH_LEGENDRE_DENSE;
    rig.context = test_context();
    fail_each_call(plan_and_destroy, _i < GROUPS ? _i : 0);
}
END_TEST

static void set_up_plan(bh_shape shape) {
    set_up(shape);
    rig.options.prepare = 255;
    rig.options.fft = shape == BH_SHAPE_GPU ? BH_FFT_CLFFT : BH_FFT_BUILTIN;
    rig.options.legendre = shape == BH_SHAPE_GPU ? BH_LEGENDRE_BUTTERFLY : BH_LEGENDRE_DENSE;
    rig.plan = make_subject(rig.options).plan;
    rig.in = device_copy(bh_context_queue(test_context()), NULL, 3 * sizeof rig.input);
    rig.out = device_copy(bh_context_queue(test_context()), NULL, sizeof rig.output);
    OK(bh_points_create(rig.plan, POINTS, rig.input, &rig.points));
}

START_TEST(staging) {
    setenv("BALLHARM_STAGING", "on", 1);
    set_up_plan(BH_SHAPE_CPU);
    unsetenv("BALLHARM_STAGING");
    fail_each_call(stage_a_batch, _i);
    bh_points_destroy(rig.points);
}
END_TEST

START_TEST(checking_known_answers) {
    set_up_plan(BH_SHAPE_CPU);
    fail_each_call(check_known_answers, 0);
    bh_points_destroy(rig.points);
}
END_TEST

/* The GPU shape stages its arrays by copying, so some operations run with that and with clFFT too. */
static const int on_a_gpu[] = {0, 5, 6};

START_TEST(operating) {
    set_up_plan(_i < OPERATIONS ? BH_SHAPE_CPU : BH_SHAPE_GPU);
    if (_i == 20)
        OK(bh_reference_create(rig.plan, rig.input, NULL, &rig.reference));
    fail_each_call(operate, _i < OPERATIONS ? _i : on_a_gpu[_i - OPERATIONS]);
    bh_reference_destroy(rig.reference);
    bh_points_destroy(rig.points);
}
END_TEST

START_TEST(enqueue_calls_neither_allocate_compile_nor_wait) {
    set_up_plan(BH_SHAPE_CPU);
    bh_plan *p = rig.plan;
    cl_mem in = rig.in, out = rig.out;
    bh_shell_set *set = NULL;
    bh_views *views = NULL;
    bh_projector *projector = NULL;
    OK(bh_shell_set_create(p, 1, (double[]){2}, &set));
    OK(bh_views_create(p, 1, turn, NULL, &views));
    OK(bh_projector_create(p, &projector));
    OK(bh_plan_prepare(p, BH_PREPARE_RECONSTRUCT));
    const long before = heavy_calls();
    const bh_status statuses[] = {
        bh_enqueue_project(views, in, 0, 1, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_backproject(views, in, 0, 1, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_projector_load(projector, in, 0, 0, NULL, NULL),
        bh_enqueue_projector_project(projector, views, 0, NULL, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_projector_gradients(projector, views, in, 0, 0, NULL, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_sum_images(views, in, 0, 0, NULL, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_analyze(p, 3, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_synthesize(p, 3, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_shells(p, 3, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_shells_adjoint(p, 3, out, 0, in, 0, 0, NULL, NULL),
        bh_enqueue_from_shells(p, 3, out, 0, in, 0, 0, NULL, NULL),
        bh_enqueue_shells_at(set, 3, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_shells_at_adjoint(set, 3, out, 0, in, 0, 0, NULL, NULL),
        bh_enqueue_normal(p, 3, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_expand(p, 3, in, 0, out, 0, 2, 0, NULL, NULL),
        bh_enqueue_lowpass(p, 3, in, 0, out, 0, 5, 0, 0, NULL, NULL),
        bh_enqueue_filter(p, 3, in, 0, out, 0, in, 0, 0, NULL, NULL),
        bh_enqueue_transfer(p, 3, p, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_mirror(p, 3, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_power(p, 3, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_kam(p, 3, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_rotate(p, 3, in, 0, out, 0, 1, turn, 0, NULL, NULL),
        bh_enqueue_analyze_points(rig.points, 3, in, 0, out, 0, 0, NULL, NULL),
        bh_enqueue_synthesize_points(rig.points, 3, in, 0, out, 0, 0, NULL, NULL),
    };
    const long after = heavy_calls();
    bh_views_destroy(views);
    bh_projector_destroy(projector);
    bh_shell_set_destroy(set);
    bh_points_destroy(rig.points);
    ck_assert_int_eq(after, before);
    for (int i = 0; i < COUNT(statuses); i++)
        ck_assert_int_eq(statuses[i], BH_OK);
    printf("%ld faults were injected\n", total_faults);
}
END_TEST

/* The first round of each creates kernels and staging. Further searches are for single items. */
START_TEST(a_group_of_fits_or_alignments_waits_as_often_as_one) {
    enum { MANY = 32 };
    static double volumes[MANY * VOXELS];
    static bh_pose poses[MANY];
    set_up(BH_SHAPE_GPU);
    rig.options.group = 0;
    rig.options.prepare = 0;
    rig.options.precision = BH_SINGLE;
    const subject s = make_subject(rig.options);
    memcpy(volumes, to_native(&s, noise((size_t)MANY * VOXELS, false), (size_t)MANY * VOXELS, false),
           sizeof volumes / 2);
    OK(bh_reference_create(s.plan, volumes, NULL, &rig.reference));
    const bh_fit_options one_search = {sizeof one_search, .noise = BH_NOISE_WHITE, BH_SEARCH_QUICK};
    long calls[3];
    bool ok = true;
    for (int round = 0; round < 3; round++) {
        const size_t batch = round == 1 ? 1 : MANY;
        calls[round] = heavy_calls();
        ok = ok && bh_align(s.plan, batch, volumes, volumes, NULL, (bh_alignment *)poses) == BH_OK &&
             bh_fit(rig.reference, batch, volumes, 0, NULL, &one_search, poses) == BH_OK;
        calls[round] = heavy_calls() - calls[round];
    }
    bh_reference_destroy(rig.reference);
    ck_assert_msg(ok, "%s", bh_last_error());
    ck_assert_int_eq(calls[2], calls[1]);
}
END_TEST

void add_tests(TCase *tests) {
    ADD(starting_up);
    ADD_LOOP(planning, GROUPS + 2);
    ADD_LOOP(staging, 5);
    ADD(checking_known_answers);
    ADD_LOOP(operating, OPERATIONS + COUNT(on_a_gpu));
    ADD(a_group_of_fits_or_alignments_waits_as_often_as_one);
    ADD(enqueue_calls_neither_allocate_compile_nor_wait);
}
