/* Whole volumes for fitting: their level, their moments, and moving them. Axes are those of memory.
 *
 *   ranges  [item][slab][lowest, highest] strips, which are NaN if a voxel is not finite
 *   rim     [item][sample] of the voxels that `places` lists
 *   levels  [item](the level, half the span of the values)
 *   clean   [item][slab][row][`stride`]: the departures from the level in units of the span, and then zeros
 */

/* Jobs: (slab, item). */
KERNEL void volume_range(bh_jobs jobs, __global const real *volumes, ulong offset, __global lane *ranges,
                         __global const int *rim_places, int rim_count, __global real *rim) {
    const int area = jobs.x * jobs.x;
    if (JOB_X >= jobs.x)
        return;
    volumes += offset + (size_t)JOB_Y * jobs.x * area;
    __global const real *slab = volumes + (size_t)JOB_X * area;
    places tail;
    _Pragma("nounroll") EACH_LANE (i) tail.at[i / ITEMS] = slab[max(area - 1 - i, 0)];
    lane low = tail.whole, high = low, nan_if_any = 0 * low;
    ROLLED (strip, area / WIDTH) {
        const lane value = load_lane(slab + strip * WIDTH, ITEM);
        low = lower(low, value);
        high = higher(high, value);
        nan_if_any += 0 * value;
    }
    STRIP(ranges, 2 * (JOB_Y * jobs.x + JOB_X)) = low + nan_if_any;
    STRIP(ranges, 2 * (JOB_Y * jobs.x + JOB_X) + 1) = high + nan_if_any;
    const int first = JOB_X * rim_count / jobs.x;
    _Pragma("nounroll") EACH_UP_TO (i, (JOB_X + 1) * rim_count / jobs.x - first)
        rim[JOB_Y * rim_count + first + i] = volumes[rim_places[first + i]];
}

/* The mean of the rim, held between its quartiles, which bisection brackets. Halves cannot overflow. Every
 * job of the work-group does the same. Jobs: (1, item). */
KERNEL void volume_level(bh_jobs jobs, __global const real *ranges, int size, __global const lane *rim,
                         int rim_count, __global real2 *levels) {
    DECLARE_TILE;
    const int strips = rim_count / WIDTH;
    ranges += JOB_Y * size * 2 * WIDTH;
    rim = &STRIP(rim, JOB_Y * strips);
    real low = ranges[0], high = low, nan_if_any = 0;
    ROLLED (i, size * 2 * WIDTH) {
        low = ranges[i] < low ? ranges[i] : low;
        high = ranges[i] > high ? ranges[i] : high;
        nan_if_any += 0 * ranges[i];
    }
    const real span = high / 2 - low / 2 + nan_if_any;
    real2 below = low, above = high;
    ROLLED (pass, 24) {
        const real2 middle = below / 2 + above / 2;
        lane counts[2] = {0, 0};
        ROLLED (i, strips) {
            counts[0] += rim[i * ITEMS] < middle.x ? (lane)1 : (lane)0;
            counts[1] += rim[i * ITEMS] < middle.y ? (lane)1 : (lane)0;
        }
        const real2 excess = (real2)(strip_sum(counts[0], tile) - rim_count / 4 - 0.5f,
                                     strip_sum(counts[1], tile) - 3 * rim_count / 4 + 0.5f);
        below = excess < 0 ? middle : below;
        above = excess < 0 ? above : middle;
    }
    lane shares = 0;
    ROLLED (i, strips)
        shares += (lower(higher(rim[i * ITEMS], below.x), above.y) / 2 - below.x / 2) / (span > 0 ? span : 1);
    const real rise = strip_sum(shares, tile) / rim_count * span;
    if (JOB_X + ITEM == 0 && jobs.x > 0)
        levels[JOB_Y] = (real2)(below.x + rise + rise, span);
}

/* A `sign` of -1 inverts the contrast. Jobs: (slab, item). */
KERNEL void volume_clean(bh_jobs jobs, __global const real *volumes, ulong offset,
                         __global const real2 *levels, __global real *clean, int stride, real sign) {
    if (JOB_X >= jobs.x)
        return;
    const size_t first = ((size_t)JOB_Y * jobs.x + JOB_X) * jobs.x;
    const real level = levels[JOB_Y].x / 2, span = levels[JOB_Y].y;
    const real unit = span == 0 ? INFINITY : sign * span;
    volumes += offset + first * jobs.x;
    clean += first * stride;
    _Pragma("nounroll") for (int row = 0; row < jobs.x; row++, volumes += jobs.x, clean += stride) {
        ROLLED (strip, jobs.x / WIDTH)
            store_lane((load_lane(volumes + strip * WIDTH, ITEM) / 2 - level) / unit, clean + strip * WIDTH,
                       ITEM);
        _Pragma("nounroll") for (int i = jobs.x / WIDTH * WIDTH + ITEM; i < stride; i += ITEMS) clean[i] =
            i < jobs.x ? (volumes[i] / 2 - level) / unit : 0;
    }
}

/* The result may be either factor. Jobs: (slab, item). */
KERNEL void volume_multiply(bh_jobs jobs, __global const lane *a, __global const lane *b,
                            __global lane *result, int strips) {
    if (JOB_X >= jobs.x)
        return;
    const size_t first = ((size_t)JOB_Y * jobs.x + JOB_X) * strips;
    ROLLED (i, strips)
        STRIP(result, first + i) = STRIP(a, first + i) * STRIP(b, first + i);
}

/* moments[slab] has six strips: the sums of a b times 1, the three coordinates and their squared length, and
 * its sum in the corners. Jobs: slabs. */
KERNEL void volume_moments(bh_jobs jobs, __global const lane *a, __global const lane *b, int stride,
                           __global lane *moments) {
    if (JOB_X >= jobs.x)
        return;
    const int strips = stride / WIDTH, x = JOB_X - jobs.x / 2;
    lane sum[6] = {0};
    ROLLED (i, jobs.x * strips) {
        const size_t at = (size_t)JOB_X * jobs.x * strips + i;
        const real y = i / strips - jobs.x / 2;
        const lane mass = STRIP(a, at) * STRIP(b, at),
                   z = i % strips * WIDTH - jobs.x / 2 + lane_numbers(ITEM);
        sum[0] += mass;
        sum[1] += mass * x;
        sum[2] += mass * y;
        sum[3] += mass * z;
        const lane square = x * x + y * y + z * z;
        sum[4] += mass * square;
        sum[5] += 4 * square > jobs.x * jobs.x ? mass : (lane)0;
    }
    UNROLLED (i, 6)
        STRIP(moments, 6 * JOB_X + i) = sum[i];
}

/* masses[slab][row][cube] has the sums of a b over the cubes, times `scale`. Jobs: (row,
 * slab). */
KERNEL void volume_bin(bh_jobs jobs, __global const real *a, __global const real *b, int stride,
                       bh_bin_sizes bins, real scale, __global real *masses) {
    if (JOB_X >= jobs.x)
        return;
    const int size = bins.size, bin = bins.bin;
    _Pragma("nounroll") EACH_UP_TO (cell, jobs.x) {
        real sum = 0;
        for (int x = JOB_Y * bin; x < min((JOB_Y + 1) * bin, size); x++)
            for (int y = JOB_X * bin; y < min((JOB_X + 1) * bin, size); y++)
                _Pragma("nounroll") for (int z = cell * bin; z < min((cell + 1) * bin, size); z++) sum +=
                    a[((size_t)x * size + y) * stride + z] * b[((size_t)x * size + y) * stride + z];
        masses[(JOB_Y * jobs.x + JOB_X) * bins.stride + cell] = scale * sum;
    }
}

/* The first of the taps along one axis, which all lie in the box, and their weights. `sinc` is [phase][taps],
 * with as many zeros before and after each row. */
INLINE int taps_at(real position, int size, __global const real *sinc, __global const real **weights) {
    const real held = clamp(position + BH_MOVE_TAPS, (real)0, (real)(size + 2 * BH_MOVE_TAPS));
    const int fine = (int)(held * BH_MOVE_PHASES + 0.5f);
    const int wanted = fine / BH_MOVE_PHASES - BH_MOVE_TAPS - BH_MOVE_TAPS / 2 + 1;
    const int first = clamp(wanted, 0, max(size - BH_MOVE_TAPS, 0));
    *weights = sinc + (2 * (fine % BH_MOVE_PHASES) + 1) * BH_MOVE_TAPS +
               clamp(first - wanted, -BH_MOVE_TAPS, (int)BH_MOVE_TAPS);
    return first;
}

/* result(x) = volume(A (x, 1)), where `maps` is [item][row of A]. Jobs: (strip, row, item and slab). */
KERNEL void volume_move(bh_jobs jobs, __global const real *clean, int stride, __global const real2 *levels,
                        __global const real4 *maps, __global const real *sinc, __global real *result,
                        ulong offset) {
    const int size = jobs.y, item = JOB_Z / size, taps = min(size, (int)BH_MOVE_TAPS);
    if (JOB_X >= jobs.x)
        return;
    clean += (size_t)item * size * size * stride;
    result += offset + ((size_t)JOB_Z * size + JOB_Y) * size;
    _Pragma("nounroll") for (int z = JOB_X * WIDTH + ITEM; z < min((JOB_X + 1) * WIDTH, size); z += ITEMS) {
        const real4 place = (real4)(JOB_Z % size, JOB_Y, z, 1);
        __global const real *weights[3];
        int first[3];
        UNROLLED (axis, 3)
            first[axis] = taps_at(dot(maps[3 * item + axis], place), size, sinc, weights + axis);
        real16 sum = 0;
        ROLLED (i, taps) {
            __global const real *row = clean + ((size_t)(first[0] + i) * size + first[1]) * stride + first[2];
            real16 slab = 0;
            ROLLED (j, taps)
                slab += weights[1][j] * vload16(0, row + j * stride);
            sum += weights[0][i] * slab;
        }
        sum *= vload16(0, weights[2]);
        const real8 eight = sum.lo + sum.hi;
        const real4 four = eight.lo + eight.hi;
        const real rise = (four.x + four.y + four.z + four.w) * levels[item].y;
        result[z] = levels[item].x + rise + rise;
    }
}
