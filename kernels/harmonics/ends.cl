/* The stages' own ends of an FFT, which are in planes.cl, rings.cl and meridians.cl. */

INLINE void load_stage_end(line own, line_end end, int layout) {
    if (layout == BH_END_VOXELS_XYZ)
        load_xyz(own, end);
    else if (layout == BH_END_VOXELS_ZYX)
        load_zyx(own, end);
    else if (layout == BH_END_ORDERS)
        load_orders(own, end);
    else if (layout == BH_END_PARITIES)
        load_parities(own, end);
}

INLINE void store_stage_end(line own, line_end end, int layout) {
    if (layout == BH_END_VOXELS_XYZ)
        store_xyz(own, end);
    else if (layout == BH_END_VOXELS_ZYX)
        store_zyx(own, end);
    else if (layout == BH_END_ORDERS)
        store_orders(own, end);
    else if (layout == BH_END_PARITIES)
        store_parities(own, end);
}

#ifdef CAN_PREFETCH
INLINE void prefetch_stage_end(prefetch_queue *own, line whole, line_end end, bool loading) {
    const bh_end shape = end.shape;
    const bh_extent extent = shape.layout == BH_END_VOXELS_XYZ && loading ? inside_ball(end) : end.extent;
    const int places = extent.high - extent.low + 1;
    const long row_step = sizeof(real) * shape.stride * shape.size;
    if (shape.layout == BH_END_PARITIES) {
        ROLLED (odd, 2)
            add_regions(own, pair_at(whole, end, extent.low + odd * shape.step), sizeof(pair), places);
    } else if (shape.layout == BH_END_ORDERS) {
        ROLLED (i, 2 * (extent.high / WIDTH + 1))
            add_regions(own, orders_at(end, i / 2, i % 2, 0), 2 * sizeof(pair) * shape.step, WIDTH);
    } else if (shape.layout == BH_END_VOXELS_XYZ) {
        /* A caller's strips may straddle a third cache line. */
        __global const real *first =
            row_of(end.data, shape, function_of(end), extent.start, extent.low).centre +
            first_slice(end) * shape.stride;
        ROLLED (i, (size_t)first % sizeof(lane) || row_step % sizeof(lane) ? 2 : 1)
            add_regions(own, first + i * (WIDTH - 1), row_step, places);
    } else if (shape.layout == BH_END_VOXELS_ZYX) {
        __global const real *centre =
            row_of(end.data, shape, function_of(end), first_slice(end), extent.start).centre;
        ROLLED (i, shape.layers * shape.stride)
            add_regions(own, centre + (2 * i - shape.layers * shape.stride) * WIDTH, row_step * shape.size,
                        2 * WIDTH);
    }
}
#endif
