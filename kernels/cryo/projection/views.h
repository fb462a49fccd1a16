/* One image's geometry and CTF, as kernels are told of them.
 *
 * An image lies in memory as [p][q], and its frequencies are (kp, kq). The three axes of a volume are counted
 * as its spectrum has them: see real_fft.h on the host.
 */
#pragma once

/* Whole numbers keep a position exact however far out it lies, and give every kernel the very same one. */
typedef struct {
    long steps[2][3];        /* [kp, kq][axis]: the column of Q over N, in units of 2^-62 */
    unsigned long origin[2]; /* over N, in units of 2^-64 cycles */
    float frame[3][4];       /* those two columns of Q, and the normal of their plane */
} bh_view;
