/* The first step of the meridians: lines[fine row] = sum over rings of matrix[fine row][ring] orders[ring].
 *
 *   matrices  [tile][belt], whose weights are for even and odd m, since g_m has the parity of m in kappa
 *   tiles     [tile](first ring, row of ring 0 among the orders)
 *
 * A belt is BH_BELT_SLICES slices on either side of the centre. Toward the poles the ball's slices shrink, so
 * their filters are shorter, and more of their rings and rows are negligible.
 *
 * Jobs: (share of the panels, 2 slices, tile). The buffer of orders starts at `first_slice` of all the
 * functions'.
 */
#define UPSAMPLING_ARGUMENTS                                                                                 \
    BANDED_ARGUMENTS, __global const int2 *tiles, bh_block_sizes sizes, int first_slice

/* The slices whose sums fit in the registers. */
#define SLICES_AT_ONCE (HELD / 2)
#define EACH_SLICE_SHARE(first) _Pragma("nounroll") for (int first = 0; first < 2; first += SLICES_AT_ONCE)

typedef struct {
    bh_banded matrix;
    int first_ring;
    long orders, lines; /* the pair of its first slice in ring 0, and in fine row 0 */
} upsampling_job;

INLINE upsampling_job find_upsampling_job(bh_jobs jobs, UPSAMPLING_ARGUMENTS) {
    const int function = (first_slice + 2 * JOB_Y) / sizes.slices, tile = sizes.first_tile + JOB_Z;
    const int slice = first_slice + 2 * JOB_Y - function * sizes.slices, z = slice - sizes.slices / 2;
    const int belts = sizes.slices / (2 * BH_BELT_SLICES), belt = max(z, -1 - z) / BH_BELT_SLICES;
    return (upsampling_job){matrices[tile * belts + belt], tiles[tile].x,
                            orders_pair(2 * JOB_Y, 0, sizes.order_rows) + 2L * tiles[tile].y,
                            ((long)function * jobs.z + JOB_Z) * sizes.fine_rows * (sizes.slices + 1) + slice};
}

KERNEL void meridians_upsample(bh_jobs jobs, __global const pair *orders, __global pair *lines,
                               UPSAMPLING_ARGUMENTS) {
    const upsampling_job job =
        find_upsampling_job(jobs, matrices, panels, spans, weights, tiles, sizes, first_slice);
    const int pitch = sizes.slices + 1;
    _Pragma("nounroll") for (int index = JOB_X; JOB_X < jobs.x && index < job.matrix.panels;
                             index += jobs.x) {
        const bh_panel panel = panels[job.matrix.first_panel + index];
        EACH_SLICE_SHARE (first) {
            UNROLLED (i, BH_PANEL_ROWS) { /* the next job's rings, and this panel's rows */
                PREFETCH(orders + job.orders + 2L * (sizes.order_rows + job.matrix.first_column) +
                         (2 * index + first) * 4 + i);
                PREFETCH_NEAR(lines + job.lines + (panel.row + i) * pitch + first);
            }
            const panel_sums sums =
                panel_product(panel, weights, true, orders, job.orders + first, 2, SLICES_AT_ONCE);
            UNROLLED (i, BH_PANEL_ROWS)
                if (i < panel.rows)
                    EACH_VECTOR (v, SLICES_AT_ONCE)
                        STRIP(lines, job.lines + (panel.row + i) * pitch + first + v) = sums.at[i][v];
        }
    }
}

/* The adjoint. */
KERNEL void meridians_downsample(bh_jobs jobs, __global pair *orders, __global const pair *lines,
                                 UPSAMPLING_ARGUMENTS) {
    const upsampling_job job =
        find_upsampling_job(jobs, matrices, panels, spans, weights, tiles, sizes, first_slice);
    const int pitch = sizes.slices + 1;
    if (JOB_X >= jobs.x)
        return;
    _Pragma("nounroll") for (int ring = job.first_ring + JOB_X; ring < job.matrix.first_column;
                             ring += jobs.x) {
        UNROLLED (v, 2)
            STRIP(orders, job.orders + 2 * ring + v) = (pair){0, 0};
    }
    _Pragma("nounroll") for (int index = JOB_X, ring;
                             (ring = job.matrix.first_column + index * BH_PANEL_ROWS) < sizes.shells;
                             index += jobs.x) {
        EACH_SLICE_SHARE (first) {
            UNROLLED (i, BH_PANEL_ROWS)
                PREFETCH_NEAR(orders + job.orders + 2 * (ring + BH_PANEL_ROWS + i) + first);
            UNROLLED (i, 2 * BH_PANEL_ROWS) /* the next job's rows, from the last on */
                PREFETCH(lines + job.lines +
                         max(sizes.fine_rows - 1 - 2 * BH_PANEL_ROWS * index - i, 0) * pitch + 2 + first);
            const panel_sums sums =
                transposed_product(panels, spans[job.matrix.first_span + index], ring, weights, true, lines,
                                   job.lines + first, pitch, SLICES_AT_ONCE);
            UNROLLED (i, BH_PANEL_ROWS)
                if (ring + i < sizes.shells)
                    EACH_VECTOR (v, SLICES_AT_ONCE)
                        STRIP(orders, job.orders + 2 * (ring + i) + first + v) = sums.at[i][v];
        }
    }
}
