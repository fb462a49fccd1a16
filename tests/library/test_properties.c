/* Seeded random sizes, options and tolerances. $BALLHARM_PROPERTY_CASES runs more of them. */
#include "operations.h"

static bool chance(double probability) {
    return uniform() < probability;
}

static bh_options random_options(void) {
    bh_options options = options_for(2 + (int)(30 * pow(uniform(), 1.5)), BH_DOUBLE, 0, BH_REAL, BH_REAL);
    options.precision = chance(0.4) ? BH_SINGLE : BH_DOUBLE;
    options.eps = pow(10, -1 - uniform() * (options.precision == BH_SINGLE ? 5 : 13));
    options.basis = chance(0.4) ? BH_COMPLEX : BH_REAL;
    options.values = chance(0.3) ? BH_COMPLEX : BH_REAL;
    options.axes = chance(0.5) ? BH_AXES_ZYX : BH_AXES_XYZ;
    options.shape = chance(0.25) ? BH_SHAPE_GPU : BH_SHAPE_CPU;
    options.fft = chance(0.2) ? BH_FFT_CLFFT : BH_FFT_BUILTIN;
    const int largest = (options.size + 1) / 2;
    options.radius = chance(0.3) ? 1 + uniform() * (largest - 1) : largest;
    options.bandlimit = chance(0.4) ? M_PI + uniform() * (3.897 * options.radius - M_PI) : 0;
    options.max_l = chance(0.3) ? (int)(20 * pow(uniform(), 2)) : BH_NO_LIMIT;
    options.max_k = chance(0.2) ? 1 + (int)(4 * uniform()) : BH_NO_LIMIT;
    options.legendre = chance(0.3) ? BH_LEGENDRE_BUTTERFLY : BH_LEGENDRE_AUTO;
    return options;
}

/* For a linear map from `inputs` elements to `outputs`. */
static void check_linear(const subject *s,
                         double complex *(*map)(const subject *, size_t, const double complex *),
                         size_t inputs, size_t outputs, bool is_complex) {
    const double complex weight = s->complex_values ? 0.5 - 2 * I : -2;
    double complex *x = noise(3 * inputs, is_complex);
    for (size_t i = 0; i < inputs; i++)
        x[2 * inputs + i] = x[i] + weight * x[inputs + i];
    double complex *y = map(s, 3, x);
    ck_assert(largest_difference(map(s, 1, x + inputs), y + outputs, outputs) == 0);
    const double size = norm2(y, 3 * outputs);
    for (size_t i = 0; i < outputs; i++)
        y[i] += weight * y[outputs + i] - y[2 * outputs + i];
    AT_MOST(norm2(y, outputs) / size, s->rounding);
}

START_TEST(contract_linearity_adjointness_and_batches) {
    seed(_i + 1);
    const subject s = make_subject(random_options());
    check_sampled(&s);
    check_linear(&s, analyze, s.voxels, s.count, s.complex_values);
    check_linear(&s, synthesize, s.count, s.voxels, s.complex_coefficients);
}
END_TEST

/* The least limit under which a bench can be made and can stage the largest item of any operation. */
static uint64_t least_limit(bh_options options) {
    options.group = 1;
    const bench b = make_bench(options);
    uint64_t staged = 0;
    for (int which = 0; which < PLAN_OPERATIONS; which++)
        staged =
            (uint64_t)larger((double)staged, (double)(2 * input_bytes(&b, which) + output_bytes(&b, which)));
    return info_of(&b.s).device_bytes + staged;
}

START_TEST(any_batch_group_limit_and_staging) {
    seed(_i + 1001);
    bh_options options = random_options();
    options.eps = larger(options.eps, 1e-6);
    options.group = (int)(7 * uniform());
    const bool tight = chance(0.5);
    options.memory_limit =
        tight ? (uint64_t)((double)least_limit(options) * (1.3 + 8 * pow(uniform(), 2))) : 0;
    setenv("BALLHARM_STAGING", chance(0.7) ? "on" : "off", 1);
    const bench b = make_bench(options);
    unsetenv("BALLHARM_STAGING");
    for (int which = _i % 2; which < PLAN_OPERATIONS; which += 2) {
        check_batch(&b, which, 2 + (size_t)(8 * uniform()));
        ck_assert(!tight || info_of(&b.s).device_bytes <= options.memory_limit);
    }
}
END_TEST

/* The limit that a refusal names is enough, whatever the options. */
START_TEST(the_estimate_of_memory_holds) {
    seed(_i + 2001);
    bh_options options = random_options();
    options.prepare = BH_PREPARE_TRANSFORM;
    uint64_t refused = 1 << 16, accepted = 1 << 26;
    while (accepted - refused > refused / 64) {
        bh_plan *plan = NULL;
        options.memory_limit = (uint64_t)sqrt((double)refused * (double)accepted);
        const bh_status status = bh_plan_create(test_context(), &options, &plan);
        bh_plan_destroy(plan);
        ck_assert_msg(status == BH_OK || strstr(bh_last_error(), "this transform needs"), "%s",
                      bh_last_error());
        *(status == BH_OK ? &accepted : &refused) = options.memory_limit;
    }
    options.memory_limit = accepted;
    const subject s = make_subject(options);
    check_linear(&s, analyze, s.voxels, s.count, s.complex_values);
    AT_MOST((double)info_of(&s).device_bytes, (double)accepted);
}
END_TEST

void add_tests(TCase *tests) {
    const char *asked = getenv("BALLHARM_PROPERTY_CASES");
    const int cases = asked ? (int)strtol(asked, NULL, 10) : 80;
    ADD_LOOP(contract_linearity_adjointness_and_batches, cases);
    ADD_LOOP(any_batch_group_limit_and_staging, cases / 2);
    ADD_LOOP(the_estimate_of_memory_holds, cases / 4);
}
