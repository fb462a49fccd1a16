/* Devices, limits, silly arguments, and structs of other lengths. */
#include "support.h"

#include <ballharm/average.h>
#include <ballharm/maps.h>
#include <ballharm/symmetry.h>
#include <stdio.h>

START_TEST(devices_are_chosen_by_id_type_and_name) {
    bh_device_info devices[16], chosen;
    size_t count = 0;
    OK(bh_list_devices(16, devices, &count));
    ck_assert_uint_ge(count, 1);
    const char *requests[] = {devices[0].id, devices[0].name + 1, devices[0].is_gpu ? "GPU" : "CPU"};
    for (int i = 0; i < COUNT(requests); i++) {
        bh_context *context = NULL;
        OK(bh_context_create(requests[i], &context));
        OK(bh_context_device(context, &chosen));
        bh_context_destroy(context);
        ck_assert(chosen.is_gpu == devices[0].is_gpu &&
                  (i == 2 || strcmp(chosen.name, devices[0].name) == 0));
    }
    bh_context *none = NULL;
    REFUSED(bh_context_create("99:0", &none), BH_ERROR_NO_DEVICE, devices[0].name);
    test_context();
    REFUSED(bh_shutdown(), BH_ERROR_ARGUMENT, "still alive");
}
END_TEST

START_TEST(too_little_memory_is_refused_with_the_amount) {
    bh_options options = bh_default_options(1024);
    bh_plan *plan = NULL;
    options.memory_limit = 1 << 30;
    REFUSED(bh_plan_create(test_context(), &options, &plan), BH_ERROR_DEVICE_MEMORY,
            "the limit you set allows 1024 MiB");
    ck_assert_int_gt(strtol(strstr(bh_last_error(), "needs ") + 6, NULL, 10), 8192);
    options = bh_default_options(64);
    options.buffer_limit = 1 << 20;
    REFUSED(bh_plan_create(test_context(), &options, &plan), BH_ERROR_DEVICE_MEMORY, "in one buffer");
    ck_assert_ptr_null(plan);

    options = variant_options(0, 10);
    options.memory_limit = 4 << 20;
    const subject s = make_subject(options);
    REFUSED(bh_plan_prepare(s.plan, BH_PREPARE_POINTS), BH_ERROR_DEVICE_MEMORY, "raise the limit");
    check_sampled(&s);
}
END_TEST

START_TEST(null_and_overlapping_arguments) {
    const subject s = make_subject(variant_options(0, 4));
    double data[128] = {0};
    const bh_status statuses[] = {
        bh_list_devices(1, NULL, NULL),
        bh_context_create(NULL, NULL),
        bh_context_create_for(NULL, (bh_precision)2, &(bh_context *){NULL}),
        bh_context_from_queue(NULL, NULL),
        bh_context_device(NULL, NULL),
        bh_basis_create(NULL, NULL),
        bh_basis_labels(NULL, NULL, NULL, NULL, NULL, NULL),
        bh_basis_runs(NULL, NULL, NULL, NULL, NULL),
        bh_basis_index(NULL, 1, 0, 0, NULL),
        bh_direct_matrix(NULL, 1, NULL, 1, NULL, data),
        bh_direct_points(s.basis, 1, NULL, 1, NULL, data),
        bh_plan_create(NULL, NULL, NULL),
        bh_plan_prepare(NULL, 1),
        bh_plan_set_values(NULL, BH_REAL),
        bh_plan_describe(NULL, NULL),
        bh_analyze(NULL, 1, data, data),
        bh_analyze(s.plan, 1, NULL, data),
        bh_synthesize(s.plan, 1, data, NULL),
        bh_normal(NULL, 1, data, data),
        bh_shells(NULL, 1, data, data),
        bh_shells_adjoint(NULL, 1, data, data),
        bh_from_shells(NULL, 1, data, data),
        bh_shell_set_create(NULL, 1, data, &(bh_shell_set *){NULL}),
        bh_shells_at(NULL, 1, data, data),
        bh_shells_at_adjoint(NULL, 1, data, data),
        bh_shell_radii(NULL, data),
        bh_expand(NULL, 1, data, data, NULL, NULL),
        bh_lowpass(NULL, 1, data, data, 1, 0),
        bh_filter(s.plan, 1, data, data, NULL),
        bh_transfer(s.plan, 1, NULL, data, data),
        bh_convert(NULL, 1, data, data, BH_REAL),
        bh_rotate(s.plan, 1, data, data, 1, NULL),
        bh_mirror(NULL, 1, data, data),
        bh_matrix_from_euler(NULL, data),
        bh_euler_from_matrix(NULL, data),
        bh_power(NULL, 1, data, data),
        bh_kam(NULL, 1, data, data),
        bh_align(s.plan, 1, data, data, NULL, NULL),
        bh_correlate(s.plan, 1, data, NULL, NULL, data),
        bh_correlate_resolve(NULL, NULL),
        bh_correlation_peaks(s.plan, 1, data, data, NULL, 1, NULL),
        bh_fit_part(s.plan, data, NULL, NULL, NULL, NULL, 1, NULL),
        bh_point_group(NULL, NULL, NULL),
        bh_find_symmetry(s.plan, NULL, NULL, NULL),
        bh_symmetrize(s.plan, data, NULL, NULL, NULL, data),
        bh_points_create(NULL, 1, data, NULL),
        bh_analyze_points(NULL, 1, data, data),
        bh_synthesize_points(NULL, 1, data, data),
        bh_profile(NULL, NULL, NULL),
    };
    for (int i = 0; i < COUNT(statuses); i++)
        ck_assert_msg(statuses[i] == BH_ERROR_ARGUMENT, "call %d gave %s", i, bh_status_name(statuses[i]));
    REFUSED(bh_analyze(s.plan, 1, data, data + 63), BH_ERROR_ARGUMENT, "overlap");
    REFUSED(bh_analyze(s.plan, 1, data, (char *)(data + 64) + 1), BH_ERROR_ARGUMENT, "aligned");
    REFUSED(bh_plan_describe(s.plan, &(bh_plan_info){0}), BH_ERROR_ARGUMENT, "struct_size");
    OK(bh_analyze(s.plan, 0, NULL, NULL));
    bh_context_destroy(NULL);
    bh_basis_destroy(NULL);
    bh_plan_destroy(NULL);
    bh_points_destroy(NULL);
    ck_assert(bh_basis_count(NULL) == 0 && !bh_plan_basis(NULL) && !bh_context_queue(NULL));
    ck_assert_str_eq(bh_status_name(BH_CANCELLED), "BH_CANCELLED");
    ck_assert_str_eq(bh_version(), BH_VERSION);
}
END_TEST

/* The released layouts, which compiled callers rely on. */
START_TEST(released_structs_keep_their_layout) {
    const size_t layout[][2] = {
        {offsetof(bh_options, size), 8},
        {offsetof(bh_options, eps), 16},
        {offsetof(bh_options, values), 28},
        {offsetof(bh_options, radius), 40},
        {offsetof(bh_options, max_k), 52},
        {offsetof(bh_options, shape), 60},
        {offsetof(bh_options, prepare), 80},
        {offsetof(bh_options, fft), 88},
        {offsetof(bh_options, legendre), 96},
        {offsetof(bh_plan_info, legendre_bytes), 88},
        {offsetof(bh_options, staged), 104},
        {offsetof(bh_plan_info, staged), 96},
        {offsetof(bh_options, work_group), 116},
        {offsetof(bh_plan_info, work_group), 108},
        {offsetof(bh_plan_info, blocks), 64},
        {offsetof(bh_plan_info, fft), 72},
        {offsetof(bh_expand_options, user), 32},
        {offsetof(bh_align_options, mirror), 16},
        {sizeof(bh_device_info), 688},
        {sizeof(bh_expand_report), 16},
        {sizeof(bh_alignment), 120},
        {sizeof(bh_stage_profile), 56},
        {sizeof(bh_pose), 144},
        {offsetof(bh_reference_options, weights), 40},
        {offsetof(bh_fit_options, max_angle), 32},
        {offsetof(bh_sum_options, symmetry), 40},
    };
    for (int i = 0; i < COUNT(layout); i++)
        ck_assert_uint_eq(layout[i][0], layout[i][1]);
}
END_TEST

/* On the heap and exactly sized, so that AddressSanitizer sees any access past the end. */
START_TEST(callers_with_shorter_and_longer_options) {
    typedef struct {
        size_t struct_size;
        int size;
        bh_precision precision;
        double eps;
    } early_options;
    early_options *early = malloc(sizeof *early);
    bh_options_init((bh_options *)early, sizeof *early, 8);
    early->eps = 1e-3;
    bh_plan *plan = NULL;
    const bh_status status = bh_plan_create(test_context(), (const bh_options *)early, &plan);
    free(early);
    OK(status);
    bh_plan_info info = {offsetof(bh_plan_info, fft_length), .fft_length = -7};
    OK(bh_plan_describe(plan, &info));
    const size_t count = bh_basis_count(bh_plan_basis(plan));
    bh_plan_destroy(plan);
    ck_assert(count == 99 && info.eps == 1e-3 && info.device_bytes > 0 && info.fft_length == -7);

    struct {
        bh_options known;
        double unknown;
    } late;
    bh_basis *basis = NULL;
    bh_options_init(&late.known, sizeof late, 8);
    OK(bh_basis_create(&late.known, &basis));
    bh_basis_destroy(basis);
    late.unknown = 1;
    REFUSED(bh_basis_create(&late.known, &basis), BH_ERROR_ARGUMENT, "upgrade");
}
END_TEST

START_TEST(advice_on_a_struct_size_can_be_followed) {
    const subject s = make_subject(variant_options(0, 4));
    double volume[64] = {1}, sums[192] = {0};
    const bh_pose pose = {{1, 0, 0, 0, 1, 0, 0, 0, 1}};
    bh_sum_options options = {0};
    REFUSED(bh_sum_particles(s.plan, 1, volume, 0, NULL, &pose, &options, sums, NULL), BH_ERROR_ARGUMENT,
            "start from bh_default_sum_options()");
    options = bh_default_sum_options();
    OK(bh_sum_particles(s.plan, 1, volume, 0, NULL, &pose, &options, sums, NULL));
    REFUSED(bh_add_level(&(bh_map){0, volume}, NULL), BH_ERROR_ARGUMENT, "set it to sizeof(bh_map)");
}
END_TEST

START_TEST(the_engine_follows_the_option_the_environment_and_the_device) {
    bh_options options = bh_default_options(4);
    subject s = make_subject(options);
    ck_assert_int_eq(info_of(&s).fft, BH_FFT_BUILTIN);
    setenv("BALLHARM_FFT", "clFFT", 1);
    s = make_subject(options);
    const bh_fft_engine from_environment = info_of(&s).fft;
    setenv("BALLHARM_FFT", "fftw", 1);
    bh_plan *plan = NULL;
    const bh_status status = bh_plan_create(test_context(), &options, &plan);
    options.fft = BH_FFT_BUILTIN;
    s = make_subject(options);
    unsetenv("BALLHARM_FFT");
    REFUSED(status, BH_ERROR_ARGUMENT, "BALLHARM_FFT is \"fftw\": set it to clfft or builtin");
    ck_assert(from_environment == BH_FFT_CLFFT && info_of(&s).fft == BH_FFT_BUILTIN);
    options.fft = (bh_fft_engine)3;
    REFUSED(bh_plan_create(test_context(), &options, &plan), BH_ERROR_ARGUMENT, "fft is 3");
}
END_TEST

START_TEST(the_profile_names_the_stages) {
    const subject s = make_subject(variant_options(0, 8));
    static const char *const names[] = {"planes", "rings", "meridians", "legendre", "radial"};
    bh_stage_profile stages[2][BH_STAGE_COUNT];
    OK(bh_profile(s.plan, stages[0], stages[1]));
    for (int i = 0; i < 2 * BH_STAGE_COUNT; i++) {
        const bh_stage_profile *stage = &stages[i / BH_STAGE_COUNT][i % BH_STAGE_COUNT];
        ck_assert_str_eq(stage->name, names[i % BH_STAGE_COUNT]);
        ck_assert(stage->flops > 0 && stage->seconds >= stage->fft_seconds &&
                  (stage->fft_seconds > 0) == (i % BH_STAGE_COUNT < 3));
    }
}
END_TEST

START_TEST(the_version_is_one_in_all_its_forms) {
    char joined[32];
    snprintf(joined, sizeof joined, "%d.%d.%d", bh_version_number() / 10000, BH_VERSION_MINOR,
             BH_VERSION_PATCH);
    ck_assert_str_eq(joined, bh_version());
    ck_assert_int_eq(bh_version_number(), BH_VERSION_NUMBER);
}
END_TEST

void add_tests(TCase *tests) {
    ADD(the_version_is_one_in_all_its_forms);
    ADD(devices_are_chosen_by_id_type_and_name);
    ADD(too_little_memory_is_refused_with_the_amount);
    ADD(null_and_overlapping_arguments);
    ADD(released_structs_keep_their_layout);
    ADD(callers_with_shorter_and_longer_options);
    ADD(advice_on_a_struct_size_can_be_followed);
    ADD(the_engine_follows_the_option_the_environment_and_the_device);
    ADD(the_profile_names_the_stages);
}
