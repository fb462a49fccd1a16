/* How the host hands rotations to kernels/rotate.cl. Both compile this file. */
#ifndef BH_ROTATE_H
#define BH_ROTATE_H

/* As many as fit in the 1024 bytes of arguments that every device allows. An argument is copied as it is
 * given, so an enqueue call need neither keep the angles nor wait for them. */
enum { BH_ANGLE_SETS = 32 };

/* Fractions of a turn in 64-bit fixed point, so that m times one wraps around exactly. The array is flat
 * because Rusticl miscounts the size of an argument that holds an array of arrays. */
typedef struct {
    unsigned long turns[3 * BH_ANGLE_SETS];
} bh_angles;

#endif
