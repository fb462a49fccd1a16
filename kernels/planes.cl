/* Planes: the 2-D Fourier transform of each z-slice, on an oversampled grid.
 *
 * A band is 2 WIDTH slices. Its slices z and z + WIDTH are the real and imaginary parts of one complex
 * "pair". The first FFT runs along the faster of x and y in memory (u), and the second along the other (v).
 * Offsets from the centre run from -half_box to half_box - 1, and lie in a line modulo its length.
 *
 *   lines    [pair][row: offset + half_box][length] complex
 *   turned   [pair][u: the `kept` lowest frequencies][length] complex
 *   grid     [tile][u][v + margin][band of the tile][real, imaginary] strips over the pairs
 */

typedef struct {
    long centre; /* the index of the central voxel's real */
    int size, stride;
    int inside; /* the largest squared distance from the centre that counts */
} box;

INLINE long voxel_index(box shape, int slow, int middle, int fast) {
    return shape.centre + (((long)slow * shape.size + middle) * shape.size + fast) * shape.stride;
}

/* A strip of voxels along the fastest axis, with 0 for any outside the ball, whatever they hold. */
INLINE lane load_voxels(__global const real *volume, box shape, int slow, int middle, int fast) {
    const int room = shape.inside - slow * slow - middle * middle, last = fast + WIDTH - 1;
    const long first = voxel_index(shape, slow, middle, fast);
    if (shape.stride == 1 && max(fast * fast, last * last) <= room)
        return load_lane(volume + first);
    places strip = {0};
    if (min(fast * fast, last * last) <= room)
        EACH_LANE (i)
            if ((fast + i) * (fast + i) <= room)
                strip.at[i / ITEMS] = volume[first + i * shape.stride];
    return strip.whole;
}

INLINE void store_voxels(__global real *volume, box shape, int slow, int middle, int fast, lane value) {
    const int room = shape.inside - slow * slow - middle * middle, last = fast + WIDTH - 1;
    const long first = voxel_index(shape, slow, middle, fast);
    if (shape.stride == 1 && max(fast * fast, last * last) <= room) {
        store_lane(value, volume + first);
    } else if (min(fast * fast, last * last) <= room) {
        const places strip = {value};
        EACH_LANE (i)
            if ((fast + i) * (fast + i) <= room)
                volume[first + i * shape.stride] = strip.at[i / ITEMS];
    }
}

INLINE int offset_at(int position, int length, int half_box) {
    return position < half_box ? position : position - length;
}

INLINE int position_of(int offset, int length) {
    return offset < 0 ? offset + length : offset;
}

#define VOLUME_ARGUMENTS                                                                                     \
    __global const real *taper, ulong centre, int size, int stride, int inside, int half_box, int length,    \
        int first_z
#define VOLUME_BOX                                                                                           \
    { centre, size, stride, inside }

/* lines[pair][x][y] = taper_x taper_y f(x, y, pair), for a volume with z fastest.
 * Jobs: (strip of a line, band, x). */
KERNEL void planes_load_xyz(int jobs, __global const real *volume, __global lane *lines, VOLUME_ARGUMENTS) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    const box shape = VOLUME_BOX;
    const int position = CLAMPED_JOB_X * (WIDTH / 2), y = offset_at(position, length, half_box);
    const int x = JOB_Z - half_box, z = first_z + JOB_Y * 2 * WIDTH;
    const real across = taper[position_of(x, length)];
    lane block[WIDTH];
    UNROLLED (i, WIDTH)
        block[i] = y < -half_box ? 0
                                 : across * taper[position + i / 2] *
                                       load_voxels(volume, shape, x, y + i / 2, z + i % 2 * WIDTH);
    transpose(block, tile);
    if (JOB_X < jobs)
        UNROLLED (i, WIDTH)
            STRIP(lines, ((size_t)(JOB_Y * WIDTH + i) * 2 * half_box + JOB_Z) * (2 * length / WIDTH) +
                             JOB_X) = block[i];
}

/* Jobs: (strip of the box's part of a line, band, x). */
KERNEL void planes_store_xyz(int jobs, __global real *volume, __global const lane *lines, VOLUME_ARGUMENTS) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    const box shape = VOLUME_BOX;
    const int y = CLAMPED_JOB_X * (WIDTH / 2) - half_box, position = position_of(y, length);
    const int x = JOB_Z - half_box, z = first_z + JOB_Y * 2 * WIDTH;
    lane block[WIDTH];
    UNROLLED (i, WIDTH)
        block[i] = STRIP(lines, ((size_t)(JOB_Y * WIDTH + i) * 2 * half_box + JOB_Z) * (2 * length / WIDTH) +
                                    2 * position / WIDTH);
    transpose(block, tile);
    const real across = taper[position_of(x, length)];
    if (JOB_X < jobs)
        UNROLLED (i, WIDTH)
            store_voxels(volume, shape, x, y + i / 2, z + i % 2 * WIDTH,
                         conjugating(i % 2) * across * taper[position + i / 2] * block[i]);
}

/* lines[pair][y][x] likewise, for a volume with x fastest. Jobs: (WIDTH places of a line, y, pair). */
KERNEL void planes_load_zyx(int jobs, __global const real *volume, __global lane *lines, VOLUME_ARGUMENTS) {
    if (JOB_X >= jobs)
        return;
    const box shape = VOLUME_BOX;
    const int x = offset_at(JOB_X * WIDTH, length, half_box), y = JOB_Y - half_box;
    const int z = first_z + JOB_Z / WIDTH * 2 * WIDTH + JOB_Z % WIDTH;
    lane re = 0, im = 0;
    if (x >= -half_box) {
        const lane scale = taper[position_of(y, length)] * load_lane(taper + JOB_X * WIDTH);
        re = scale * load_voxels(volume, shape, z, y, x);
        im = scale * load_voxels(volume, shape, z + WIDTH, y, x);
    }
    store_complex(lines, ((size_t)JOB_Z * 2 * half_box + JOB_Y) * (2 * length / WIDTH) + 2 * JOB_X, re, im);
}

KERNEL void planes_store_zyx(int jobs, __global real *volume, __global const lane *lines, VOLUME_ARGUMENTS) {
    if (JOB_X >= jobs)
        return;
    const box shape = VOLUME_BOX;
    const int x = JOB_X * WIDTH - half_box, y = JOB_Y - half_box, position = position_of(x, length);
    const int z = first_z + JOB_Z / WIDTH * 2 * WIDTH + JOB_Z % WIDTH;
    const lane scale = taper[position_of(y, length)] * load_lane(taper + position);
    lane re, im;
    load_complex(lines, ((size_t)JOB_Z * 2 * half_box + JOB_Y) * (2 * length / WIDTH) + 2 * position / WIDTH,
                 &re, &im);
    store_voxels(volume, shape, z, y, x, scale * re);
    store_voxels(volume, shape, z + WIDTH, y, x, -scale * im);
}

/* Zeroes the voxels outside the ball. Jobs: (middle axis, slow axis). */
KERNEL void planes_clear(int jobs, __global real *volume, ulong centre, int size, int stride, int inside) {
    if (JOB_X >= jobs)
        return;
    const box shape = VOLUME_BOX;
    const int slow = JOB_Y - size / 2, middle = JOB_X - size / 2,
              room = inside - slow * slow - middle * middle;
    __global real *row = volume + voxel_index(shape, slow, middle, -(size / 2));
    EACH_UP_TO (i, size)
        if ((i - size / 2) * (i - size / 2) > room)
            row[i * stride] = 0;
}

/* Transposes WIDTH x WIDTH complex numbers. Strides and indices count strips. */
INLINE void turn_block(__global const lane *from, size_t source, int source_stride, bool present,
                       __global lane *to, size_t target, int target_stride, bool wanted, __local real *tile) {
    for (int across = 0; across < 2; across++)
        for (int down = 0; down < 2; down++) {
            lane block[WIDTH / 2];
            UNROLLED (i, WIDTH / 2)
                block[i] =
                    present ? STRIP(from, source + (down * (WIDTH / 2) + i) * source_stride + across) : 0;
            transpose_complex(block, tile);
            if (wanted)
                UNROLLED (i, WIDTH / 2)
                    STRIP(to, target + (across * (WIDTH / 2) + i) * target_stride + down) = block[i];
        }
}

/* turned[pair][u][row] = lines[pair][row][u], padded. Jobs: (WIDTH places, WIDTH frequencies u, pair). */
KERNEL void planes_turn(int jobs, __global const lane *lines, __global lane *turned, int half_box, int length,
                        int kept) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    const int strips = 2 * length / WIDTH, u = JOB_Y * WIDTH,
              frequency = 2 * u < kept ? u : u + length - kept;
    const int row = offset_at(CLAMPED_JOB_X * WIDTH, length, half_box) + half_box;
    turn_block(lines, ((size_t)JOB_Z * 2 * half_box + row) * strips + 2 * frequency / WIDTH, strips, row >= 0,
               turned, ((size_t)JOB_Z * kept + u) * strips + 2 * JOB_X, strips, JOB_X < jobs, tile);
}

/* Jobs: (WIDTH frequencies, WIDTH rows, pair). */
KERNEL void planes_turn_back(int jobs, __global const lane *turned, __global lane *lines, int half_box,
                             int length, int kept) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    const int strips = 2 * length / WIDTH, frequency = CLAMPED_JOB_X * WIDTH, row = JOB_Y * WIDTH;
    const bool low = 2 * frequency < kept;
    const int u = low ? frequency : frequency - (length - kept);
    turn_block(turned, ((size_t)JOB_Z * kept + u) * strips + 2 * position_of(row - half_box, length) / WIDTH,
               strips, low || 2 * u >= kept, lines, ((size_t)JOB_Z * 2 * half_box + row) * strips + 2 * JOB_X,
               strips, JOB_X < jobs, tile);
}

/* The grid has each frequency v in -margin .. columns - margin - 1, repeating where that passes a period.
 * Jobs: (strip of a line, band, u). A band past `bands` fills its half of the last tile with zeros. */
KERNEL void planes_to_grid(int jobs, __global const lane *turned, __global lane *grid, int length, int kept,
                           int columns, int margin, int bands) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    lane block[WIDTH];
    UNROLLED (i, WIDTH)
        block[i] = JOB_Y < bands
                       ? STRIP(turned, ((size_t)(JOB_Y * WIDTH + i) * kept + JOB_Z) * jobs + CLAMPED_JOB_X)
                       : 0;
    transpose(block, tile);
    if (JOB_X >= jobs)
        return;
    grid += (((size_t)(JOB_Y / 2) * kept + JOB_Z) * columns * 4 + JOB_Y % 2 * 2) * ITEMS;
    UNROLLED (i, WIDTH) {
        const int column = JOB_X * (WIDTH / 2) + i / 2 + margin;
        if (column < columns)
            STRIP(grid, column * 4 + i % 2) = block[i];
        if (column >= length)
            STRIP(grid, (column - length) * 4 + i % 2) = block[i];
    }
}

KERNEL void planes_from_grid(int jobs, __global const lane *grid, __global lane *turned, int length, int kept,
                             int columns, int margin) {
    DECLARE_TILE;
    if (GROUP_IS_IDLE)
        return;
    grid += (((size_t)(JOB_Y / 2) * kept + JOB_Z) * columns * 4 + JOB_Y % 2 * 2) * ITEMS;
    lane block[WIDTH];
    UNROLLED (i, WIDTH) {
        const int column = CLAMPED_JOB_X * (WIDTH / 2) + i / 2 + margin;
        lane sum = column < columns ? STRIP(grid, column * 4 + i % 2) : 0;
        if (column >= length)
            sum += STRIP(grid, (column - length) * 4 + i % 2);
        block[i] = conjugating(i % 2) * sum;
    }
    transpose(block, tile);
    if (JOB_X < jobs)
        UNROLLED (i, WIDTH)
            STRIP(turned, ((size_t)(JOB_Y * WIDTH + i) * kept + JOB_Z) * jobs + JOB_X) = block[i];
}
