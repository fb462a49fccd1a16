/* Fourier sums of any length along a slow axis: to[k] = sum_j twiddle(k, j) from[j].
 *
 * The twiddles' real parts are even in both j and k, and their imaginary parts odd, which leaves a quarter of
 * the products.
 *
 *   twiddles  [|j|][|k|, up to `twiddle_rows`]
 */

/* For HELD sizes of k, each with both signs. */
typedef struct {
    pair even[HELD], odd[HELD];
} fourier_sums;

INLINE pair planar_pair(__global const lane *at, int offset, bh_fourier_axis axis) {
    at += (long)offset * axis.step * ITEMS;
    return (pair){at[0], at[(size_t)axis.part_step * ITEMS]};
}

INLINE void add_terms(fourier_sums *sums, pair up, pair down, __global const real2 *twiddles) {
    const pair even = plus(up, down), odd = minus(up, down);
    UNROLLED (i, HELD)
        sums->even[i] = plus_times(sums->even[i], ((__global const real *)twiddles)[2 * i], even);
    UNROLLED (i, HELD)
        sums->odd[i] = plus_times(sums->odd[i], ((__global const real *)twiddles)[2 * i + 1], odd);
}

/* No sample reaches the corners of a table, so they stay as they are. */
INLINE int last_offset(bh_fourier_sum sum, int strip) {
    if (!sum.table_strips)
        return -sum.to.low;
    const int reach = sum.to.high, b = strip / sum.table_strips - reach,
              c = strip % sum.table_strips * WIDTH - 1;
    const int square = (reach + 3) * (reach + 3) - b * b - c * c;
    return square < 0 ? -1 : min((int)sqrt(square + 0.5f), reach);
}

/* Jobs: (strip and then share of the offsets, sheet). */
KERNEL void fourier_sum(bh_jobs jobs, __global const lane *from, __global lane *to,
                        __global const real2 *twiddles, bh_fourier_sum sum) {
    const int strip = FLAT_JOB % sum.strips, share = FLAT_JOB / sum.strips;
    if (share >= sum.shares)
        return;
    const size_t strips = 2 * (size_t)JOB_Z * sum.strips;
    from = &STRIP(from,
                  strips * (sum.from.high - sum.from.low + 1) - (long)sum.from.low * sum.from.step + strip);
    const size_t centre = strips * (sum.to.high - sum.to.low + 1) - (long)sum.to.low * sum.to.step;
    ROLLED (j, ITEMS == 1 ? sum.from.high - sum.from.low + 1 : 0) /* a later job's terms */
        PREFETCH(from + (long)(sum.from.low + j) * sum.from.step + strip % 2 * sum.from.part_step + 2);
    _Pragma("nounroll") for (int first = share * HELD, last = last_offset(sum, strip); first <= last;
                             first += sum.shares * HELD) {
        const pair zero = {0, 0};
        fourier_sums sums = {{{0}}};
        __global const real2 *own = twiddles + first;
        add_terms(&sums, planar_pair(from, 0, sum.from), zero, own);
        if (-sum.from.low > sum.from.high)
            add_terms(&sums, zero, planar_pair(from, sum.from.low, sum.from),
                      own - sum.from.low * sum.twiddle_rows);
        _Pragma("nounroll") for (int j = 1; j <= sum.from.high; j++) add_terms(
            &sums, planar_pair(from, j, sum.from), planar_pair(from, -j, sum.from), own += sum.twiddle_rows);
        UNROLLED (i, 2 * HELD) {
            const int k = i % 2 ? -(first + i / 2) : first + i / 2;
            const pair value = plus_times(sums.even[i / 2], i % 2 ? 1 : -1, over_i(sums.odd[i / 2]));
            const size_t at = centre + (long)k * sum.to.step;
            if (k < sum.to.low || k > sum.to.high)
                continue;
            if (sum.table_strips) {
                store_complex(to, at + 2 * strip, value.re, value.im);
                PREFETCH(to + at + 2 * strip + 4);
            } else {
                STRIP(to, at + strip) = value.re;
                STRIP(to, at + sum.to.part_step + strip) = value.im;
                PREFETCH(to + at + strip % 2 * sum.to.part_step + strip + 2);
            }
        }
    }
}
