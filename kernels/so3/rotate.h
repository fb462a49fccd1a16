/* How the host hands rotations to kernels/so3/rotate.cl. */
#pragma once

/* As many as fit in the 1024 bytes of arguments that every device allows. An argument is copied as it is
 * given, so an enqueue call need neither keep the angles nor wait for them. */
enum { BH_ANGLE_SETS = 32 };

/* Fractions of a cycle in 64-bit fixed point, so that m times one wraps around exactly. The array is flat
 * because Rusticl miscounts the size of an argument that holds an array of arrays. */
typedef struct {
    unsigned long cycles[3 * BH_ANGLE_SETS];
} bh_angles;

typedef struct {
    unsigned long pair_count; /* of one function */
    int run_count, phase_count;
    int each;  /* 1 if the items have rotations of their own, or else 0 */
    int parts; /* the functions of an item */
} bh_rotate_sizes;

/* One product with Y, and the rotation about z that follows it. */
typedef struct {
    unsigned long from, to; /* the first pairs */
    int functions, which;
} bh_rotate_pass;
