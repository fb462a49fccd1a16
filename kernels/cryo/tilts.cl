/* Inserting stacks of tilt images. At a frequency k, with (kp, kq, d) = M k for each tilt:
 *
 *   (D, S) = sum over the tilts with |d| < 1 of (1 - |d|) (C I, C^2)(kp, kq), interpolated.
 *
 * Each row of frequencies gathers its own sums, so the order of the terms is fixed.
 *
 *   planes   [image][re, im][kp + reach][kq up to `depth`]: means over the pixels
 *   powers   [kp + reach][kq up to `depth`]: |k|^-1.665
 *   table    [image][kp + reach + 2][kq + 1, up to reach + 3](C I, C^2, unused), inside a border of zeros
 *   spectra  as in fit.h: D, and then D / sqrt(S)
 *   weights  [item][a][b][c] in the order of an FFT: S, and then its root
 */

INLINE size_t tilt_index(bh_tilt_sizes sizes, int image, int kp, int kq) {
    return ((size_t)image * (2 * sizes.reach + 5) + kp + sizes.reach + 2) * (sizes.reach + 4) + kq + 1;
}

/* Takes the mean of the pixels outside the disc from each image's own. Jobs: images. */
KERNEL void tilts_level(bh_jobs jobs, __global const real *images, bh_tilt_sizes sizes,
                        __global real *planes) {
    DECLARE_TILE;
    const int size = sizes.size, image = max(min(JOB_X, jobs.x - 1), 0);
    real sum = 0, count = 0;
    ROLLED (row, JOB_X < jobs.x ? size : 0) {
        __global const real *own = images + ((size_t)image * size + row) * size;
        _Pragma("nounroll") EACH_UP_TO (i, size) {
            const int p = row - size / 2, q = i - size / 2;
            const real is_outside = 4 * (p * p + q * q) >= size * size;
            sum += is_outside * own[i];
            count += is_outside;
        }
    }
    sum = job_sum(sum, tile);
    count = job_sum(count, tile);
    if (JOB_X < jobs.x && ITEM == 0)
        planes[((size_t)image * 2 * (2 * sizes.reach + 1) + sizes.reach) * sizes.depth] -= sum / count;
}

/* Jobs: (kp, image). */
KERNEL void tilts_tabulate(bh_jobs jobs, __global const lane *planes, __global const lane *powers,
                           __global const real *tilts, bh_tilt_sizes sizes, __global real4 *table) {
    __global const real *own = tilts + (sizes.first_image + JOB_Y) * TILT_REALS;
    if (JOB_X >= jobs.x || own[TILT_IS_VISIBLE] == 0)
        return;
    const int strips = sizes.depth / WIDTH, kp = JOB_X - sizes.reach;
    ROLLED (strip, strips) {
        lane ctf = 1;
        if (sizes.has_ctf)
            ctf = ctf_at(own + TILT_CTF, (real)kp, (real)(strip * WIDTH) + lane_numbers(ITEM));
        if (own[TILT_DOSE] != 0)
            ctf *= exp(-own[TILT_DOSE] / (own[TILT_REACH] * STRIP(powers, JOB_X * strips + strip) + 2.81f));
        const lane gain = (sizes.premultiplied ? (lane)1 : ctf) / (real)sizes.size;
        const size_t at = ((size_t)2 * JOB_Y * jobs.x + JOB_X) * strips + strip;
        const places parts[3] = {
            {gain * STRIP(planes, at)}, {gain * STRIP(planes, at + jobs.x * strips)}, {ctf * ctf}};
        _Pragma("nounroll") EACH_LANE (i) {
            const int kq = strip * WIDTH + i;
            const real4 value =
                (real4)(parts[0].at[i / ITEMS], parts[1].at[i / ITEMS], parts[2].at[i / ITEMS], 0);
            const bool is_inside = 4 * (kp * kp + kq * kq) < sizes.size * sizes.size;
            if (is_inside)
                table[tilt_index(sizes, JOB_Y, kp, kq)] = value;
            if (is_inside && kq == 1)
                table[tilt_index(sizes, JOB_Y, -kp, -1)] = value * (real4)(1, -1, 1, 0);
        }
    }
}

/* Three taps about the nearest entry, with the triangle's own variance of 1 / 6. Linear interpolation has
 * that only on average, and has none along a tilt axis that lies on the grid. The particle would then fade
 * unevenly. */
INLINE real3 tilt_taps(real t) {
    const real square = t * t + (real)1 / 6;
    return (real3)((square - t) / 2, 1 - square, (square + t) / 2);
}

INLINE real4 tilt_row(__global const real4 *entry, real3 taps) {
    return taps.x * entry[-1] + taps.y * entry[0] + taps.z * entry[1];
}

/* `table` is at the frequency 0. The half with kq < 0 is the conjugate of the other. */
INLINE real4 tilt_value(__global const real4 *table, int reach, real kp, real kq) {
    const real side = kq < 0 ? -1 : 1, edge = reach + 1.25f, p = clamp(side * kp, -edge, edge),
               q = min(side * kq, edge);
    const int row = (int)(p + (reach + 1.5f)) - reach - 1, column = (int)(q + 0.5f);
    const real3 across = tilt_taps(p - row), along = tilt_taps(q - column);
    table += row * (reach + 4) + column;
    return (across.x * tilt_row(table - (reach + 4), along) + across.y * tilt_row(table, along) +
            across.z * tilt_row(table + (reach + 4), along)) *
           (real4)(1, side, 1, 0);
}

/* A work-item has the frequencies c that are its own number modulo ITEMS. Jobs: (b, a, item). */
KERNEL void tilts_gather(bh_jobs jobs, __global const real4 *table, __global const real *tilts,
                         bh_tilt_sizes sizes, __global real *spectra, __global real *weights) {
    if (JOB_X >= jobs.x)
        return;
    const int n = sizes.size, a = JOB_Y - sizes.reach, b = JOB_X - sizes.reach;
    const int room = (n * n - 1) / 4 - a * a - b * b, last = room < 0 ? -1 : (int)sqrt(room + 0.5f);
    const size_t part = (size_t)jobs.x * jobs.x * sizes.depth;
    __global real *re = spectra + 2 * JOB_Z * part + (JOB_Y * jobs.x + JOB_X) * (size_t)sizes.depth,
                  *im = re + part;
    weights += (size_t)JOB_Z * n * n * n;
    __global real *squares = weights + ((size_t)((a + n) % n) * n + (b + n) % n) * n;
    __global real *opposite = weights + ((size_t)((n - a) % n) * n + (n - b) % n) * n;
    EACH_UP_TO (c, sizes.depth)
        re[c] = im[c] = 0;
    EACH_UP_TO (c, last + 1)
        squares[c] = 0;
    tilts += (sizes.first_image + (size_t)JOB_Z * sizes.tilts) * TILT_REALS;
    ROLLED (tilt, last < 0 ? 0 : sizes.tilts) {
        __global const real *own = tilts + tilt * TILT_REALS;
        const real4 to_p = vload4(0, own), to_q = vload4(1, own), to_d = vload4(2, own);
        const real start = to_d.x * a + to_d.y * b, end = start + to_d.z * last;
        if (own[TILT_IS_VISIBLE] == 0 || (start >= 1 && end >= 1) || (start <= -1 && end <= -1))
            continue;
        const real rate = 1 / (fabs(to_d.z) > 1e-9f ? to_d.z : 1e-9f), middle = -start * rate;
        const int low = (int)clamp(middle - fabs(rate) + 1, (real)0, (real)last),
                  high = (int)clamp(middle + fabs(rate), (real)0, (real)last);
        _Pragma("nounroll") for (int c = low + (ITEM + ITEMS - low % ITEMS) % ITEMS; c <= high; c += ITEMS) {
            const real share = 1 - fabs(start + to_d.z * c);
            const real4 value =
                (share > 0 ? share : 0) *
                tilt_value(table + tilt_index(sizes, JOB_Z * sizes.tilts + tilt, 0, 0), sizes.reach,
                           to_p.x * a + to_p.y * b + to_p.z * c, to_q.x * a + to_q.y * b + to_q.z * c);
            re[c] += value.x;
            im[c] += value.y;
            squares[c] += value.z;
        }
    }
    _Pragma("nounroll") EACH_UP_TO (c, last + 1) {
        const real weight = squares[c] > tilts[TILT_LEAST] ? sqrt(squares[c]) : 0,
                   gain = weight > 0 ? 1 / weight : 0;
        re[c] *= gain;
        im[c] *= gain;
        squares[c] = weight;
        if (c > 0)
            opposite[n - c] = weight;
    }
}

/* From rows of `stride` to the caller's. Jobs: (slab, item). */
KERNEL void tilts_store(bh_jobs jobs, __global const real *padded, int stride, __global real *volumes,
                        ulong offset) {
    if (JOB_X >= jobs.x)
        return;
    const size_t first = ((size_t)JOB_Y * jobs.x + JOB_X) * jobs.x;
    ROLLED (row, jobs.x)
        EACH_UP_TO (i, jobs.x)
            volumes[offset + (first + row) * jobs.x + i] = padded[(first + row) * stride + i];
}
