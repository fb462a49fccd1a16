/* The FFT engines against the definition of the transform. */
#include "harmonics/plan.h"
#include "runtime/math/fourier.h"
#include "support.h"

typedef struct {
    bh_shape shape;
    bh_fft_engine engine;
    size_t local_memory; /* 0 for the device's */
    size_t scratch;      /* in pairs, which makes it go in pieces */
    int least, most;     /* length */
} example;

static const example examples[] = {
    {BH_SHAPE_CPU, BH_FFT_BUILTIN, 0, 0, 4, 400},
    {BH_SHAPE_GPU, BH_FFT_BUILTIN, 0, 0, 4, 400},
    {BH_SHAPE_CPU, BH_FFT_BUILTIN, 0, 0, 5100, 5200},
    {BH_SHAPE_GPU, BH_FFT_BUILTIN, 32768, 0, 640, 648},   /* two lanes at a time */
    {BH_SHAPE_GPU, BH_FFT_BUILTIN, 32768, 0, 1200, 1200}, /* one */
    {BH_SHAPE_CPU, BH_FFT_BUILTIN, 1024, 130, 36, 60},    /* in global memory */
    {BH_SHAPE_GPU, BH_FFT_BUILTIN, 1024, 130, 36, 60},
    {BH_SHAPE_CPU, BH_FFT_CLFFT, 0, 1000, 32, 64},
    {BH_SHAPE_GPU, BH_FFT_CLFFT, 0, 70, 32, 64},
    {BH_SHAPE_GPU, BH_FFT_CLFFT, 512, 200, 32, 64},
};

enum { SHEETS = 3, MOST_LINES = 128 };

/* One lane of a pair of strips. The GPU shape has each lane's two parts side by side. */
static double complex value_at(const double *pairs, bh_kernel_shape shape, int lane, long index) {
    const double *at = pairs + 2 * index * shape.width;
    return shape.kind == BH_SHAPE_GPU ? at[2L * lane] + I * at[2L * lane + 1]
                                      : at[lane] + I * at[lane + shape.width];
}

/* The sum over one end of a line, at an offset of the other. `at` is its offset 0. */
static double complex definition(const double *at, bh_kernel_shape shape, int lane, bh_extent from,
                                 int length, int sign, int offset) {
    long double complex sum = 0;
    for (int j = from.low; j <= from.high; j++)
        sum += value_at(at, shape, lane, j) *
               cexp(sign * 2 * M_PI * I * (double)((long)j * offset % length) / length);
    return (double complex)sum;
}

/* Space is padded, and frequency goes round more than once. */
static int lay_out(example e, bh_line *lines, int *pairs) {
    int count = 0;
    for (int length = bh_fft_length(e.engine, e.least); length <= e.most;
         length = bh_fft_length(e.engine, length + 1))
        for (int twice = 0; twice < 2; twice++, *pairs += 2 * length)
            lines[count++] = (bh_line){
                length,
                {*pairs + length, -length / 3, length / 4 + twice},
                {*pairs + length, twice ? 0 : -length / 2 - 1, twice ? length - 1 : length / 2 + 1}};
    return count;
}

START_TEST(lines_match_the_definition) {
    const example e = examples[_i / 2];
    const bh_direction direction = _i % 2 ? BH_ADJOINT : BH_FORWARD;
    bh_options options = options_for(2, BH_DOUBLE, 0, BH_REAL, BH_REAL);
    options.shape = e.shape;
    const subject s = make_subject(options);
    bh_workspace *work = &s.plan->work;
    work->traits.local_memory = e.local_memory ? e.local_memory : work->traits.local_memory;
    bh_line lines[MOST_LINES];
    int pairs = 0;
    const int count = lay_out(e, lines, &pairs), width = work->traits.shape.width;
    ck_assert(count > 0);
    const size_t reals = (size_t)SHEETS * pairs * 2 * width;
    const double *input = to_native(&s, noise(reals, false), reals, false);
    cl_command_queue queue = bh_context_queue(test_context());
    const bh_end layout = {.sheet_step = pairs, .step = 1};
    const bh_fft_side from = {device_copy(queue, input, 8 * reals), layout},
                      to = {device_copy(queue, NULL, 8 * reals), layout};
    const bh_fft_scratch scratch = bh_fft_scratch_create(work, e.engine, lines[count - 1].length, e.scratch);
    const bh_fft *fft = bh_fft_create(work, &scratch, lines, count, 2 * SHEETS);
    OK(work->status);
    bh_chain chain = bh_chain_begin(work, 0, NULL);
    bh_fft_run(&chain, fft, direction,
               (bh_fft_batch){_i % 2 ? to : from, _i % 2 ? from : to, .sheets = SHEETS});
    OK(bh_chain_finish(&chain));
    const double *output = host_copy(queue, to.buffer, 0, 8 * reals);
    for (const bh_line *line = lines; line < lines + count; line++) {
        const bh_extent source = _i % 2 ? line->frequency : line->space,
                        target = _i % 2 ? line->space : line->frequency;
        for (int offset = target.low; offset <= target.high; offset += 1 + line->length / 500 * 6) {
            const long zero = ((long)(uniform() * SHEETS) * pairs + source.start) * 2 * width;
            const int lane = (int)(uniform() * width);
            const double error = cabs(value_at(output + zero, work->traits.shape, lane, offset) -
                                      definition(input + zero, work->traits.shape, lane, source, line->length,
                                                 _i % 2 ? 1 : -1, offset));
            AT_MOST(error / sqrt(line->length), 5e-15);
        }
    }
}
END_TEST

START_TEST(every_length_splits_into_its_radices) {
    for (int length = 4; length <= 1 << 15; length = bh_smooth_length(length + 1)) {
        unsigned char radices[2 * BH_MOST_PASSES];
        const int passes = bh_radices(length, radices);
        int product = 1;
        for (int pass = 0; pass < passes; pass++)
            product *= radices[pass];
        ck_assert_msg(product == length && passes <= BH_MOST_PASSES, "%d takes %d passes", length, passes);
    }
}
END_TEST

/* As on a GPU at a large size: few lanes at a time, and then lines in global memory. */
START_TEST(little_local_memory_changes_no_bit) {
    bh_options options = options_for(19, BH_DOUBLE, 1e-10, BH_REAL, BH_COMPLEX);
    options.shape = BH_SHAPE_GPU;
    options.axes = _i % 2 ? BH_AXES_ZYX : BH_AXES_XYZ;
    const subject roomy = make_subject(options), tight = make_subject(options);
    tight.plan->work.traits.local_memory = (size_t[]){4000, 2400, 500}[_i / 2];
    const double complex *f = noise(roomy.voxels, true), *a = analyze(&roomy, 1, f);
    ck_assert(largest_difference(analyze(&tight, 1, f), a, roomy.count) == 0);
    ck_assert(largest_difference(synthesize(&tight, 1, a), synthesize(&roomy, 1, a), roomy.voxels) == 0);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(lines_match_the_definition, 2 * COUNT(examples));
    ADD(every_length_splits_into_its_radices);
    ADD_LOOP(little_local_memory_changes_no_bit, 6);
}
