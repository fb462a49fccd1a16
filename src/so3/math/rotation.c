#include "so3/math/rotation.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>
#include <string.h>

void bh_cross_product(const double a[3], const double b[3], double result[3]) {
    for (int i = 0; i < 3; i++)
        result[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

double bh_normalise(double vector[3]) {
    const double length = sqrt(bh_dot(vector, vector));
    for (int i = 0; length > 0 && i < 3; i++)
        vector[i] /= length;
    return length;
}

bh_rotation bh_rotation_of(const double matrix[9]) {
    bh_rotation rotation;
    memcpy(rotation.at, matrix, sizeof rotation.at);
    return rotation;
}

bh_rotation bh_rotation_product(bh_rotation left, bh_rotation right) {
    bh_rotation product = {{0}};
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            for (int k = 0; k < 3; k++)
                product.at[3 * i + j] += left.at[3 * i + k] * right.at[3 * k + j];
    return product;
}

static bh_rotation about_z(double angle) {
    return (bh_rotation){{cos(angle), -sin(angle), 0, sin(angle), cos(angle), 0, 0, 0, 1}};
}

bh_rotation bh_rotation_from_euler(double alpha, double beta, double gamma) {
    const bh_rotation about_y = {{cos(beta), 0, sin(beta), 0, 1, 0, -sin(beta), 0, cos(beta)}};
    return bh_rotation_product(about_z(alpha), bh_rotation_product(about_y, about_z(gamma)));
}

bh_rotation bh_rotation_from_quaternion(const double quaternion[4]) {
    const double x = quaternion[0], y = quaternion[1], z = quaternion[2], w = quaternion[3];
    const double s = 2 / (x * x + y * y + z * z + w * w);
    return (bh_rotation){{1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w),
                          s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w),
                          s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)}};
}

bh_rotation bh_rotation_inverse(bh_rotation rotation) {
    const double *r = rotation.at;
    return (bh_rotation){{r[0], r[3], r[6], r[1], r[4], r[7], r[2], r[5], r[8]}};
}

void bh_rotation_apply(bh_rotation rotation, const double vector[3], double result[3]) {
    for (const double *row = rotation.at; row < rotation.at + 9; row += 3)
        *result++ = row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2];
}

/* The unit quaternion (w, x, y, z), up to a factor, from the largest row of its outer product. */
static void to_quaternion(const double *r, double quaternion[4]) {
    const double outer[4][4] = {
        {1 + r[0] + r[4] + r[8], r[7] - r[5], r[2] - r[6], r[3] - r[1]},
        {r[7] - r[5], 1 + r[0] - r[4] - r[8], r[1] + r[3], r[2] + r[6]},
        {r[2] - r[6], r[1] + r[3], 1 - r[0] + r[4] - r[8], r[5] + r[7]},
        {r[3] - r[1], r[2] + r[6], r[5] + r[7], 1 - r[0] - r[4] + r[8]},
    };
    int best = 0;
    for (int i = 1; i < 4; i++)
        if (outer[i][i] > outer[best][best])
            best = i;
    for (int i = 0; i < 4; i++)
        quaternion[i] = outer[best][i];
}

void bh_rotation_to_quaternion(bh_rotation rotation, double quaternion[4]) {
    double q[4];
    to_quaternion(rotation.at, q);
    for (int i = 0; i < 4; i++)
        quaternion[i] = q[(i + 1) % 4] / hypot(hypot(q[0], q[1]), hypot(q[2], q[3]));
}

bh_rotation bh_rotation_about(const double axis[3], double angle) {
    const double sine = sin(angle / 2) / sqrt(bh_dot(axis, axis));
    return bh_rotation_from_quaternion(
        (double[]){sine * axis[0], sine * axis[1], sine * axis[2], cos(angle / 2)});
}

double bh_rotation_axis(bh_rotation rotation, double axis[3]) {
    double q[4];
    to_quaternion(rotation.at, q);
    for (int i = 0; i < 3; i++)
        axis[i] = q[0] < 0 ? -q[i + 1] : q[i + 1];
    return 2 * atan2(bh_normalise(axis), fabs(q[0]));
}

bh_rotation bh_rotation_between_lines(const double from[3], const double to[3]) {
    const double cosine = bh_dot(from, to);
    double quaternion[4] = {[3] = cosine + copysign(1, cosine)};
    bh_cross_product(from, to, quaternion);
    return bh_rotation_from_quaternion(quaternion);
}

void bh_rotation_to_euler(bh_rotation rotation, double euler[3]) {
    double q[4];
    to_quaternion(rotation.at, q);
    const double cosine = hypot(q[0], q[3]), sine = hypot(q[1], q[2]);
    double half_sum = atan2(q[3], q[0]), half_difference = atan2(-q[1], q[2]);
    /* At a pole only one of the two is defined. Choose the other so that gamma is 0. */
    if (sine < 1e-15 * cosine)
        half_difference = half_sum;
    if (cosine < 1e-15 * sine)
        half_sum = half_difference;
    euler[0] = remainder(half_sum + half_difference, 2 * BH_PI);
    euler[1] = 2 * atan2(sine, cosine);
    euler[2] = remainder(half_sum - half_difference, 2 * BH_PI);
}

bool bh_rotation_mirrors(bh_rotation rotation) {
    const double *r = rotation.at;
    return r[0] * (r[4] * r[8] - r[5] * r[7]) - r[1] * (r[3] * r[8] - r[5] * r[6]) +
               r[2] * (r[3] * r[7] - r[4] * r[6]) <
           0;
}

bh_rotation bh_rotation_negated(bh_rotation rotation) {
    for (int i = 0; i < 9; i++)
        rotation.at[i] = -rotation.at[i];
    return rotation;
}

double bh_rotation_distance(bh_rotation a, bh_rotation b) {
    double square = 0;
    for (int i = 0; i < 9; i++)
        square += (a.at[i] - b.at[i]) * (a.at[i] - b.at[i]);
    return 2 * asin(square > 8 ? 1 : sqrt(square / 8));
}

bh_status bh_check_rotation(bh_rotation rotation, size_t index) {
    const double *r = rotation.at;
    for (int i = 0; i < 9; i += 3)
        for (int j = 0; j <= i; j += 3)
            if (!(fabs(r[i] * r[j] + r[i + 1] * r[j + 1] + r[i + 2] * r[j + 2] - (i == j)) <= 1e-4))
                return BH_BAD_ARGUMENT(
                    "matrix %zu is not a rotation: its rows must be finite and orthonormal within 1e-4",
                    index);
    return BH_OK;
}

bh_status bh_matrix_from_euler(const double euler[3], double matrix[9]) {
    if (!euler || !matrix)
        return BH_NULL_ARGUMENT("euler and matrix");
    if (!isfinite(euler[0]) || !isfinite(euler[1]) || !isfinite(euler[2]))
        return BH_BAD_ARGUMENT("Euler angles must be finite");
    const bh_rotation rotation = bh_rotation_from_euler(euler[0], euler[1], euler[2]);
    memcpy(matrix, rotation.at, sizeof rotation.at);
    return BH_OK;
}

bh_status bh_euler_from_matrix(const double matrix[9], double euler[3]) {
    if (!matrix || !euler)
        return BH_NULL_ARGUMENT("matrix and euler");
    BH_TRY(bh_check_rotation(bh_rotation_of(matrix), 0));
    const bh_rotation given = bh_rotation_of(matrix), mirror = {{1, 0, 0, 0, 1, 0, 0, 0, -1}};
    bh_rotation_to_euler(bh_rotation_mirrors(given) ? bh_rotation_product(given, mirror) : given, euler);
    return BH_OK;
}
