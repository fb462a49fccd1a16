/* Prefetching for the FFT on a CPU. A line's loads, passes and stores would otherwise take turns at waiting
 * for memory and at arithmetic. So during its passes, a job fetches what it will store to and what the next
 * will load.
 *
 * A swath is two strips at each of eight places. It may reach past the data, since a prefetch cannot fault.
 */
#ifdef CAN_PREFETCH

#define MOST_SWATHS 256

typedef struct {
    __global const char *first[MOST_SWATHS];
    long step[MOST_SWATHS];
} swaths;

typedef struct {
    swaths *list;
    int count, done;
    int credit, price; /* which spread the swaths evenly over the butterflies */
} errands;

INLINE void add_swaths(errands *own, __global const void *first, long step, int places) {
    _Pragma("nounroll") for (int place = 0; place < places && own->count < MOST_SWATHS; place += 8) {
        own->list->first[own->count] = (__global const char *)first + place * step;
        own->list->step[own->count++] = step;
    }
}

INLINE void add_errands(errands *own, line whole, line_end end, bool loading) {
    const bh_end shape = end.shape;
    const bh_extent extent = shape.layout == BH_END_VOXELS_XYZ && loading ? inside_ball(end) : end.extent;
    const int places = extent.high - extent.low + 1;
    const long row_step = sizeof(real) * shape.stride * shape.size;
    if (shape.layout == BH_END_PAIRS) {
        add_swaths(own, pair_at(whole, end, extent.low * shape.step), shape.step * sizeof(pair), places);
    } else if (shape.layout == BH_END_PARITIES) {
        ROLLED (odd, 2)
            add_swaths(own, pair_at(whole, end, extent.low + odd * shape.step), sizeof(pair), places);
    } else if (shape.layout == BH_END_ORDERS) {
        ROLLED (i, 2 * (extent.high / WIDTH + 1))
            add_swaths(own, order_at(end, i / 2, i % 2, 0, 0), 2 * sizeof(pair) * shape.step, WIDTH);
    } else if (shape.layout == BH_END_VOXELS_XYZ) {
        /* A caller's strips may straddle a third cache line. */
        __global const real *first =
            row_of(end.data, shape, function_of(end), extent.start, extent.low).centre +
            first_slice(end) * shape.stride;
        ROLLED (i, (size_t)first % sizeof(lane) || row_step % sizeof(lane) ? 2 : 1)
            add_swaths(own, first + i * (WIDTH - 1), row_step, places);
    } else if (shape.layout == BH_END_VOXELS_ZYX) {
        __global const real *centre =
            row_of(end.data, shape, function_of(end), first_slice(end), extent.start).centre;
        ROLLED (i, shape.bands * shape.stride)
            add_swaths(own, centre + (2 * i - shape.bands * shape.stride) * WIDTH, row_step * shape.size,
                       2 * WIDTH);
    }
}

INLINE void run_errands(errands *own, int radix) {
    own->credit += radix * own->count;
    if (own->credit < own->price)
        return;
    own->credit -= own->price;
    __global const char *at = own->list->first[own->done];
    const long step = own->list->step[own->done++];
    UNROLLED (place, 8) {
        PREFETCH(at + place * step);
        PREFETCH(at + place * step + sizeof(lane));
    }
}

#define DECLARE_ERRANDS(name, whole, passes, target, next)                                                   \
    swaths name##_list;                                                                                      \
    errands name = {&name##_list, 0, 0, 0, (passes) * (whole).length};                                       \
    ROLLED (which, passes ? 2 : 0)                                                                           \
    add_errands(&name, whole, which ? next : target, which)

#else

typedef int errands;
#define DECLARE_ERRANDS(name, whole, passes, target, next) errands name = 0
#define run_errands(own, radix)

#endif
