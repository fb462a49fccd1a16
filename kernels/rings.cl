/* Rings: the FFT over phi of each ring of each pair of slices, giving g_m(kappa, z).
 *
 *   samples  [tile][slot: ring and phi][band of the tile][real, imaginary] strips over the pairs
 *   lines    [pair][ring of the bucket][length] complex
 *   orders   [row][band][m of the row][+m real, +m imaginary, -m real, -m imaginary] strips over the pairs
 *
 * A row of `orders` is WIDTH values of m on one ring: row_base[m / WIDTH] + ring. Ring r keeps m up to
 * top_order[r]. One buffer of orders holds the m from `low` to `high` - 1, and starts at `first_row`.
 * All four kernels have the jobs (strip of a line, band, ring).
 */

INLINE size_t line_strip(int jobs, int pair, int strip) {
    return ((size_t)pair * get_global_size(2) + JOB_Z) * jobs + strip;
}

INLINE size_t sample_strip(int jobs, int slots, int first_slot, int strip) {
    const int slot = first_slot + (JOB_Z * jobs + strip) * (WIDTH / 2);
    return ((size_t)(JOB_Y / 2) * slots + slot) * 4 + JOB_Y % 2 * 2;
}

KERNEL void rings_from_samples(int jobs, __global const lane *samples, __global lane *lines, int slots,
                               int first_slot) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    const size_t first = sample_strip(jobs, slots, first_slot, CLAMPED_JOB_X);
    lane block[WIDTH];
    UNROLLED (i, WIDTH)
        block[i] = STRIP(samples, first + i / 2 * 4 + i % 2);
    transpose(block, tile);
    if (JOB_X < jobs)
        UNROLLED (i, WIDTH)
            STRIP(lines, line_strip(jobs, JOB_Y * WIDTH + i, JOB_X)) = block[i];
}

/* A band past `bands` fills its half of the last tile with zeros. */
KERNEL void rings_to_samples(int jobs, __global const lane *lines, __global lane *samples, int slots,
                             int first_slot, int bands) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    lane block[WIDTH];
    UNROLLED (i, WIDTH)
        block[i] = JOB_Y < bands ? STRIP(lines, line_strip(jobs, JOB_Y * WIDTH + i, CLAMPED_JOB_X)) : 0;
    transpose(block, tile);
    const size_t first = sample_strip(jobs, slots, first_slot, JOB_X);
    if (JOB_X < jobs)
        UNROLLED (i, WIDTH)
            STRIP(samples, first + i / 2 * 4 + i % 2) = conjugating(i % 2) * block[i];
}

#define ORDERS_ARGUMENTS                                                                                     \
    __global const int *row_base, __global const int *top_order, int first_ring, int first_band,             \
        int all_bands, int low, int high, int first_row

/* Where the real part of an FFT output goes among the orders, or -1 if it is not kept there. */
INLINE long order_strip(int jobs, int frequency, ORDERS_ARGUMENTS) {
    const int length = jobs * (WIDTH / 2), ring = first_ring + JOB_Z;
    const int negative = 2 * frequency > length, m = negative ? length - frequency : frequency;
    if (m < low || m >= high || m > top_order[ring])
        return -1;
    const long row = row_base[(uint)m / WIDTH] + ring - first_row;
    return ((row * all_bands + first_band + JOB_Y) * WIDTH + (uint)m % WIDTH) * 4 + 2 * negative;
}

#define ORDER_STRIP(frequency)                                                                               \
    order_strip(jobs, frequency, row_base, top_order, first_ring, first_band, all_bands, low, high, first_row)

KERNEL void rings_to_orders(int jobs, __global const lane *lines, __global lane *orders, ORDERS_ARGUMENTS) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    lane block[WIDTH];
    UNROLLED (i, WIDTH)
        block[i] = STRIP(lines, line_strip(jobs, JOB_Y * WIDTH + i, CLAMPED_JOB_X));
    transpose(block, tile);
    if (JOB_X >= jobs)
        return;
    UNROLLED (i, WIDTH / 2) {
        const long at = ORDER_STRIP(JOB_X * (WIDTH / 2) + i);
        if (at >= 0) {
            STRIP(orders, at) = block[2 * i];
            STRIP(orders, at + 1) = block[2 * i + 1];
        }
    }
}

/* The first buffer of orders sets the lines, and later ones add to them. */
KERNEL void rings_from_orders(int jobs, __global lane *lines, __global const lane *orders, ORDERS_ARGUMENTS) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    lane block[WIDTH];
    UNROLLED (i, WIDTH / 2) {
        const long at = ORDER_STRIP(CLAMPED_JOB_X * (WIDTH / 2) + i);
        block[2 * i] = at < 0 ? 0 : STRIP(orders, at);
        block[2 * i + 1] = at < 0 ? 0 : -STRIP(orders, at + 1);
    }
    transpose(block, tile);
    if (JOB_X < jobs)
        UNROLLED (i, WIDTH) {
            __global lane *strip = &STRIP(lines, line_strip(jobs, JOB_Y * WIDTH + i, JOB_X));
            *strip = low > 0 ? *strip + block[i] : block[i];
        }
}
