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

/* (C, S) of the first or the second slice of lane k. */
INLINE __global pair *orders_at(line_end end, int tile, int k, int second) {
    __global pair *first =
        &STRIP((__global pair *)end.data, orders_pair((size_t)end.sheet * 2 * WIDTH,
                                                      end.table[tile] + end.extent.start, end.shape.step));
    return first + ((long)end.shape.step * (second * WIDTH + (k & ~1)) + (k & 1)) * ITEMS;
}

/* i^quarters a */
INLINE pair times_power_of_i(pair a, int quarters) {
    a = quarters & 1 ? (pair){-a.im, a.re} : a;
    return quarters & 2 ? (pair){-a.re, -a.im} : a;
}

/* A square is a tile, with a block for each part of C and of S. */
INLINE void store_orders(line whole, line_end end) {
    EACH_SQUARE (square, whole, end.extent.high / WIDTH + 1) {
        OPEN_SQUARE(square, whole, own, tile, blocks[4]);
        EACH_ALONG (i) {
            const int m = tile * WIDTH + i;
            pair c = {0, 0}, s = c;
            if (m <= end.extent.high) {
                const pair u = get(own, own.slots[m]), v = result(own, -m);
                c = times_power_of_i(plus(u, v), i);
                s = times_power_of_i(minus(u, v), i + 1);
            }
            blocks[0][AT(i)] = c.re;
            blocks[1][AT(i)] = s.re;
            blocks[2][AT(i)] = c.im;
            blocks[3][AT(i)] = s.im;
        }
        UNROLLED (part, 4)
            transpose_square(blocks[part]);
        EACH_ACROSS (k, own)
            UNROLLED (second, 2)
                *orders_at(end, tile, k, second) =
                    (pair){blocks[2 * second][AT(k)], blocks[2 * second + 1][AT(k)]};
    }
}

/* At m = 0, u is v. */
INLINE void load_orders(line whole, line_end end) {
    EACH_SQUARE (square, whole, end.extent.high / WIDTH + 1) {
        OPEN_SQUARE(square, whole, own, tile, blocks[4]);
        EACH_ACROSS (k, own)
            UNROLLED (second, 2) {
                const pair both = *orders_at(end, tile, k, second);
                blocks[2 * second][AT(k)] = both.re;
                blocks[2 * second + 1][AT(k)] = both.im;
            }
        UNROLLED (part, 4)
            transpose_square(blocks[part]);
        EACH_ALONG (i) {
            const int m = tile * WIDTH + i;
            const pair c = times_power_of_i((pair){blocks[0][AT(i)], blocks[2][AT(i)]}, -i),
                       s = times_power_of_i((pair){blocks[1][AT(i)], blocks[3][AT(i)]}, -i - 1);
            if (m == 0) {
                put(own, 0, plus(c, c));
            } else if (m <= end.extent.high) {
                put(own, m, plus(c, s));
                put(own, own.length - m, minus(c, s));
            }
        }
    }
    put_zeros(whole, end.extent.high + 1, whole.length - end.extent.high);
}
