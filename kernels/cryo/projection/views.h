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

/* C = scale exp(-decay k^2) sin(2 pi (phase + pp kp^2 + pq kp kq + qq kq^2 + fourth k^4)). The last four are
 * each the sum of two reals, since their terms reach hundreds of cycles. */
enum { CTF_PP = 0, CTF_PQ = 2, CTF_QQ = 4, CTF_FOURTH = 6, CTF_PHASE = 8, CTF_SCALE, CTF_DECAY, CTF_REALS };
