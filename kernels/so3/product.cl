/* Products of real matrices, which serve as Fourier sums of any length onto a few frequencies:
 *
 *   result[batch][i][strip] = sum_j left[batch left_batch + i left_row + j left_step] right[batch][j][strip]
 *
 * Jobs: (4 rows and then 2 strips, batch).
 */
KERNEL void matrix_product(bh_jobs jobs, __global const real *left, __global const lane *right,
                           __global lane *result, bh_product_sizes sizes) {
    const int blocks = (sizes.rows + 3) / 4;
    if (FLAT_JOB >= blocks * ((sizes.strips + 1) / 2))
        return;
    const int row = FLAT_JOB % blocks * 4, strip = FLAT_JOB / blocks * 2, next = strip + 1 < sizes.strips;
    left += JOB_Z * sizes.left_batch + row * sizes.left_row;
    right = &STRIP(right, JOB_Z * sizes.right_batch + strip);
    lane sum[4][2] = {{0}};
    _Pragma("nounroll") for (int j = 0; j < sizes.depth;
                             j++, left += sizes.left_step, right += sizes.strips * ITEMS) {
        const lane value[2] = {right[0], right[next * ITEMS]};
        UNROLLED (i, 4)
            UNROLLED (c, 2)
                sum[i][c] += left[min(i, sizes.rows - 1 - row) * sizes.left_row] * value[c];
    }
    UNROLLED (i, 4)
        UNROLLED (c, 2)
            if (row + i < sizes.rows && c <= next)
                STRIP(result, ((size_t)JOB_Z * sizes.rows + row + i) * sizes.strips + strip + c) = sum[i][c];
}
