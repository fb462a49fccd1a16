/* 3 x 3 orthogonal matrices, stored by rows, and their ZYZ Euler angles. */
#pragma once

#include <ballharm/ballharm.h>

#include <stdbool.h>

typedef struct {
    double at[9];
} bh_rotation;

#define BH_NO_ROTATION ((bh_rotation){{1, 0, 0, 0, 1, 0, 0, 0, 1}})

static inline double bh_dot(const double a[3], const double b[3]) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

void bh_cross_product(const double a[3], const double b[3], double result[3]);
/* Returns the length that it had. A vector of 0 stays. */
double bh_normalise(double vector[3]);

bh_rotation bh_rotation_of(const double matrix[9]);
bh_rotation bh_rotation_from_euler(double alpha, double beta, double gamma);
/* A quaternion is (x, y, z, w). */
bh_rotation bh_rotation_from_quaternion(const double quaternion[4]);
void bh_rotation_to_quaternion(bh_rotation rotation, double quaternion[4]);
/* The axis may have any length. */
bh_rotation bh_rotation_about(const double axis[3], double angle);
/* Returns the angle, from 0 to pi, and fills in a unit axis. */
double bh_rotation_axis(bh_rotation rotation, double axis[3]);
/* The least that takes one unit vector onto another or onto its opposite. */
bh_rotation bh_rotation_between_lines(const double from[3], const double to[3]);
bh_rotation bh_rotation_inverse(bh_rotation rotation);
void bh_rotation_apply(bh_rotation rotation, const double vector[3], double result[3]);
bh_rotation bh_rotation_product(bh_rotation left, bh_rotation right);

/* For a proper rotation. The angles reproduce it to rounding, at and near beta = 0 and pi too. */
void bh_rotation_to_euler(bh_rotation rotation, double euler[3]);

bool bh_rotation_mirrors(bh_rotation rotation);
bh_rotation bh_rotation_negated(bh_rotation rotation);
/* The angle between two of the same hand. */
double bh_rotation_distance(bh_rotation a, bh_rotation b);
/* Refuses one that is not finite and orthogonal within 1e-4, as matrix number `index`. */
bh_status bh_check_rotation(bh_rotation rotation, size_t index);
