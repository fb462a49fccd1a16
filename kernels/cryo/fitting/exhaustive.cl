/* A fit's exhaustive search: the best shift at each rotation of a grid, from the surfaces of so3/surface.cl.
 *
 * Those are the correlations of copies of the reference, each shifted by t, with the moving map shifted by s.
 * Their rotation takes the copy onto the moving map, and so is the inverse of the pose's.
 *
 *   scales  a surface: 1 / sqrt(D) of fit.cl, up to a factor
 *   best    [hand][score, shift] surfaces, where a shift is numbered [s][t]
 */

/* D is itself a correlation, of the squares of the weights and of the reference. `cross` begins with its
 * mean, and less than `least` of that is ringing. Jobs: strips. */
KERNEL void exhaustive_begin(bh_jobs jobs, __global const lane *norms, __global const real *cross, real least,
                             bh_surface_sizes sizes, __global lane *scales, __global lane *best) {
    const int strip = FLAT_JOB, strips = surface_reals(sizes) / WIDTH;
    if (strip >= strips)
        return;
    STRIP(scales, strip) = 1 / sqrt(higher(STRIP(norms, strip) / cross[cross_index(0, 0, 0)], least));
    ROLLED (i, 2 * sizes.hands)
        STRIP(best, i * strips + strip) = i % 2 ? 0 : -INFINITY;
}

/* Jobs: (strips, hand). */
KERNEL void exhaustive_keep(bh_jobs jobs, __global const lane *surfaces, __global const lane *scales,
                            bh_surface_sizes sizes, bh_shift_range range, __global lane *best) {
    const int strip = FLAT_JOB, strips = surface_reals(sizes) / WIDTH;
    if (strip >= strips)
        return;
    best = &STRIP(best, 2 * JOB_Z * strips + strip);
    const lane scale = STRIP(scales, strip);
    lane score = best[0], shift = best[strips * ITEMS];
    ROLLED (i, range.shifts) {
        const lane own = scale * STRIP(surfaces, (size_t)(i * sizes.hands + JOB_Z) * strips + strip);
        shift = own > score ? (lane)(range.first_shift + i) : shift;
        score = higher(own, score);
    }
    best[0] = score;
    best[strips * ITEMS] = shift;
}

/* `shifts` has the `copies` values of t as poses, and then those of s. Jobs: (strips of cells, hand). */
KERNEL void exhaustive_peaks(bh_jobs jobs, __global const real *best, bh_surface_sizes sizes,
                             __global const pose *shifts, int copies, __global const pose *starts,
                             bh_search_limits asked, __global pose *poses, __global real *values) {
    best += 2 * JOB_Y * surface_reals(sizes);
    EACH_ENTRY (cell, BH_CELLS) {
        int3 at;
        const real height = cell_peak(best, cell, sizes, &at), hand = JOB_Y ? -1 : 1;
        const int shift = (int)best[surface_reals(sizes) + grid_index(at, sizes)];
        const real4 back = rotation_at(at, sizes);
        const pose own = (pose)(reversed(back),
                                hand * applied(back, OFFSET(shifts[shift % copies])) +
                                    OFFSET(shifts[copies + shift / copies]),
                                hand);
        const bool is_allowed = asked.least_cosine < 0 ||
                                (hand == HAND(starts[0]) && start_cosine(ROTATION(starts[0]), ROTATION(own),
                                                                         asked.pose) >= asked.least_cosine);
        poses[JOB_Y * BH_CELLS + cell] = confined(own, ROTATION(starts[0]), asked.pose);
        values[JOB_Y * BH_CELLS + cell] = is_allowed && !isnan(height) ? height : -INFINITY;
    }
}
