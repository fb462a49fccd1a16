#include "support.h"

typedef struct owned {
    struct owned *older;
    void *thing;
    void (*release)(void *);
} owned;

static owned *all_owned;
static bh_context *shared_context;
static unsigned short random_state[3];

void *until_the_end(void *thing, void (*release)(void *)) {
    owned *entry = malloc(sizeof *entry);
    if (!thing || !entry)
        abort();
    *entry = (owned){all_owned, thing, release};
    all_owned = entry;
    return thing;
}

void *scratch(size_t count, size_t size) {
    return until_the_end(calloc(count + 1, size), free);
}

void end_test(void) {
    while (all_owned) {
        owned *entry = all_owned;
        all_owned = entry->older;
        entry->release(entry->thing);
        free(entry);
    }
    shared_context = NULL;
}

void seed(int value) {
    random_state[0] = 0x330e;
    random_state[1] = (unsigned short)(value * 40503U);
    random_state[2] = (unsigned short)(value * 2654435761U >> 13);
}

double uniform(void) {
    return erand48(random_state);
}

/* Floats, so that either precision holds them exactly. */
static double gaussian(void) {
    const double radius = sqrt(-2 * log(1 - uniform()));
    return (float)(radius * cos(2 * M_PI * uniform()));
}

double complex *noise(size_t count, bool is_complex) {
    double complex *values = scratch(count, sizeof *values);
    for (size_t i = 0; i < count; i++) {
        values[i] = gaussian();
        values[i] += is_complex ? I * gaussian() : 0;
    }
    return values;
}

double *random_points(size_t count, double radius) {
    double *points = scratch(3 * count, sizeof *points);
    for (double *x = points; x < points + 3 * count; x += 3) {
        for (int axis = 0; axis < 3; axis++)
            x[axis] = gaussian();
        const double scale = radius * cbrt(uniform()) / sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]);
        for (int axis = 0; axis < 3; axis++)
            x[axis] *= scale;
    }
    return points;
}

double norm1(const double complex *a, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += cabs(a[i]);
    return sum;
}

double complex dot(const double complex *a, const double complex *b, size_t count) {
    long double complex sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += conj(a[i]) * b[i];
    return (double complex)sum;
}

double norm2(const double complex *a, size_t count) {
    return sqrt(creal(dot(a, a, count)));
}

double larger(double a, double b) {
    return a > b || isnan(a) ? a : b;
}

double smaller(double a, double b) {
    return -larger(-a, -b);
}

double largest_difference(const double complex *a, const double complex *b, size_t count) {
    double largest = 0;
    for (size_t i = 0; i < count; i++)
        largest = larger(largest, cabs(a[i] - b[i]));
    return largest;
}

double relative_difference(const double complex *found, const double complex *exact, size_t count) {
    double square = 0;
    for (size_t i = 0; i < count; i++)
        square += pow(cabs(found[i] - exact[i]), 2);
    return sqrt(square) / norm2(exact, count);
}

static void release_context(void *context) {
    bh_context_destroy(context);
}

static void release_plan(void *plan) {
    bh_plan_destroy(plan);
}

static void release_buffer(void *buffer) {
    clReleaseMemObject(buffer);
}

bh_context *own_context(bh_context *context) {
    return until_the_end(context, release_context);
}

bh_context *test_context(void) {
    if (!shared_context) {
        OK(bh_context_create(NULL, &shared_context));
        own_context(shared_context);
    }
    return shared_context;
}

bh_options options_for(int size, bh_precision precision, double eps, bh_field basis, bh_field values) {
    bh_options options = bh_default_options(size);
    options.precision = precision;
    options.eps = eps;
    options.basis = basis;
    options.values = values;
    options.prepare = 0;
    return options;
}

bh_options variant_options(int variant, int size) {
    const bool single = variant >= 4;
    bh_options options = options_for(size, single ? BH_SINGLE : BH_DOUBLE, single ? 1e-5 : 1e-10,
                                     variant & 1 ? BH_COMPLEX : BH_REAL, variant & 2 ? BH_COMPLEX : BH_REAL);
    options.shape = __builtin_parity((unsigned)variant) ? BH_SHAPE_GPU : BH_SHAPE_CPU;
    options.fft = variant % 4 == 1 ? BH_FFT_CLFFT : BH_FFT_BUILTIN;
    return options;
}

subject make_subject_on(bh_context *context, bh_options options) {
    subject s = {options, .voxels = (size_t)options.size * options.size * options.size};
    OK(bh_plan_create(context, &options, &s.plan));
    until_the_end(s.plan, release_plan);
    s.basis = bh_plan_basis(s.plan);
    s.count = bh_basis_count(s.basis);
    s.complex_values = options.values == BH_COMPLEX;
    s.complex_coefficients = s.complex_values || options.basis == BH_COMPLEX;
    s.rounding = options.precision == BH_SINGLE ? 1e-5 : 1e-12;
    return s;
}

subject make_subject(bh_options options) {
    return make_subject_on(test_context(), options);
}

bh_plan_info info_of(const subject *s) {
    bh_plan_info info = {sizeof info};
    OK(bh_plan_describe(s->plan, &info));
    return info;
}

size_t native_bytes(const subject *s, size_t count, bool is_complex) {
    return count * (is_complex ? 2 : 1) *
           (s->options.precision == BH_SINGLE ? sizeof(float) : sizeof(double));
}

void *to_native(const subject *s, const double complex *values, size_t count, bool is_complex) {
    void *native = scratch(native_bytes(s, count, is_complex), 1);
    for (size_t i = 0; i < count << is_complex; i++) {
        const double value = values ? ((const double *)values)[is_complex ? i : 2 * i] : NAN;
        if (s->options.precision == BH_SINGLE)
            ((float *)native)[i] = (float)value;
        else
            ((double *)native)[i] = value;
    }
    return native;
}

double complex *from_native(const subject *s, const void *values, size_t count, bool is_complex) {
    double *wide = scratch(2 * count, sizeof *wide);
    for (size_t i = 0; i < count << is_complex; i++)
        wide[is_complex ? i : 2 * i] =
            s->options.precision == BH_SINGLE ? ((const float *)values)[i] : ((const double *)values)[i];
    return (double complex *)wide;
}

void *native_coefficients(const subject *s, const double complex *values, size_t batch) {
    return to_native(s, values, batch * s->count, s->complex_coefficients);
}

double complex *result_of(const subject *s, const void *coefficients, size_t batch) {
    return from_native(s, coefficients, batch * s->count, s->complex_coefficients);
}

/* Outputs start as NaN, so that an entry left unwritten shows. */
double complex *analyze(const subject *s, size_t batch, const double complex *volumes) {
    void *result = native_coefficients(s, NULL, batch);
    OK(bh_analyze(s->plan, batch, to_native(s, volumes, batch * s->voxels, s->complex_values), result));
    return result_of(s, result, batch);
}

double complex *synthesize(const subject *s, size_t batch, const double complex *coefficients) {
    void *result = to_native(s, NULL, batch * s->voxels, s->complex_values);
    OK(bh_synthesize(s->plan, batch, native_coefficients(s, coefficients, batch), result));
    return from_native(s, result, batch * s->voxels, s->complex_values);
}

static double complex *widened(const subject *s, const double *entries, size_t count) {
    const subject wide = {.options.precision = BH_DOUBLE};
    return from_native(&wide, entries, count, s->options.basis == BH_COMPLEX);
}

double complex *direct_matrix(const subject *s, size_t voxel_count, const size_t *voxels, size_t index_count,
                              const size_t *indices) {
    double *entries = scratch(2 * voxel_count * index_count, sizeof *entries);
    OK(bh_direct_matrix(s->basis, voxel_count, voxels, index_count, indices, entries));
    return widened(s, entries, voxel_count * index_count);
}

double complex *direct_points(const subject *s, size_t count, const double *points) {
    double *entries = scratch(2 * count * s->count, sizeof *entries);
    OK(bh_direct_points(s->basis, count, points, s->count, NULL, entries));
    return widened(s, entries, count * s->count);
}

double complex *times(const subject *s, const double complex *matrix, size_t rows, const double complex *x) {
    double complex *y = scratch(rows, sizeof *y);
    for (size_t j = 0; j < rows; j++) {
        for (size_t i = 0; i < s->count; i++)
            y[j] += matrix[j * s->count + i] * x[i];
        y[j] = s->complex_values ? y[j] : creal(y[j]);
    }
    return y;
}

double complex *adjoint_times(const double complex *matrix, size_t rows, size_t columns,
                              const double complex *x) {
    double complex *y = scratch(columns, sizeof *y);
    for (size_t j = 0; j < rows; j++)
        for (size_t i = 0; i < columns; i++)
            y[i] += conj(matrix[j * columns + i]) * x[j];
    return y;
}

cl_mem device_copy(cl_command_queue queue, const void *bytes, size_t size) {
    cl_context context = NULL;
    ck_assert_int_eq(clGetCommandQueueInfo(queue, CL_QUEUE_CONTEXT, sizeof(cl_context), &context, NULL),
                     CL_SUCCESS);
    return until_the_end(clCreateBuffer(context, CL_MEM_READ_WRITE | CL_MEM_COPY_HOST_PTR, size,
                                        (void *)(bytes ? bytes : scratch(size, 1)), NULL),
                         release_buffer);
}

void *host_copy(cl_command_queue queue, cl_mem buffer, size_t offset, size_t size) {
    void *bytes = scratch(size, 1);
    ck_assert_int_eq(clEnqueueReadBuffer(queue, buffer, CL_TRUE, offset, size, bytes, 0, NULL, NULL),
                     CL_SUCCESS);
    return bytes;
}

labels labels_of(const subject *s) {
    const labels all = {scratch(s->count, sizeof(int)), scratch(s->count, sizeof(int)),
                        scratch(s->count, sizeof(int)), scratch(s->count, sizeof(double))};
    OK(bh_basis_labels(s->basis, all.k, all.l, all.m, all.roots, NULL));
    return all;
}
