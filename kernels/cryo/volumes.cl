/* Whole volumes for fitting: their level and their moments. Axes are those of memory.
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

INLINE real2 work_group_sums(lane first, lane second, __local real2 *all) {
    const places split[2] = {{first}, {second}};
    real2 own = 0, sums = 0;
    UNROLLED (i, WIDTH / ITEMS)
        own += (real2)(split[0].at[i], split[1].at[i]);
    SHARE_AMONG_ALL(all, own);
    ROLLED (i, WORK_GROUP)
        sums += all[i];
    return sums;
}

/* The mean of the rim, held between its quartiles, which bisection brackets. Halves cannot overflow.
 * Work-groups: (1, item). */
KERNEL void volume_level(bh_jobs jobs, __global const real *ranges, int size, __global const lane *rim,
                         int rim_count, __global real2 *levels) {
    __local real2 all[WORK_GROUP];
    const int lanes = rim_count / WIDTH * ITEMS;
    ranges += JOB_Y * size * 2 * WIDTH;
    rim += JOB_Y * lanes;
    real low = ranges[0], high = low, nan_if_any = 0;
    EACH_SHARED (i, size * 2 * WIDTH) {
        low = ranges[i] < low ? ranges[i] : low;
        high = ranges[i] > high ? ranges[i] : high;
        nan_if_any += 0 * ranges[i];
    }
    SHARE_AMONG_ALL(all, (real2)(low + nan_if_any, high));
    ROLLED (i, WORK_GROUP) {
        low = all[i].x < low ? all[i].x : low;
        high = all[i].y > high ? all[i].y : high;
        nan_if_any += 0 * all[i].x;
    }
    const real span = high / 2 - low / 2 + nan_if_any;
    real2 below = low, above = high;
    ROLLED (pass, 24) {
        const real2 middle = below / 2 + above / 2;
        lane counts[2] = {0, 0};
        EACH_SHARED (i, lanes) {
            counts[0] += rim[i] < middle.x ? (lane)1 : (lane)0;
            counts[1] += rim[i] < middle.y ? (lane)1 : (lane)0;
        }
        const real2 excess = work_group_sums(counts[0], counts[1], all) -
                             (real2)(rim_count / 4 + 0.5f, 3 * rim_count / 4 - 0.5f);
        below = excess < 0 ? middle : below;
        above = excess < 0 ? above : middle;
    }
    lane shares = 0;
    EACH_SHARED (i, lanes)
        shares += (lower(higher(rim[i], below.x), above.y) / 2 - below.x / 2) / (span > 0 ? span : 1);
    const real rise = work_group_sums(shares, 0, all).x / rim_count * span;
    if (WORKER == 0 && jobs.x > 0)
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

/* The sizes of the voxels in every `step`th row of every `step`th slab. Work-groups: (1, item). */
KERNEL void volume_histogram(bh_jobs jobs, __global const real *clean, int size, int stride, int step,
                             __global real *counts) {
    __local int bins[BH_HISTOGRAM_BINS];
    EACH_SHARED (i, BH_HISTOGRAM_BINS)
        bins[i] = 0;
    barrier(CLK_LOCAL_MEM_FENCE);
    const int rows = jobs.x > 0 ? (size + step - 1) / step : 0;
    ROLLED (row, rows * rows) {
        __global const real *own =
            clean + (((size_t)JOB_Y * size + row / rows * step) * size + row % rows * step) * stride;
        EACH_SHARED (i, size) {
            const int bin = clamp(511 - (as_int(fabs((float)own[i])) >> 21), 0, BH_HISTOGRAM_BINS - 1);
            if (ITEMS == 1)
                bins[bin]++;
            else
                atomic_inc(bins + bin);
        }
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    EACH_SHARED (i, jobs.x > 0 ? BH_HISTOGRAM_BINS : 0)
        counts[JOB_Y * BH_HISTOGRAM_BINS + i] = bins[i];
}

/* Holds each item within its limit of 0, unless that is 0. Jobs: (slab, item). */
KERNEL void volume_clip(bh_jobs jobs, __global lane *clean, int strips, __global const real *limits) {
    if (JOB_X >= jobs.x || limits[JOB_Y] == 0)
        return;
    const size_t first = ((size_t)JOB_Y * jobs.x + JOB_X) * strips;
    ROLLED (i, strips)
        STRIP(clean, first + i) = lower(higher(STRIP(clean, first + i), -limits[JOB_Y]), limits[JOB_Y]);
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
