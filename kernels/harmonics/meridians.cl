/* Meridians: for each m, the Fourier transform over z, on a grid in (kappa, k_z) fine enough to interpolate.
 *
 * upsampling.cl takes the orders from the rings to the fine rows, and then an FFT takes C + i S from z to
 * Z(k_z).
 *
 *   lines  [function][tile][fine row][slice, and one spare](C, S) pairs over m
 *   grid   [function][tile][parity of l][fine row][k_z + margin](cos, sin) pairs over m
 */

/* ---- BH_END_PARITIES: the parts even and odd in z, of which even l takes the one with the parity of m.
 * The cells for even l are as BH_END_PAIRS with a step of 1, and those for odd l are `step` further on. ----
 */

INLINE pair interleaved(line own, pair even, pair odd) {
    return (pair){interleave(even.re, odd.re, own.item), interleave(even.im, odd.im, own.item)};
}

INLINE void store_parities(line own, line_end end) {
    EACH_PLACE (offset, own, end.extent.low, end.extent.high + 1) {
        const pair up = result(own, offset), down = result(own, -offset);
        const pair even = plus(up, down), odd = {down.im - up.im, up.re - down.re};
        *pair_at(own, end, offset) = interleaved(own, even, odd);
        *pair_at(own, end, offset + end.shape.step) = interleaved(own, odd, even);
    }
}

INLINE void add_parities(line own, line_end end, int offset, real sign, pair *even, pair *odd) {
    const pair a = *pair_at(own, end, offset), b = *pair_at(own, end, offset + end.shape.step);
    *even = plus(*even, interleaved(own, a, b));
    *odd = plus_times(*odd, sign, interleaved(own, b, a));
}

/* Z(k) and Z(-k) come from the cells at k, -k and length - k, as far as those exist. */
INLINE void load_parities(line own, line_end end) {
    EACH_PLACE (k, own, 0, own.length / 2 + 1) {
        pair even = {0, 0}, odd = {0, 0};
        if (k <= end.extent.high)
            add_parities(own, end, k, 1, &even, &odd);
        if (-k >= end.extent.low)
            add_parities(own, end, -k, -1, &even, &odd);
        if (own.length - k <= end.extent.high)
            add_parities(own, end, own.length - k, -1, &even, &odd);
        put(own, k, plus(even, over_i(odd)));
        put(own, place_of(own, -k), minus(even, over_i(odd)));
    }
}
