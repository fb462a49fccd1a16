/* Complex arithmetic on strips. */

/* In a buffer of pairs, each work-item of the GPU shape has its two reals side by side, and moves them at
 * once.
 */
typedef struct __attribute__((aligned(ITEMS == 1 ? sizeof(lane) : 2 * sizeof(lane)))) {
    lane re, im;
} pair;

/* Where number `index` of such a buffer has its real part, and how far on its imaginary part is. */
#define REAL_IN_PAIRS(index) (ITEMS == 1 ? (index) / WIDTH * WIDTH + (index) : 2 * (index))
#define TO_IMAGINARY (ITEMS == 1 ? WIDTH : 1)

/* Four strips, aligned likewise. */
typedef struct __attribute__((aligned(ITEMS == 1 ? sizeof(lane) : 4 * sizeof(lane)))) {
    lane at[4];
} quad;

INLINE pair plus(pair a, pair b) {
    return (pair){a.re + b.re, a.im + b.im};
}

INLINE pair minus(pair a, pair b) {
    return (pair){a.re - b.re, a.im - b.im};
}

INLINE pair scaled(pair a, real factor) {
    return (pair){a.re * factor, a.im * factor};
}

/* a + factor b */
INLINE pair plus_times(pair a, real factor, pair b) {
    return (pair){a.re + factor * b.re, a.im + factor * b.im};
}

/* Likewise with a factor for each lane. */
INLINE pair plus_product(pair a, lane factor, pair b) {
    return (pair){a.re + factor * b.re, a.im + factor * b.im};
}

INLINE pair over_i(pair a) {
    return (pair){a.im, -a.re};
}

INLINE pair times(pair a, real2 w) {
    return (pair){a.re * w.x - a.im * w.y, a.re * w.y + a.im * w.x};
}

INLINE pair pair_product(pair a, pair b) {
    return (pair){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE pair conjugate(pair a) {
    return (pair){a.re, -a.im};
}

/* Re conj(a) b */
INLINE lane real_dot(pair a, pair b) {
    return a.re * b.re + a.im * b.im;
}

/* The nearest whole number, for values well below 2^22. */
INLINE lane nearest(lane value) {
    const real huge = DOUBLE ? 0x1.8p52f : 0x1.8p23f;
    return (value + huge) - huge;
}

/* exp(2 pi i cycles) from the series of half the angle. Drivers' own are slow on vectors. */
INLINE pair phasors_by_series(lane cycles, const int terms) {
    const lane angle = (cycles - nearest(cycles)) * CONSTANT(3.14159265358979323846), square = angle * angle;
    lane cosine = 1, sine = 1;
    UNROLLED (i, 10)
        if (i < terms) {
            const int n = 2 * (terms - i);
            cosine = 1 - square * ((real)1 / (n * (n - 1))) * cosine;
            sine = 1 - square * ((real)1 / (n * (n + 1))) * sine;
        }
    sine *= angle;
    return (pair){1 - 2 * sine * sine, 2 * sine * cosine};
}

/* Within 1e-9. */
INLINE pair phasors(lane cycles) {
    return phasors_by_series(cycles, 7);
}

/* To rounding. */
INLINE pair precise_phasors(lane cycles) {
    return phasors_by_series(cycles, DOUBLE ? 10 : 6);
}

INLINE real2 phasor(real cycles) {
    return (real2)(cospi(2 * cycles), sinpi(2 * cycles));
}
