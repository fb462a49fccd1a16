/* The values of a CTF. ctf.h has its formula. */

/* (high + low) whole, less some whole number, and with no loss of digits. */
INLINE lane cycles_of(lane high, lane low, lane whole) {
    return fma(high, whole, -nearest(high * whole)) + low * whole;
}

INLINE lane ctf_at(__global const real *ctf, lane kp, lane kq) {
    const lane square = kp * kp + kq * kq, high = ctf[CTF_FOURTH] * square;
    const lane low = fma((lane)ctf[CTF_FOURTH], square, -high) + ctf[CTF_FOURTH + 1] * square;
    const lane cycles = ctf[CTF_PHASE] + cycles_of(ctf[CTF_PP], ctf[CTF_PP + 1], kp * kp) +
                        cycles_of(ctf[CTF_PQ], ctf[CTF_PQ + 1], kp * kq) +
                        cycles_of(ctf[CTF_QQ], ctf[CTF_QQ + 1], kq * kq) + cycles_of(high, low, square);
    const lane value = ctf[CTF_SCALE] * precise_phasors(cycles).im;
    return ctf[CTF_DECAY] == 0 ? value : value * exp(-ctf[CTF_DECAY] * square);
}
