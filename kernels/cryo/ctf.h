/* A CTF as kernels are told of it, for an image that lies in memory as [p][q] and has the frequencies (kp,
 * kq). */
#pragma once

/* C = scale exp(-decay k^2) sin(2 pi (phase + pp kp^2 + pq kp kq + qq kq^2 + fourth k^4)). The last four are
 * each the sum of two reals, since their terms reach hundreds of cycles. */
enum { CTF_PP = 0, CTF_PQ = 2, CTF_QQ = 4, CTF_FOURTH = 6, CTF_PHASE = 8, CTF_SCALE, CTF_DECAY, CTF_REALS };
