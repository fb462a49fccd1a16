/* The accuracy contract in chosen cases. test_properties.c has the random ones. */
#include "support.h"

typedef struct {
    int size;
    bh_precision precision;
    double eps;
    bh_field basis, values;
    bh_axes axes;
    bh_shape shape;
    double bandlimit, radius; /* a bandlimit of -1 is the largest */
    int degrees, max_k;       /* degrees is max_l + 1; 0 is no limit */
    bh_fft_engine fft;
    bh_legendre_method legendre;
} example;

static subject subject_of(example e) {
    bh_options options = options_for(e.size, e.precision, e.eps, e.basis, e.values);
    const int radius = (e.size + 1) / 2;
    options.axes = e.axes;
    options.shape = e.shape;
    options.fft = e.fft;
    options.legendre = e.legendre;
    options.radius = e.radius;
    options.bandlimit = e.bandlimit < 0 ? cbrt(6 * M_PI * M_PI) * radius : e.bandlimit;
    options.max_l = e.degrees - 1;
    options.max_k = e.max_k ? e.max_k : BH_NO_LIMIT;
    return make_subject(options);
}

static const example small[] = {
    {2, BH_DOUBLE, 1e-14},
    {2, BH_SINGLE, 1e-6, BH_COMPLEX, BH_COMPLEX},
    {3, BH_DOUBLE, 1e-1, BH_COMPLEX},
    {4, BH_SINGLE, 1e-3},
    {5, BH_DOUBLE, 1e-14, BH_COMPLEX, BH_COMPLEX, BH_AXES_ZYX},
    {6, BH_SINGLE, 1e-1},
    {7, BH_SINGLE, 1e-6, BH_REAL, BH_COMPLEX},
    {8, BH_DOUBLE, 1e-7, BH_COMPLEX},
    {8, BH_SINGLE, 1e-6},
    {7, BH_DOUBLE, 1e-10, .shape = BH_SHAPE_GPU},
    {6, BH_SINGLE, 1e-5, BH_COMPLEX, BH_COMPLEX, BH_AXES_ZYX, BH_SHAPE_GPU},
    {9, BH_DOUBLE, 1e-3, .bandlimit = -1},
    {8, BH_DOUBLE, 1e-14, .bandlimit = -1},
    {11, BH_SINGLE, 1e-4, .axes = BH_AXES_ZYX},
    {12, BH_DOUBLE, 1e-12},
    {9, BH_DOUBLE, 1e-9, .bandlimit = M_PI},
    {8, BH_DOUBLE, 1e-5, .radius = 1},
    {9, BH_DOUBLE, 1e-8, .radius = 2.7},
    {8, BH_DOUBLE, 1e-4, .degrees = 1},
    {8, BH_SINGLE, 1e-4, .max_k = 1},
};

START_TEST(whole_matrix) {
    const subject s = subject_of(small[_i]);
    check_whole_matrix(&s);
}
END_TEST

static const example large[] = {
    {64, BH_DOUBLE, 1e-7},
    {64, BH_SINGLE, 1e-4, .axes = BH_AXES_ZYX},
    {47, BH_DOUBLE, 1e-14, BH_COMPLEX},
    {47, BH_SINGLE, 1e-6},
    {40, BH_DOUBLE, 1e-2, BH_COMPLEX, BH_COMPLEX, BH_AXES_ZYX},
    {45, BH_DOUBLE, 1e-10, .shape = BH_SHAPE_GPU},
    {48, BH_SINGLE, 1e-5, BH_REAL, BH_COMPLEX, BH_AXES_ZYX, BH_SHAPE_GPU},
    {33, BH_DOUBLE, 1e-9, .bandlimit = -1},
    {32, BH_SINGLE, 1e-6, .bandlimit = -1},
    {50, BH_DOUBLE, 1e-7, .bandlimit = M_PI},
    {64, BH_DOUBLE, 1e-6, .bandlimit = 17},
    {48, BH_DOUBLE, 1e-8, .degrees = 10},
    {41, BH_SINGLE, 1e-3, .degrees = 1},
    {48, BH_DOUBLE, 1e-11, .max_k = 1},
    {64, BH_DOUBLE, 1e-7, .radius = 9.5},
    {47, BH_DOUBLE, 1e-14, .fft = BH_FFT_CLFFT},
    {48, BH_SINGLE, 1e-6, .axes = BH_AXES_ZYX, .shape = BH_SHAPE_GPU, .fft = BH_FFT_CLFFT},
    {100, BH_SINGLE, 1e-4, .axes = BH_AXES_ZYX},
};

START_TEST(sampled_entries) {
    const subject s = subject_of(large[_i]);
    check_sampled(&s);
}
END_TEST

/* The last two are large enough to be factored as the largest are. */
static const example factored[] = {
    {8, BH_DOUBLE, 1e-1},
    {11, BH_SINGLE, 1e-6, BH_COMPLEX, BH_COMPLEX},
    {13, BH_DOUBLE, 1e-14, .shape = BH_SHAPE_GPU},
    {32, BH_SINGLE, 1e-6, .bandlimit = -1},
    {40, BH_DOUBLE, 1e-2, BH_COMPLEX, BH_COMPLEX, BH_AXES_ZYX},
    {47, BH_DOUBLE, 1e-14},
    {48, BH_SINGLE, 1e-4, .shape = BH_SHAPE_GPU},
    {64, BH_DOUBLE, 1e-7, .degrees = 30},
    {80, BH_SINGLE, 1e-3, .bandlimit = -1},
    {76, BH_DOUBLE, 1e-5, .bandlimit = -1},
};

START_TEST(butterflies) {
    example e = factored[_i];
    e.legendre = BH_LEGENDRE_BUTTERFLY;
    const subject s = subject_of(e);
    (e.size <= 12 ? check_whole_matrix : check_sampled)(&s);
    ck_assert_int_ge(info_of(&s).legendre_levels, e.size < 32 ? 1 : e.size <= 64 ? 3 : 2);
}
END_TEST

START_TEST(every_eps) {
    const subject s =
        subject_of((example){24 + _i % 2, _i < 14 ? BH_DOUBLE : BH_SINGLE, pow(10, -1 - _i % 14)});
    check_sampled(&s);
}
END_TEST

START_TEST(every_size) {
    const subject s =
        subject_of((example){13 + _i, BH_DOUBLE, 1e-6, .axes = _i % 3 ? BH_AXES_XYZ : BH_AXES_ZYX});
    check_sampled(&s);
}
END_TEST

/* The least limit that the plan accepts, found from its own refusal. */
static uint64_t least_memory(bh_options options) {
    bh_plan *plan = NULL;
    options.memory_limit = 1 << 20;
    options.prepare = BH_PREPARE_TRANSFORM;
    REFUSED(bh_plan_create(test_context(), &options, &plan), BH_ERROR_DEVICE_MEMORY,
            "the limit you set allows 1 MiB");
    return (uint64_t)strtol(strstr(bh_last_error(), "needs ") + 6, NULL, 10) << 20;
}

START_TEST(a_tiny_memory_limit_changes_no_bit) {
    bh_options options = options_for(_i ? 72 : 64, BH_DOUBLE, 1e-7, BH_REAL, BH_REAL);
    options.shape = _i % 3 ? BH_SHAPE_GPU : BH_SHAPE_CPU;
    options.legendre = _i == 3 ? BH_LEGENDRE_BUTTERFLY : BH_LEGENDRE_DENSE;
    options.group = 2;
    options.fft = _i == 2 ? BH_FFT_CLFFT : BH_FFT_BUILTIN;
    const subject roomy = make_subject(options);
    const double complex *f = noise(2 * roomy.voxels, false), *a = analyze(&roomy, 2, f),
                         *g = synthesize(&roomy, 2, a);
    bh_plan_info before = {sizeof before}, after = {sizeof after};
    OK(bh_plan_describe(roomy.plan, &before));
    options.memory_limit = least_memory(options);
    const subject tight = make_subject(options);
    ck_assert(largest_difference(analyze(&tight, 2, f), a, 2 * roomy.count) == 0);
    ck_assert(largest_difference(synthesize(&tight, 2, a), g, 2 * roomy.voxels) == 0);
    ck_assert(largest_difference(analyze(&roomy, 2, f), a, 2 * roomy.count) == 0);
    OK(bh_plan_describe(tight.plan, &after));
    ck_assert(after.slabs > before.slabs && after.blocks > before.blocks &&
              after.device_bytes <= options.memory_limit);
}
END_TEST

/* At the largest bandlimit the orders outgrow the volume and the scratch, and must be split. */
START_TEST(no_buffer_passes_the_limit) {
    bh_options options = options_for(96, BH_DOUBLE, 1e-3, BH_REAL, BH_REAL);
    options.bandlimit = 187;
    const subject roomy = make_subject(options);
    const double complex *f = noise(roomy.voxels, false), *a = analyze(&roomy, 1, f);
    bh_plan_info info = {sizeof info};
    OK(bh_plan_describe(roomy.plan, &info));
    options.buffer_limit = info.largest_buffer * 3 / 4;
    const subject tight = make_subject(options);
    ck_assert(largest_difference(analyze(&tight, 1, f), a, roomy.count) == 0);
    ck_assert(largest_difference(synthesize(&tight, 1, a), synthesize(&roomy, 1, a), roomy.voxels) == 0);
    OK(bh_plan_describe(tight.plan, &info));
    AT_MOST((double)info.largest_buffer, (double)options.buffer_limit);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(whole_matrix, COUNT(small));
    ADD_LOOP(sampled_entries, COUNT(large));
    ADD_LOOP(butterflies, COUNT(factored));
    ADD_LOOP(every_eps, 20);
    ADD_LOOP(every_size, 11);
    ADD_LOOP(a_tiny_memory_limit_changes_no_bit, 4);
    ADD(no_buffer_passes_the_limit);
}
