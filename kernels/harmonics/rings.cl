/* Rings: the FFT over phi of each ring of each slice, giving g_m(kappa, z). Strips run over z before it, and
 * over m after.
 *
 * For one real slice let C + i S be twice the sum of f J_m(kappa r) exp(i m phi), times the ring's length.
 * From the outputs u at m and v at -m, C = i^m (u + v) and S = i^(m + 1) (u - v), with the lane's first slice
 * in their real parts and its second in their imaginary parts.
 *
 *   samples  [layer][ring and phi] pairs
 *   orders   [slice / 2][row][slice % 2](C, S) pairs over m
 *
 * This file has the orders as an end of the FFT. A row is WIDTH values of m on one ring: table[m / WIDTH] +
 * ring, of `step` in all. A line's `start` is its ring, and `high` the highest m that it keeps.
 */

INLINE long orders_pair(size_t slice, int row, int rows) {
    return (slice / 2 * rows + row) * 2 + slice % 2;
}

/* C or S of the first or the second slice of lane k. */
INLINE __global lane *order_at(line_end end, int tile, int k, int second, int sine) {
    const size_t slice = ((size_t)end.sheet * 2 + second) * WIDTH + k;
    return &STRIP((__global pair *)end.data,
                  orders_pair(slice, end.table[tile] + end.extent.start, end.shape.step))
                .re +
           sine;
}

/* The real part of i^quarters w is this times the part quarters % 2 of w. */
INLINE real quarter_sign(int quarters) {
    return (quarters + 1) & 2 ? -1 : 1;
}

INLINE void store_orders(line whole, line_end end) {
    EACH_SQUARE (square, whole, 4 * (end.extent.high / WIDTH + 1)) {
        OPEN_SQUARE(square, whole, own, index, block);
        const int tile = index / 4, second = index / 2 % 2, sine = index % 2;
        EACH_ALONG (i) {
            const int m = tile * WIDTH + i, kept = min(m, end.extent.high), quarters = m + sine - second;
            const lane u = PART(own, own.slots[kept], quarters & 1);
            const lane v = PART(own, own.slots[place_of(own, -kept)], quarters & 1);
            block[AT(i)] = (m == kept ? quarter_sign(quarters) : 0) * (u + (real)(sine ? -1 : 1) * v);
        }
        transpose_square(block);
        EACH_ACROSS (k, own)
            *order_at(end, tile, k, second, sine) = block[AT(k)];
    }
}

/* One part of u or v comes from C of one slice and S of the other. At m = 0, u is v. */
INLINE void load_orders(line whole, line_end end) {
    EACH_SQUARE (square, whole, 4 * (end.extent.high / WIDTH + 1)) {
        OPEN_SQUARE(square, whole, own, index, block);
        const int tile = index / 4, second = index / 2 % 2, negative = index % 2;
        const lane orders = (real)(tile * WIDTH) + lane_numbers(ITEM), one = 1;
        const lane by_c = orders == 0 ? 2 * one : one;
        const lane by_s = orders == 0 ? 0 : second == negative ? one : -one;
        EACH_ACROSS (k, own)
            block[AT(k)] =
                by_c * *order_at(end, tile, k, second, 0) + by_s * *order_at(end, tile, k, !second, 1);
        transpose_square(block);
        EACH_ALONG (i) {
            const int m = tile * WIDTH + i;
            if (m >= negative && m <= end.extent.high)
                PART(own, negative ? own.length - m : m, (m - second) & 1) =
                    quarter_sign(m - second) * block[AT(i)];
        }
    }
    put_zeros(whole, end.extent.high + 1, whole.length - end.extent.high);
}
