/* Drivers that miscompile, lack something, or defeat clFFT, made so through the linker's --wrap. */
#include "support.h"

#include <ballharm/tune.h>
#include <clFFT.h>
#include <stdio.h>
#include <unistd.h>

static struct {
    const char *sound, *broken; /* a piece of the kernels, and what the compiler sees instead */
    enum { CLFFT_WORKS, CLFFT_IS_REJECTED, CLFFT_HID_A_FAILURE, CLFFT_IS_WRONG } clfft;
    /* Device 0 is a GPU, gives this answer to one question, and alone has that compiler. */
    cl_device_info question;
    const void *answer;
    size_t answer_size;
} driver;

static bool is_device_0(cl_device_id device);

// NOLINTBEGIN(bugprone-reserved-identifier)
cl_program __real_clCreateProgramWithSource(cl_context, cl_uint, const char **, const size_t *, cl_int *);
cl_program __wrap_clCreateProgramWithSource(cl_context context, cl_uint count, const char **sources,
                                            const size_t *lengths, cl_int *code) {
    cl_device_id device = NULL;
    clGetContextInfo(context, CL_CONTEXT_DEVICES, sizeof(cl_device_id), &device, NULL);
    const char *at =
        driver.sound && (!driver.question || is_device_0(device)) ? strstr(*sources, driver.sound) : NULL;
    if (driver.clfft == CLFFT_IS_REJECTED && strstr(*sources, "void probe("))
        return __real_clCreateProgramWithSource(context, 1, &(const char *){"#error"}, NULL, code);
    if (!at)
        return __real_clCreateProgramWithSource(context, count, sources, lengths, code);
    const char *pieces[] = {*sources, driver.broken, at + strlen(driver.sound)};
    return __real_clCreateProgramWithSource(context, 3, pieces, (size_t[]){(size_t)(at - *sources), 0, 0},
                                            code);
}

cl_int __real_clGetDeviceInfo(cl_device_id, cl_device_info, size_t, void *, size_t *);
cl_int __wrap_clGetDeviceInfo(cl_device_id device, cl_device_info question, size_t size, void *value,
                              size_t *size_out) {
    const cl_int code = __real_clGetDeviceInfo(device, question, size, value, size_out);
    if (driver.question && question == CL_DEVICE_TYPE && is_device_0(device))
        *(cl_device_type *)value = CL_DEVICE_TYPE_GPU;
    else if (question == driver.question && is_device_0(device))
        memcpy(value, driver.answer, driver.answer_size);
    return code;
}

clfftStatus __real_clfftEnqueueTransform(clfftPlanHandle, clfftDirection, cl_uint, cl_command_queue *,
                                         cl_uint, const cl_event *, cl_event *, cl_mem *, cl_mem *, cl_mem);
clfftStatus __wrap_clfftEnqueueTransform(clfftPlanHandle plan, clfftDirection direction, cl_uint queue_count,
                                         cl_command_queue *queues, cl_uint wait_count,
                                         const cl_event *wait_list, cl_event *done, cl_mem *from, cl_mem *to,
                                         cl_mem scratch) {
    if (driver.clfft == CLFFT_HID_A_FAILURE)
        return CLFFT_INVALID_PROGRAM;
    if (driver.clfft == CLFFT_IS_WRONG)
        return (clfftStatus)clEnqueueMarkerWithWaitList(*queues, wait_count, wait_list, done);
    return __real_clfftEnqueueTransform(plan, direction, queue_count, queues, wait_count, wait_list, done,
                                        from, to, scratch);
}

static bool is_device_0(cl_device_id device) {
    cl_platform_id platform = NULL;
    cl_device_id ids[4] = {NULL};
    cl_uint count = 0;
    __real_clGetDeviceInfo(device, CL_DEVICE_PLATFORM, sizeof(cl_platform_id), &platform, NULL);
    clGetDeviceIDs(platform, CL_DEVICE_TYPE_ALL, 4, ids, &count);
    return count == 2 && device == ids[0];
}
// NOLINTEND(bugprone-reserved-identifier)

static void start_afresh(void) {
    end_test();
    memset(&driver, 0, sizeof driver);
    OK(bh_shutdown());
}

START_TEST(a_miscompiled_kernel_is_refused) {
    static const char *const faults[][3] = {
        {"minus(even, over_i(odd))", "plus(even, over_i(odd))", "a small synthesis that is known"},
        {"odd = {down.im - up.im", "odd = {down.im + up.im", "a small analysis that is known"},
        {"plus(*kept, SLOT(", "minus(*kept, SLOT(", "a small synthesis that is known"},
    };
    start_afresh();
    driver.sound = faults[_i][0];
    driver.broken = faults[_i][1];
    bh_options options = bh_default_options(20);
    options.prepare = 0;
    options.legendre = _i == 2 ? BH_LEGENDRE_BUTTERFLY : BH_LEGENDRE_DENSE;
    const subject s = make_subject(options);
    for (int again = 0; again < 2; again++)
        REFUSED(bh_analyze(s.plan, 1, scratch(s.voxels, 8), scratch(s.count, 8)), BH_ERROR_DEVICE,
                faults[_i][2]);
    options.prepare = BH_PREPARE_TRANSFORM;
    bh_plan *plan = NULL;
    REFUSED(bh_plan_create(test_context(), &options, &plan), BH_ERROR_DEVICE, "miscompiled");
    ck_assert_ptr_null(plan);
}
END_TEST

START_TEST(the_built_in_engine_takes_over) {
    start_afresh();
    driver.clfft = _i;
    bh_options options = variant_options(0, 10);
    options.fft = BH_FFT_CLFFT;
    const subject s = make_subject(options);
    check_sampled(&s);
    ck_assert_int_eq(info_of(&s).fft, _i == CLFFT_WORKS ? BH_FFT_CLFFT : BH_FFT_BUILTIN);
}
END_TEST

static char notice[1024]; /* of the latest such context */

static bool chooses_the_gpu(bh_precision precision) {
    bh_context *context = NULL;
    bh_device_info info;
    OK(bh_context_create_for(NULL, precision, &context));
    OK(bh_context_device(context, &info));
    snprintf(notice, sizeof notice, "%s", bh_context_notice(context) ? bh_context_notice(context) : "");
    bh_context_destroy(context);
    return info.is_gpu;
}

START_TEST(a_device_that_cannot_run_the_kernels_is_passed_over) {
    static const cl_bool no = CL_FALSE;
    static const struct {
        cl_device_info question;
        const void *answer;
        size_t size;
        const char *cause;
    } flaws[] = {
        {CL_DEVICE_AVAILABLE, &no, sizeof no, "is not available"},
        {CL_DEVICE_COMPILER_AVAILABLE, &no, sizeof no, "has no compiler"},
        {CL_DEVICE_OPENCL_C_VERSION, "OpenCL C 1.1 Mesa", 18, "does not reach OpenCL 1.2"},
    };
    start_afresh();
    driver.question = flaws[_i].question;
    driver.answer = flaws[_i].answer;
    driver.answer_size = flaws[_i].size;
    ck_assert(!chooses_the_gpu(BH_SINGLE));
    REFUSED(bh_context_create("gpu", &(bh_context *){NULL}), BH_ERROR_UNSUPPORTED, flaws[_i].cause);
}
END_TEST

START_TEST(a_gpu_that_fails_is_passed_over_unless_it_is_named) {
    static const cl_bool yes = CL_TRUE;
    static const char *const faults[][2] = {{"odd = {down.im + up.im", "gives wrong answers"},
                                            {"odd = {", "did not compile"}};
    start_afresh();
    driver.question = CL_DEVICE_AVAILABLE;
    driver.answer = &yes;
    driver.answer_size = sizeof yes;
    driver.sound = "odd = {down.im - up.im";
    driver.broken = faults[_i][0];
    unsetenv("BALLHARM_DEVICE");
    const bool is_gpu = chooses_the_gpu(BH_SINGLE);
    setenv("BALLHARM_DEVICE", "Portable", 1);
    ck_assert_msg(!is_gpu && strstr(notice, "running on the CPU") && strstr(notice, faults[_i][1]), "%s",
                  notice);
    ck_assert(chooses_the_gpu(BH_SINGLE) && !*notice);
    REFUSED(bh_try_device("gpu", BH_SINGLE), BH_ERROR_DEVICE, "install a newer PoCL");
    OK(bh_try_device("cpu", BH_SINGLE));
}
END_TEST

START_TEST(a_gpu_is_the_default_if_it_has_the_precision_and_gets_clfft) {
    static const cl_uint none = 0;
    start_afresh();
    driver.question = CL_DEVICE_PREFERRED_VECTOR_WIDTH_DOUBLE;
    driver.answer = &none;
    driver.answer_size = sizeof none;
    ck_assert(chooses_the_gpu(BH_SINGLE) && !chooses_the_gpu(BH_DOUBLE));
    unsetenv("BALLHARM_DEVICE");
    const bool is_gpu = chooses_the_gpu(BH_DOUBLE);
    setenv("BALLHARM_DEVICE", "Portable", 1);
    ck_assert(!is_gpu && strstr(notice, "has no double precision"));
    const subject s = make_subject(options_for(10, BH_SINGLE, 1e-4, BH_REAL, BH_REAL));
    check_sampled(&s);
    ck_assert(info_of(&s).fft == BH_FFT_CLFFT && info_of(&s).shape == BH_SHAPE_GPU);
}
END_TEST

static int count_verdicts(void *counts, const bh_trial *trial) {
    ((int *)counts)[trial->verdict]++;
    return 0;
}

/* Lines that are longer than the known-answer check's skip their passes, which is wrong and fast. In the
 * second case clFFT is no way out. */
START_TEST(tuning_never_saves_a_wrong_choice) {
    start_afresh();
    use_fresh_tuning();
    driver.sound = "is_wanted && has_passes";
    driver.broken = "is_wanted && has_passes && own.length < 48";
    driver.clfft = _i ? CLFFT_IS_REJECTED : CLFFT_WORKS;
    bh_options options = options_for(18, BH_SINGLE, 1e-4, BH_REAL, BH_REAL);
    options.fft = BH_FFT_AUTO;
    bh_trial best = {sizeof best};
    int counts[BH_TRIAL_UNUSABLE + 1] = {0};
    char path[1024];
    OK(bh_tuning_path(test_context(), &options, sizeof path, path));
    if (_i) {
        REFUSED(bh_tune(test_context(), &options, count_verdicts, counts, &best), BH_ERROR_DEVICE,
                "none was saved");
        ck_assert(counts[BH_TRIAL_INACCURATE] == 2 && counts[BH_TRIAL_UNUSABLE] == 1 &&
                  access(path, F_OK) != 0);
        return;
    }
    OK(bh_tune(test_context(), &options, count_verdicts, counts, &best));
    ck_assert(counts[BH_TRIAL_INACCURATE] == 1 && best.fft == BH_FFT_CLFFT);
    const subject s = make_subject(options);
    ck_assert(info_of(&s).tuned && info_of(&s).fft == BH_FFT_CLFFT);
    check_sampled(&s);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(tuning_never_saves_a_wrong_choice, 2);
    setenv("POCL_DEVICES", "pthread pthread", 1);
    setenv("BALLHARM_DEVICE", "Portable", 1);
    ADD_LOOP(a_miscompiled_kernel_is_refused, 3);
    ADD_LOOP(the_built_in_engine_takes_over, 4);
    ADD_LOOP(a_device_that_cannot_run_the_kernels_is_passed_over, 3);
    ADD_LOOP(a_gpu_that_fails_is_passed_over_unless_it_is_named, 2);
    ADD(a_gpu_is_the_default_if_it_has_the_precision_and_gets_clfft);
}
