/* Planes: the 2-D Fourier transform of each z-slice, on an oversampled grid.
 *
 * A layer is 2 WIDTH slices, and a sheet of the FFTs. Its slices z and z + WIDTH are the real and imaginary
 * parts of one lane. The first FFT runs along the faster of x and y in memory, to the frequency u, and the
 * second along the other, to v. Both u and v run from -margin to margin, and repeat where that passes a
 * period.
 *
 *   lines  [layer][u + margin][row of voxels] pairs
 *   grid   [layer][u + margin][v + margin] pairs
 *
 * This file has the voxels as an end of the first FFT, whose `start` is the row's offset from the centre.
 * Sheets run through the `layers` of one real function after another. Voxels are `stride` reals apart, and
 * count only up to a squared distance of `inside` from the centre.
 */

/* A row of voxels along the fastest axis. */
typedef struct {
    __global real *centre;
    int stride, low, high;
    int max_square; /* the largest squared offset that is inside the ball */
} voxel_row;

INLINE voxel_row row_of(__global real *volumes, bh_end shape, int function, int slow, int middle) {
    const int size = shape.size, low = -(size / 2), high = low + size - 1;
    const long item = function >> (shape.stride - 1), part = function & (shape.stride - 1);
    const bool exists = min(slow, middle) >= low && max(slow, middle) <= high;
    return (voxel_row){
        volumes + (((item * size + slow - low) * size + middle - low) * size - low) * shape.stride + part,
        shape.stride, low, exists ? high : low - 1, shape.inside - slow * slow - middle * middle};
}

INLINE lane masked(voxel_row row, int first, int item, lane value) {
    const lane offset = (real)first + lane_numbers(item);
    return offset * offset <= (real)row.max_square ? value : 0;
}

INLINE int nearest_to_centre(int first, int count) {
    return max(max(first, -(first + count - 1)), 0);
}

INLINE bool is_contiguous(voxel_row row, int first) {
    return row.stride == 1 && first >= row.low && first + WIDTH - 1 <= row.high;
}

/* The strip from offset `first` on, with 0 for any voxel outside the ball, whatever it holds. */
INLINE lane load_voxels(voxel_row row, int first, int item) {
    if (is_contiguous(row, first))
        return masked(row, first, item, load_lane(row.centre + first, item));
    const int nearest = nearest_to_centre(first, WIDTH);
    if (nearest * nearest > row.max_square)
        return 0;
    places strip = {0};
    ROLLED (i, WIDTH / ITEMS)
        if (first + item + i >= row.low && first + item + i <= row.high)
            strip.at[i] = row.centre[(first + item + i) * row.stride];
    return masked(row, first, item, strip.whole);
}

INLINE void store_voxels(voxel_row row, int first, int item, lane value) {
    const places strip = {masked(row, first, item, value)};
    if (is_contiguous(row, first))
        store_lane(strip.whole, row.centre + first, item);
    else
        ROLLED (i, WIDTH / ITEMS)
            if (first + item + i >= row.low && first + item + i <= row.high)
                row.centre[(first + item + i) * row.stride] = strip.at[i];
}

INLINE int function_of(line_end end) {
    return end.sheet / end.shape.layers;
}

INLINE int first_slice(line_end end) {
    return (end.sheet % end.shape.layers * 2 - end.shape.layers) * WIDTH;
}

/* ---- BH_END_VOXELS_XYZ: the line runs along y ---- */

/* The part of a line that meets the ball, give or take a voxel. */
INLINE bh_extent inside_ball(line_end end) {
    const int z = nearest_to_centre(first_slice(end), 2 * WIDTH), x = end.extent.start;
    const int reach = (int)sqrt((float)max(end.shape.inside - x * x - z * z, 0)) + 1;
    return (bh_extent){x, max(end.extent.low, -reach), min(end.extent.high, reach)};
}

INLINE voxel_row row_along(voxel_row central, bh_end shape, int y) {
    central.centre += (long)y * shape.size * shape.stride;
    central.max_square -= y * y;
    return central;
}

INLINE bool has_whole_strips(voxel_row row, int z) {
    return is_contiguous(row, z) && is_contiguous(row, z + WIDTH);
}

/* What y^2 may be in each lane of the two strips. */
INLINE pair room_for_y(voxel_row row, int z, int item) {
    const lane first = (real)z + lane_numbers(item), second = first + WIDTH;
    return (pair){(real)row.max_square - first * first, (real)row.max_square - second * second};
}

INLINE pair within(pair room, long y, pair value) {
    const real square = (real)(int)y * (real)(int)y;
    return (pair){square <= room.re ? value.re : 0, square <= room.im ? value.im : 0};
}

INLINE void load_xyz(line own, line_end end) {
    const voxel_row central = row_of(end.data, end.shape, function_of(end), end.extent.start, 0);
    const bh_extent extent = inside_ball(end);
    const int z = first_slice(end);
    const pair room = room_for_y(central, z, own.item);
    if (has_whole_strips(central, z))
        EACH_SIDE (sign)
            EACH_OFFSET (y, own, extent, sign) {
                __global const real *at = central.centre + z + y * end.shape.size;
                const pair value = {load_lane(at, own.item), load_lane(at + WIDTH, own.item)};
                PLACE(own, y + (sign < 0 ? own.length : 0)) =
                    scaled(within(room, y, value), end.taper[sign * y]);
            }
    else
        EACH_PLACE (y, own, extent.low, extent.high + 1) {
            const voxel_row row = row_along(central, end.shape, y);
            const pair value = {load_voxels(row, z, own.item), load_voxels(row, z + WIDTH, own.item)};
            put(own, place_of(own, y), scaled(value, end.taper[abs(y)]));
        }
    put_zeros(own, extent.high + 1, own.length + extent.low);
}

INLINE void store_xyz(line own, line_end end) {
    const voxel_row central = row_of(end.data, end.shape, function_of(end), end.extent.start, 0);
    const int z = first_slice(end);
    const pair room = room_for_y(central, z, own.item);
    if (has_whole_strips(central, z))
        EACH_SIDE (sign)
            EACH_OFFSET (y, own, end.extent, sign) {
                __global real *at = central.centre + z + y * end.shape.size;
                const pair value = within(
                    room, y,
                    scaled(PLACE(own, own.slots[y + (sign < 0 ? own.length : 0)]), end.taper[sign * y]));
                store_lane(value.re, at, own.item);
                store_lane(value.im, at + WIDTH, own.item);
            }
    else
        EACH_PLACE (y, own, end.extent.low, end.extent.high + 1) {
            const voxel_row row = row_along(central, end.shape, y);
            const pair value = scaled(result(own, y), end.taper[abs(y)]);
            store_voxels(row, z, own.item, value.re);
            store_voxels(row, z + WIDTH, own.item, value.im);
        }
}

/* ---- BH_END_VOXELS_ZYX: the line runs along x, as far as the layers reach in z ---- */

/* Whether all the voxels of a square exist, and lie inside the ball. `row` is that of its first slice. A job
 * of the GPU shape has one row, and gains nothing from knowing. */
INLINE bool is_plain_square(voxel_row row, int z, int x) {
    const int far_z = max(-z, z + WIDTH - 1), far_x = max(-x, x + WIDTH - 1);
    return ITEMS == 1 && is_contiguous(row, x) && z + WIDTH - 1 <= row.high &&
           far_x * far_x + far_z * far_z - z * z <= row.max_square;
}

INLINE void load_zyx(line whole, line_end end) {
    const int function = function_of(end), half_box = end.shape.layers * WIDTH;
    EACH_SQUARE (square, whole, 4 * end.shape.layers) {
        OPEN_SQUARE(square, whole, own, index, block);
        const int part = index % 2, x = index / 2 * WIDTH - half_box, z = first_slice(end) + part * WIDTH;
        const voxel_row first = row_of(end.data, end.shape, function, z, end.extent.start);
        if (is_plain_square(first, z, x))
            EACH_ACROSS (k, own)
                block[AT(k)] = load_lane(first.centre + x + (long)k * end.shape.size * end.shape.size, ITEM);
        else
            EACH_ACROSS (k, own)
                block[AT(k)] =
                    load_voxels(row_of(end.data, end.shape, function, z + k, end.extent.start), x, ITEM);
        transpose_square(block);
        const long sign = x < 0 ? -1 : 1;
        EACH_ALONG (i)
            PART(own, (long)place_of(own, x) + i, part) = end.taper[sign * ((long)x + i)] * block[AT(i)];
    }
    put_zeros(whole, half_box, whole.length - half_box);
}

INLINE void store_zyx(line whole, line_end end) {
    const int function = function_of(end), half_box = end.shape.layers * WIDTH;
    EACH_SQUARE (square, whole, 4 * end.shape.layers) {
        OPEN_SQUARE(square, whole, own, index, block);
        const int part = index % 2, x = index / 2 * WIDTH - half_box, z = first_slice(end) + part * WIDTH;
        const long sign = x < 0 ? -1 : 1;
        EACH_ALONG (i)
            block[AT(i)] =
                end.taper[sign * ((long)x + i)] * PART(own, own.slots[(long)place_of(own, x) + i], part);
        transpose_square(block);
        const voxel_row first = row_of(end.data, end.shape, function, z, end.extent.start);
        if (is_plain_square(first, z, x))
            EACH_ACROSS (k, own)
                store_lane(block[AT(k)], first.centre + x + (long)k * end.shape.size * end.shape.size, ITEM);
        else
            EACH_ACROSS (k, own)
                store_voxels(row_of(end.data, end.shape, function, z + k, end.extent.start), x, ITEM,
                             block[AT(k)]);
    }
}

/* Zeroes the voxels outside the ball. Jobs: (middle axis, slow axis, function). */
KERNEL void planes_clear(bh_jobs jobs, __global real *volumes, bh_end shape) {
    if (JOB_X >= jobs.x)
        return;
    const voxel_row row =
        row_of(volumes + shape.origin, shape, JOB_Z, JOB_Y - jobs.x / 2, JOB_X - jobs.x / 2);
    _Pragma("nounroll") for (int offset = row.low + ITEM; offset <= row.high;
                             offset += ITEMS) if (offset * offset > row.max_square)
        row.centre[offset * row.stride] = 0;
}
