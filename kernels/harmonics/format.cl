/* A caller's coefficients, seen as those of real functions in the real basis.
 *
 * Part 0 is the real part of the function and part 1 its imaginary part. A pair is the coefficients of
 * cos(m phi) and sin(m phi) in one run, for m >= 0.
 */
#define ITEM_OF(array, layout, item) ((array) + (layout).offset + (item) * (layout).item_step)

INLINE int element_reals(int format) {
    return format & BH_FORMAT_COMPLEX ? 2 : 1;
}

/* In the complex basis, a_{-m} = (c + i s) / sqrt 2 and a_m = (-1)^m (c - i s) / sqrt 2. */
INLINE real2 load_pair(__global const real *array, int format, size_t start, int m) {
    const int stride = element_reals(format), part = format & BH_FORMAT_IMAGINARY ? 1 : 0;
    __global const real *plus = array + (start + 2 * m) * stride;
    if (m == 0)
        return (real2)(plus[part], 0);
    if (!(format & BH_FORMAT_COMPLEX_BASIS))
        return (real2)(plus[part], plus[part - stride]);
    const real2 u = vload2(0, plus - 2), v = vload2(0, plus) * (real)(m % 2 ? -1 : 1);
    return ROOT_HALF * (part ? (real2)(u.y + v.y, v.x - u.x) : (real2)(u.x + v.x, u.y - v.y));
}

/* Part 0 sets whole elements, and part 1 adds to them, so part 0 comes first. */
INLINE void store_pair(__global real *array, int format, size_t start, int m, real2 pair) {
    __global real *plus = array + (start + 2 * m) * element_reals(format);
    if (!(format & BH_FORMAT_COMPLEX)) {
        plus[0] = pair.x;
        if (m > 0)
            plus[-1] = pair.y;
        return;
    }
    real2 u = (real2)(pair.y, 0), v = (real2)(pair.x, 0);
    if (format & BH_FORMAT_COMPLEX_BASIS && m > 0) {
        u = ROOT_HALF * pair;
        v = (real2)(u.x, -u.y) * (real)(m % 2 ? -1 : 1);
    }
    if (format & BH_FORMAT_IMAGINARY) {
        v = vload2(0, plus) + (real2)(-v.y, v.x);
        if (m > 0)
            u = vload2(0, plus - 2) + (real2)(-u.y, u.x);
    }
    vstore2(v, 0, plus);
    if (m > 0)
        vstore2(u, 0, plus - 2);
}

/* The orders m = 0 .. l, in whole strips. */
INLINE int padded_width(int l) {
    return (l / WIDTH + 1) * WIDTH;
}

/* A row of the run table, which is ordered by l and then k. */
#define RUN_START(run) (run).x
#define RUN_L(run) (run).y
#define RUN_RANK(run) (run).z
#define RUN_K(run) (run).w
