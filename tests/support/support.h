/* What the Check suites share. Arrays here are complex doubles, whatever a plan's own types are. */
#pragma once

#include <ballharm/opencl.h>

#include <check.h>
#include <complex.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof(array)[0]))

#define OK(call)                                                                                             \
    do {                                                                                                     \
        const bh_status status_ = (call);                                                                    \
        ck_assert_msg(status_ == BH_OK, "%s: %s", bh_status_name(status_), bh_last_error());                 \
    } while (0)
#define REFUSED(call, status, words)                                                                         \
    do {                                                                                                     \
        const bh_status status_ = (call);                                                                    \
        ck_assert_msg(status_ == (status), "gave %s: %s", bh_status_name(status_), bh_last_error());         \
        ck_assert_msg(strstr(bh_last_error(), words), "the message is: %s", bh_last_error());                \
    } while (0)
#define AT_MOST(value, limit)                                                                                \
    do {                                                                                                     \
        const double value_ = (value);                                                                       \
        ck_assert_msg(value_ <= (limit), "%s is %.3g, above %.3g", #value, value_, (double)(limit));         \
    } while (0)

/* Each suite defines this, with the two macros. */
void add_tests(TCase *tests);
bool is_wanted(const TTest *test);
#define ADD_LOOP(test, count) tcase_add_loop_test(tests, test, 0, is_wanted(test) ? (count) : 0)
#define ADD(test) ADD_LOOP(test, 1)

/* Releases a thing when the test ends, newest first, and returns it. */
void *until_the_end(void *thing, void (*release)(void *));
/* Zeroed memory that lasts until the test ends. */
void *scratch(size_t count, size_t size);
void end_test(void);

/* Until the test ends, plans take saved choices, from a cache folder that starts empty. */
void use_fresh_tuning(void);

/* Seeded afresh for each test. */
void seed(int value);
double uniform(void);
double complex *noise(size_t count, bool is_complex);
double *random_points(size_t count, double radius);

double norm1(const double complex *a, size_t count);
double norm2(const double complex *a, size_t count);
double complex dot(const double complex *a, const double complex *b, size_t count);
/* These are NaN if any entry is. fmax and fmin drop a NaN, and so tools/lint.sh allows them in no test. */
double larger(double a, double b);
double smaller(double a, double b);
double largest_difference(const double complex *a, const double complex *b, size_t count);
double relative_difference(const double complex *found, const double complex *exact, size_t count);

/* A plan on the default device, which lasts until the test ends. */
typedef struct {
    bh_options options;
    bh_plan *plan;
    const bh_basis *basis;
    size_t voxels, count;
    bool complex_values, complex_coefficients;
    double rounding; /* the contract's floor on the relative error */
} subject;

bh_context *test_context(void);
bh_context *own_context(bh_context *context);
subject make_subject(bh_options options);
subject make_subject_on(bh_context *context, bh_options options);
bh_plan_info info_of(const subject *s);
bh_options options_for(int size, bh_precision precision, double eps, bh_field basis, bh_field values);
/* Both bases with real and complex values, in each precision, shape and FFT engine. Variant 0 is real, in
 * double. */
enum { VARIANTS = 8 };
bh_options variant_options(int variant, int size);

typedef struct {
    int *k, *l, *m;
    double *roots;
} labels;

labels labels_of(const subject *s);

/* To and from the plan's own types. NULL values give NaNs. */
size_t native_bytes(const subject *s, size_t count, bool is_complex);
void *to_native(const subject *s, const double complex *values, size_t count, bool is_complex);
double complex *from_native(const subject *s, const void *values, size_t count, bool is_complex);
void *native_coefficients(const subject *s, const double complex *values, size_t batch);

double complex *result_of(const subject *s, const void *coefficients, size_t batch);

double complex *analyze(const subject *s, size_t batch, const double complex *volumes);
double complex *synthesize(const subject *s, size_t batch, const double complex *coefficients);

/* Direct evaluation, [row][index]. */
double complex *direct_matrix(const subject *s, size_t voxel_count, const size_t *voxels, size_t index_count,
                              const size_t *indices);
double complex *direct_points(const subject *s, size_t count, const double *points);
/* matrix x, or only its real part if the subject's values are real; and matrix^H x. */
double complex *times(const subject *s, const double complex *matrix, size_t rows, const double complex *x);
double complex *adjoint_times(const double complex *matrix, size_t rows, size_t columns,
                              const double complex *x);

/* The three parts of the accuracy contract on every entry of B, or on hard and random ones. */
void check_whole_matrix(const subject *s);
void check_sampled(const subject *s);

/* A buffer on the context of `queue` with these bytes in it, which lasts until the test ends, and back. */
cl_mem device_copy(cl_command_queue queue, const void *bytes, size_t size);
void *host_copy(cl_command_queue queue, cl_mem buffer, size_t offset, size_t size);
