/* Slices on a GPU. A work-item gathers one frequency, and its neighbours read nearly the same cells. To
 * spread, a work-group owns a brick of cells, and keeps their sums in registers while all the views pass. */
#if ITEMS > 1

INLINE real weight_of(__global const real *series, int axis, int tap, real phase) {
    const int step = axis == 2 ? ALONG_STRIPS * WIDTH : TAPS;
    series += axis == 2 ? 2 * tap : tap;
    real sum = series[0];
    UNROLLED (term, TERMS - 1)
        sum = sum * phase + series[(term + 1) * step];
    return sum;
}

INLINE long position_of(__global const bh_view *view, int axis, int length, int kp, int kq) {
    return kp * step_of(view, 0, axis, length) + kq * step_of(view, 1, axis, length);
}

/* Jobs: (rows, strips of kp, view). */
KERNEL void slices_gather(bh_jobs jobs, __global const real2 *grid, __global real *samples,
                          __global const bh_view *views, __global const real *series, bh_slice_task task) {
    const int kp = JOB_Y * WIDTH + ITEM, kq = JOB_X - task.size / 2;
    if (JOB_X >= jobs.x || !is_in_disc(task.size, kp, kq) || !is_kept(kp, kq))
        return;
    views += task.first_view + JOB_Z;
    const int sign = is_on_grid(position_of(views, 2, task.length[2], kp, kq), kp, kq) ? 1 : -1;
    real phases[3], across[TAPS], along[TAPS_ALONG];
    size_t corner = 0;
    UNROLLED (axis, 3) {
        const long at = position_of(views, axis, task.length[axis], sign * kp, sign * kq) +
                        bias_of(task.first[axis], axis);
        corner = corner * task.cells[axis] + (int)(at >> FRACTION);
        phases[axis] = phase_of(at);
    }
    UNROLLED (j, TAPS)
        across[j] = weight_of(series_of(series, task.derivative, 1), 1, j, phases[1]);
    UNROLLED (k, TAPS_ALONG)
        along[k] = weight_of(series_of(series, task.derivative, 2), 2, k, phases[2]);
    real2 total = 0;
    ROLLED (i, TAPS) {
        __global const real2 *cells = grid + corner + (size_t)i * task.cells[1] * task.cells[2];
        real2 plane = 0;
        UNROLLED (j, TAPS) {
            real2 row = 0;
            UNROLLED (k, TAPS_ALONG)
                row += along[k] * cells[j * task.cells[2] + k];
            plane += across[j] * row;
        }
        total += weight_of(series_of(series, task.derivative, 0), 0, i, phases[0]) * plane;
    }
    /* The derivative at a frequency's opposite changes sign. */
    total *= (real2)(1, sign) * (real)(task.derivative < 0 ? 1 : sign);
    samples += (task.first_sample + JOB_Z) * sample_reals(task.size) + sample_at(task.size, kp, kq);
    *(__global real2 *)samples = total;
}

#define BRICK_ROWS (WORK_GROUP / BH_CARD_BRICK)
#define SIDE_OF(axis) ((axis) == 1 ? BRICK_ROWS : BH_CARD_BRICK)
#define LISTED (WORK_GROUP < BH_CARD_LISTED ? WORK_GROUP : BH_CARD_LISTED)

/* A frequency as the brick sees it: its value, and its weight at each cell along the three axes. Their count
 * is odd, which spreads a list over the memory banks. */
enum { WINDOW_WEIGHTS = 2, WINDOW_REALS = (WINDOW_WEIGHTS + 2 * BH_CARD_BRICK + BRICK_ROWS) | 1 };
#define WEIGHTS_OF(window, axis)                                                                             \
    ((window) + WINDOW_WEIGHTS + ((axis) == 2 ? 0 : ((axis) + 1) * BH_CARD_BRICK))

/* Returns whether the frequency's window reaches the brick, and fills `window` if so. */
INLINE bool describe_window(const bh_slice_task *task, int3 low, __global const bh_view *view,
                            __global const real *samples, __global const real *series, int kp, int kq,
                            __local real *window) {
    const int corner[3] = {low.x, low.y, low.z};
    bool is_near = is_in_disc(task->size, kp, kq);
    long at[3];
    UNROLLED (axis, 3) {
        const long position = position_of(view, axis, task->length[axis], kp, kq);
        at[axis] = position + bias_of(task->first[axis] + corner[axis], axis);
        const int cell = (int)(at[axis] >> FRACTION);
        is_near &=
            cell > -TAPS_OF(axis) && cell < SIDE_OF(axis) && (axis < 2 || is_on_grid(position, kp, kq));
    }
    if (!is_near)
        return false;
    const int sign = is_kept(kp, kq) ? 1 : -1;
    samples += sample_at(task->size, sign * kp, sign * kq);
    window[0] = samples[0];
    window[1] = sign * samples[TO_IMAGINARY];
    UNROLLED (i, WINDOW_REALS - WINDOW_WEIGHTS)
        window[WINDOW_WEIGHTS + i] = 0;
    UNROLLED (axis, 3)
        ROLLED (tap, TAPS_OF(axis)) {
            const int cell = (int)(at[axis] >> FRACTION) + tap;
            const real weight = weight_of(series_of(series, -1, axis), axis, tap, phase_of(at[axis]));
            if (cell >= 0 && cell < SIDE_OF(axis))
                WEIGHTS_OF(window, axis)[cell] = weight;
        }
    return true;
}

/* Work-groups: bricks. */
KERNEL void slices_spread(bh_jobs jobs, __global real2 *grid, __global const real *samples,
                          __global const bh_view *views, __global const real *series,
                          __global const int4 *bricks, bh_slice_task task) {
    __local real windows[LISTED * WINDOW_REALS];
    __local int is_near[LISTED];
    const int index = JOB_Y * jobs.x + jobs.first_x + (int)get_group_id(0);
    const bool is_wanted = jobs.x > 0 && index < task.bricks;
    const int3 low = bricks[is_wanted ? index : 0].xyz;
    const int i = WORKER / BRICK_ROWS, j = WORKER % BRICK_ROWS;
    const region box = region_of(&task, low + 1 - (int3)(TAPS, TAPS, TAPS_ALONG),
                                 low + (int3)(SIDE_OF(0), SIDE_OF(1), SIDE_OF(2)));
    real2 sums[BH_CARD_BRICK];
    UNROLLED (k, BH_CARD_BRICK)
        sums[k] = 0;
    ROLLED (image, is_wanted ? task.views : 0) {
        __global const bh_view *view = views + task.first_view + image;
        int2 columns = 0, rows = (int2)(0, -1);
        if (meets_plane(box, view)) {
            columns = range_of(box, view, 0, task.size);
            rows = range_of(box, view, 1, task.size);
        }
        const int across = max(columns.y - columns.x + 1, 0), count = across * max(rows.y - rows.x + 1, 0);
        _Pragma("nounroll") for (int first = 0; first < count; first += LISTED) {
            barrier(CLK_LOCAL_MEM_FENCE);
            const int own = first + WORKER;
            if (WORKER < LISTED)
                is_near[WORKER] =
                    own < count &&
                    describe_window(&task, low, view,
                                    samples + (task.first_sample + image) * sample_reals(task.size), series,
                                    columns.x + own % across, rows.x + own / across,
                                    windows + WORKER * WINDOW_REALS);
            barrier(CLK_LOCAL_MEM_FENCE);
            ROLLED (n, LISTED)
                if (is_near[n]) {
                    __local const real *window = windows + n * WINDOW_REALS;
                    const real2 value =
                        (real2)(window[0], window[1]) * (WEIGHTS_OF(window, 0)[i] * WEIGHTS_OF(window, 1)[j]);
                    UNROLLED (k, BH_CARD_BRICK)
                        sums[k] += WEIGHTS_OF(window, 2)[k] * value;
                }
        }
    }
    grid += ((size_t)(low.x + i) * task.cells[1] + low.y + j) * task.cells[2] + low.z;
    if (is_wanted && low.x + i < task.cells[0] && low.y + j < task.cells[1])
        UNROLLED (k, BH_CARD_BRICK)
            grid[k] += sums[k];
}

#endif
