/* Living inside someone else's process: its clFFT, locale, GSL handler, threads, forks and bad data. */
#include "support.h"

#include <clFFT.h>
#include <gsl/gsl_errno.h>
#include <locale.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

static void check_a_new_plan(void) {
    bh_options options = variant_options(0, 10);
    options.fft = BH_FFT_CLFFT;
    const subject s = make_subject(options);
    check_sampled(&s);
    ck_assert_int_eq(info_of(&s).fft, BH_FFT_CLFFT);
}

static clfftPlanHandle make_host_fft(void) {
    cl_context context = NULL;
    clGetCommandQueueInfo(bh_context_queue(test_context()), CL_QUEUE_CONTEXT, sizeof(cl_context), &context,
                          NULL);
    clfftPlanHandle plan = 0;
    ck_assert_int_eq(clfftSetup(NULL), CLFFT_SUCCESS);
    ck_assert_int_eq(clfftCreateDefaultPlan(&plan, context, CLFFT_1D, &(size_t){32}), CLFFT_SUCCESS);
    return plan;
}

static void check_host_fft(clfftPlanHandle plan) {
    cl_command_queue queue = bh_context_queue(test_context());
    const float impulse[64] = {[16] = 1};
    cl_mem buffer = device_copy(queue, impulse, sizeof impulse);
    ck_assert_int_eq(
        clfftEnqueueTransform(plan, CLFFT_FORWARD, 1, &queue, 0, NULL, NULL, &buffer, NULL, NULL),
        CLFFT_SUCCESS);
    const float *spectrum = host_copy(queue, buffer, 0, sizeof impulse);
    AT_MOST(fabsf(spectrum[2]) + fabsf(spectrum[3] + 1), 1e-6);
}

START_TEST(the_host_uses_clfft_before_and_after) {
    clfftPlanHandle plan = make_host_fft();
    check_host_fft(plan);
    check_a_new_plan();
    end_test();
    check_host_fft(plan);
    clfftDestroyPlan(&plan);
}
END_TEST

START_TEST(the_host_tears_clfft_down_between_our_plans) {
    check_a_new_plan();
    end_test();
    ck_assert_int_eq(clfftTeardown(), CLFFT_SUCCESS);
    check_a_new_plan();
}
END_TEST

/* tools/test.sh generates the locale. The shutdown makes every kernel be generated again under it. */
START_TEST(a_decimal_comma) {
    OK(bh_shutdown());
    ck_assert_msg(setlocale(LC_ALL, "de_DE.UTF-8"), "the locale de_DE.UTF-8 is missing: run tools/test.sh");
    ck_assert_str_eq(localeconv()->decimal_point, ",");
    check_a_new_plan();
    ck_assert_str_eq(localeconv()->decimal_point, ",");
    setlocale(LC_ALL, "C");
}
END_TEST

static int gsl_errors;

static void count_gsl_error(const char *reason, const char *file, int line, int code) {
    gsl_errors++;
}

/* Every other test runs under GSL's default handler, which aborts. */
START_TEST(gsl_never_raises_and_its_handler_stays) {
    gsl_set_error_handler(count_gsl_error);
    bh_options options = bh_default_options(1024);
    options.max_k = 2;
    bh_basis *basis = NULL;
    OK(bh_basis_create(&options, &basis));
    double entry = 1;
    OK(bh_direct_points(basis, 1, (double[]){1e-9, 0, 1e-3}, 1, &(size_t){bh_basis_count(basis) - 1},
                        &entry));
    bh_basis_destroy(basis);
    check_a_new_plan();
    ck_assert(gsl_set_error_handler(NULL) == count_gsl_error && gsl_errors == 0 && entry == 0);
}
END_TEST

typedef struct {
    bh_context *context; /* NULL for one of its own */
    bh_options options;
    const void *volume, *expected;
    size_t bytes;
    int faults;
} worker;

static void *work(void *argument) {
    worker *w = argument;
    void *result = malloc(w->bytes);
    for (int round = 0; round < 4; round++) {
        bh_context *own = NULL;
        bh_plan *plan = NULL;
        w->faults += !w->context && bh_context_create(NULL, &own) != BH_OK;
        w->faults += bh_plan_create(own ? own : w->context, &w->options, &plan) != BH_OK;
        for (int call = 0; call < 5; call++)
            w->faults +=
                bh_analyze(plan, 1, w->volume, result) != BH_OK || memcmp(result, w->expected, w->bytes) != 0;
        bh_plan_destroy(plan);
        bh_context_destroy(own);
    }
    free(result);
    return NULL;
}

START_TEST(four_threads) {
    worker workers[4];
    pthread_t threads[4];
    for (int i = 0; i < 4; i++) {
        const subject s = make_subject(variant_options(i / 2 * 5, 9 + i));
        const double complex *f = noise(s.voxels, false);
        workers[i] = (worker){i % 2 ? test_context() : NULL, s.options, to_native(&s, f, s.voxels, false),
                              native_coefficients(&s, analyze(&s, 1, f), 1),
                              native_bytes(&s, s.count, s.complex_coefficients)};
    }
    for (int i = 0; i < 4; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, work, &workers[i]), 0);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    ck_assert_int_eq(workers[0].faults + workers[1].faults + workers[2].faults + workers[3].faults, 0);
}
END_TEST

START_TEST(a_forked_child_is_told_so) {
    const subject s = make_subject(variant_options(0, 2));
    const pid_t child = fork();
    if (child == 0) {
        bh_context *context = NULL;
        alarm(20);
        const bool told = bh_analyze(s.plan, 1, (double[8]){0}, (double[1]){0}) == BH_ERROR_FORKED &&
                          bh_context_create(NULL, &context) == BH_ERROR_FORKED &&
                          strstr(bh_last_error(), "spawn");
        bh_plan_destroy(s.plan);
        _exit(told ? 0 : 1);
    }
    int status = -1;
    waitpid(child, &status, 0);
    ck_assert_int_eq(status, 0);
}
END_TEST

/* The items are clean, NaN inside, and NaN and infinity at every voxel outside the ball. */
START_TEST(a_nan_spoils_only_its_own_volume) {
    bh_options options = variant_options(_i, 18);
    options.axes = _i % 3 ? BH_AXES_XYZ : BH_AXES_ZYX;
    const subject s = make_subject(options);
    double complex *f = noise(3 * s.voxels, s.complex_values),
                   *inside = direct_matrix(&s, s.voxels, NULL, 1, NULL);
    for (size_t j = 0; j < s.voxels; j++) {
        f[s.voxels + j] = NAN;
        f[2 * s.voxels + j] = inside[j] != 0 ? f[j] : j % 2 ? NAN : INFINITY;
    }
    const double complex *a = analyze(&s, 3, f), *g = synthesize(&s, 3, a);
    ck_assert(isnan(creal(a[s.count])) && largest_difference(a + 2 * s.count, a, s.count) == 0);
    ck_assert(largest_difference(g + 2 * s.voxels, g, s.voxels) == 0);
    void *turned = native_coefficients(&s, a, 3);
    OK(bh_rotate(s.plan, 3, turned, turned, 1, (double[]){0.36, 0.48, -0.8, -0.8, 0.6, 0, 0.48, 0.64, 0.6}));
    ck_assert(largest_difference(result_of(&s, turned, 3) + 2 * s.count, result_of(&s, turned, 1), s.count) ==
              0);
    synthesize(&s, 1, a + s.count);
    ck_assert(largest_difference(analyze(&s, 1, f), a, s.count) == 0);
}
END_TEST

void add_tests(TCase *tests) {
    ADD(the_host_uses_clfft_before_and_after);
    ADD(the_host_tears_clfft_down_between_our_plans);
    ADD(a_decimal_comma);
    ADD(gsl_never_raises_and_its_handler_stays);
    ADD(four_threads);
    ADD(a_forked_child_is_told_so);
    ADD_LOOP(a_nan_spoils_only_its_own_volume, VARIANTS);
}
