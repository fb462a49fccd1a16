/* Central slices of an oversampled spectrum: sample(k) = sum over a window of cells around Qk of weight_0
 * weight_1 weight_2 cell, and the transpose, which spreads. slices_cpu.cl and slices_gpu.cl have the kernels.
 *
 * The grid has only the half of the spectrum that is positive along axis 2, and a margin. A frequency that
 * falls in the other half is the conjugate of its opposite.
 *
 *   grid    [cell 0][cell 1][strip of cells 2] pairs
 *   bricks  [brick](its first cell along each axis)
 *   series  [weights, their derivatives][ACROSS_SERIES, and then ALONG_SERIES for each shift]
 *
 * The build defines the window: TAPS along axes 0 and 1, TAPS_ALONG along axis 2, and TERMS of each tap's
 * polynomial in the phase, which come highest first. Along axis 2 each tap stands twice, for the two parts of
 * a cell, after as many empty cells as the shift.
 */
#define SHIFTS (ITEMS == 1 ? WIDTH / 2 : 1)
#define ALONG_STRIPS ((2 * (TAPS_ALONG + SHIFTS - 1) + WIDTH - 1) / WIDTH)
#define ACROSS_SERIES ((TERMS * TAPS + WIDTH - 1) / WIDTH * WIDTH)
#define ALONG_SERIES (TERMS * ALONG_STRIPS * WIDTH)
#define TAPS_OF(axis) ((axis) == 2 ? TAPS_ALONG : TAPS)

/* A position counts cells in units of 2^-FRACTION. */
#define FRACTION 50

INLINE __global const real *series_of(__global const real *series, int derivative, int axis) {
    return series + (axis == derivative ? ACROSS_SERIES + SHIFTS * ALONG_SERIES : 0) +
           (axis == 2 ? ACROSS_SERIES : 0);
}

/* The position of the frequency 1 along p or q. */
INLINE long step_of(__global const bh_view *view, int column, int axis, int length) {
    const long step = view->steps[column][axis];
    return (step >> 12) * length + (((step & 4095) * length + 2048) >> 12);
}

/* Added to a position, this makes its whole part the first cell of the window, counted from the frequency
 * `first`. */
INLINE long bias_of(int first, int axis) {
    return (long)(2 - 2 * first - TAPS_OF(axis)) * (1L << (FRACTION - 1));
}

INLINE real phase_of(long biased) {
    return (real)(biased & ((1L << FRACTION) - 1)) * 0x1p-49f - 1;
}

/* Whether the grid has this frequency rather than its opposite. */
INLINE bool is_on_grid(long along, int kp, int kq) {
    return along > 0 || (along == 0 && is_kept(kp, kq));
}

/* A box of positions, in frequencies. It is a little too large, to allow for rounding and for a matrix that
 * is a rotation only within 1e-4. */
typedef struct {
    float3 centre, reach;
    float slack;
} region;

/* The positions whose windows start in the cells from `low` to before `end`. */
INLINE region region_of(const bh_slice_task *task, int3 low, int3 end) {
    const float3 scale = (float)task->size / convert_float3(vload3(0, task->length));
    const float3 to_middle =
        convert_float3(vload3(0, task->first)) + (float3)(TAPS, TAPS, TAPS_ALONG) / 2 - 1;
    return (region){(convert_float3(low + end) / 2 + to_middle) * scale,
                    convert_float3(end - low) / 2 * scale + 0.01f, 3e-4f * task->size};
}

INLINE float sum_of(float3 terms) {
    return terms.x + terms.y + terms.z;
}

INLINE bool meets_plane(region box, __global const bh_view *view) {
    const float3 normal = vload3(0, view->frame[2]);
    return fabs(sum_of(normal * box.centre)) <= sum_of(fabs(normal) * box.reach);
}

/* The lowest and the highest kp, or kq, that the region can hold. */
INLINE int2 range_of(region box, __global const bh_view *view, int column, int size) {
    const float3 direction = vload3(0, view->frame[column]);
    const float middle = sum_of(direction * box.centre),
                reach = sum_of(fabs(direction) * box.reach) + box.slack;
    return (int2)(max((int)(middle - reach + size) + 1 - size, -(size - 1) / 2),
                  min((int)(middle + reach + size) - size, (size - 1) / 2));
}
