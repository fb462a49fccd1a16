/* Moving volumes. Three separable passes upsample a clean volume twofold, and divide a window's blur out.
 * Each voxel of the result then gathers 4^3 cells under that window. Cell g lies at voxel g / 2 -
 * BH_MOVE_MARGIN. The fine grid is made a few slabs at a time.
 *
 *   slabs   [item][fine slab][row][stride]
 *   rows    [item][fine slab][fine row][zeros, stride, zeros]
 *   fine    [item][fine slab][fine row][pitch]
 *   filter  [BH_MOVE_CENTRE + cells from the voxel]
 *   window  [phase][tap]
 */

/* Jobs: (strips and then BH_MOVE_ROWS rows, sheet). */
KERNEL void move_upsample(bh_jobs jobs, __global const lane *from, __global lane *to,
                          __global const real *filter, bh_upsampling_sizes sizes) {
    const int row = FLAT_JOB / sizes.strips, strip = FLAT_JOB % sizes.strips;
    if (row >= (sizes.count + BH_MOVE_ROWS - 1) / BH_MOVE_ROWS)
        return;
    const int cell = sizes.first + BH_MOVE_ROWS * row - 2 * BH_MOVE_MARGIN;
    const int first = max((cell + 1) >> 1, (int)BH_MOVE_REACH) - BH_MOVE_REACH,
              end = min((cell + BH_MOVE_ROWS + 1) / 2 + BH_MOVE_REACH, sizes.size);
    from = &STRIP(from, ((size_t)JOB_Z * sizes.size + first) * sizes.strips + strip);
    filter += BH_MOVE_CENTRE + cell - 2 * first;
    lane sum[BH_MOVE_ROWS] = {0};
    _Pragma("nounroll") for (int j = first; j < end; j++, from += sizes.strips * ITEMS, filter -= 2)
        UNROLLED (i, BH_MOVE_ROWS) sum[i] += filter[i] * *from;
    to = &STRIP(to, ((size_t)JOB_Z * sizes.count + BH_MOVE_ROWS * row) * sizes.pitch + sizes.offset + strip);
    UNROLLED (i, BH_MOVE_ROWS)
        if (BH_MOVE_ROWS * row + i < sizes.count)
            to[(size_t)i * sizes.pitch * ITEMS] = sum[i];
}

/* The fastest axis. Jobs: (fine row, fine slab and item). */
KERNEL void move_upsample_rows(bh_jobs jobs, __global const real *rows, int stride, __global lane *fine,
                               int strips, __global const real *filter) {
    if (JOB_X >= jobs.x)
        return;
    const size_t row = (size_t)JOB_Y * jobs.x + JOB_X;
    rows += row * (stride + 2 * BH_MOVE_ZEROS) + BH_MOVE_ZEROS - BH_MOVE_MARGIN;
    filter += BH_MOVE_CENTRE;
    ROLLED (strip, strips) {
        __global const real *middle = rows + strip * WIDTH;
        lane before = load_lane(middle, ITEM), even = filter[0] * before, odd = 0;
        UNROLLED (i, BH_MOVE_REACH) {
            const lane after = load_lane(middle + i + 1, ITEM);
            odd += filter[2 * i + 1] * (before + after);
            before = load_lane(middle - i - 1, ITEM);
            even += filter[2 * i + 2] * (before + after);
        }
        store_complex(fine, 2 * (row * strips + strip), even, odd);
    }
}

INLINE real under_window(__global const real *corner, bh_fine_slabs slabs, __global const real4 *window,
                         int3 phase) {
    const four_reals down = {window[phase.x]}, across = {window[phase.y]};
    real4 sum = 0;
    UNROLLED (i, BH_MOVE_TAPS) {
        real4 slab = 0;
        UNROLLED (j, BH_MOVE_TAPS)
            slab += across.at[j] * vload4(0, corner + (i * slabs.side + j) * slabs.pitch);
        sum += down.at[i] * slab;
    }
    sum *= window[phase.z];
    return (sum.x + sum.z) + (sum.y + sum.w);
}

/* result(x) = volume(A (x, 1)), for the voxels whose windows start in these slabs and lie within them. `maps`
 * is [item][column of A], and gives the window's first cell and its phase. The interpolant is 0 one voxel
 * beyond a face, and stays so from there on. Jobs: (row, slab, item). */
KERNEL void move_gather(bh_jobs jobs, __global const real *fine, bh_fine_slabs slabs,
                        __global const real2 *levels, __global const real4 *maps,
                        __global const real4 *window, __global real *result, ulong offset) {
    if (JOB_X >= jobs.x)
        return;
    const int size = jobs.x, end = slabs.first + slabs.count - BH_MOVE_TAPS + 1;
    const real lowest = 2 * BH_MOVE_MARGIN - 3, highest = lowest + 2 * size + 2;
    maps += 4 * JOB_Z;
    const real3 start = (real)JOB_Y * maps[0].xyz + (real)JOB_X * maps[1].xyz + maps[3].xyz,
                step = maps[2].xyz;
    /* The part of the row that meets the slabs, with a cell to spare. */
    const real2 bounds =
        (real2)(slabs.first > lowest ? slabs.first - 1 : -INFINITY, end > highest ? INFINITY : end + 1);
    const real2 crossings =
        clamp((bounds - start.x) / (fabs(step.x) > 1e-5f ? step.x : 1e-5f), (real)-1, (real)size);
    const int first = max((int)min(crossings.x, crossings.y), 0),
              last = min((int)max(crossings.x, crossings.y), size - 1);
    const real2 level = levels[JOB_Z];
    fine += (size_t)JOB_Z * slabs.count * slabs.side * slabs.pitch;
    result += offset + (((size_t)JOB_Z * size + JOB_Y) * size + JOB_X) * size;
    _Pragma("nounroll") for (int z = first + ITEM; z <= last; z += ITEMS) {
        const real3 place = start + (real)z * step;
        const real3 held = place < lowest ? (real3)lowest : place > highest ? (real3)highest : place;
        const int3 phases = convert_int3(held * BH_MOVE_PHASES + 0.5f), cell = phases / BH_MOVE_PHASES;
        if (cell.x < slabs.first || cell.x >= end)
            continue;
        real rise = 0;
        if (all(held == place))
            rise = under_window(fine + ((size_t)(cell.x - slabs.first) * slabs.side + cell.y) * slabs.pitch +
                                    cell.z,
                                slabs, window, phases & (BH_MOVE_PHASES - 1));
        rise *= level.y;
        result[z] = level.x + rise + rise;
    }
}
