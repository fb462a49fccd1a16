/* Products of real matrices, which serve as Fourier sums of any length onto a few frequencies:
 *
 *   result[batch][i][strip] = sum_j left[batch left_batch + i left_row + j left_step] right[batch][j][strip]
 *
 * `right` moves on by `right_batch` strips. Jobs: (4 rows and then 2 strips, batch).
 */
KERNEL void matrix_product(bh_jobs jobs, __global const real *left, __global const lane *right,
                           __global lane *result, int rows, int depth, int strips, int left_row,
                           int left_step, ulong left_batch, ulong right_batch) {
    const int blocks = (rows + 3) / 4;
    if (FLAT_JOB >= blocks * ((strips + 1) / 2))
        return;
    const int row = FLAT_JOB % blocks * 4, strip = FLAT_JOB / blocks * 2, next = strip + 1 < strips;
    left += JOB_Z * left_batch + row * left_row;
    right = &STRIP(right, JOB_Z * right_batch + strip);
    lane sum[4][2] = {{0}};
    _Pragma("nounroll") for (int j = 0; j < depth; j++, left += left_step, right += strips * ITEMS) {
        const lane value[2] = {right[0], right[next * ITEMS]};
        UNROLLED (i, 4)
            UNROLLED (c, 2)
                sum[i][c] += left[min(i, rows - 1 - row) * left_row] * value[c];
    }
    UNROLLED (i, 4)
        UNROLLED (c, 2)
            if (row + i < rows && c <= next)
                STRIP(result, ((size_t)JOB_Z * rows + row + i) * strips + strip + c) = sum[i][c];
}
