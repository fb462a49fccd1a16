/* Prefetching for the FFT on a CPU. A line's loads, passes and stores would otherwise alternate between
 * waiting for memory and arithmetic. So during its passes, a job fetches what it will store to and what the
 * next will load.
 *
 * A region is two strips at each of eight places. It may reach past the data, since a prefetch cannot fault.
 */
#ifdef CAN_PREFETCH

#define MOST_REGIONS 256

typedef struct {
    __global const char *first[MOST_REGIONS];
    long step[MOST_REGIONS];
} regions;

typedef struct {
    regions *list;
    int count, done;
    int credit, price; /* which spread the regions evenly over the butterflies */
} prefetch_queue;

INLINE void add_regions(prefetch_queue *own, __global const void *first, long step, int places) {
    _Pragma("nounroll") for (int place = 0; place < places && own->count < MOST_REGIONS; place += 8) {
        own->list->first[own->count] = (__global const char *)first + place * step;
        own->list->step[own->count++] = step;
    }
}

/* As load_stage_end. */
INLINE void prefetch_stage_end(prefetch_queue *own, line whole, line_end end, bool loading);

INLINE void prefetch_end(prefetch_queue *own, line whole, line_end end, bool loading) {
    if (end.shape.layout == BH_END_PAIRS)
        add_regions(own, pair_at(whole, end, end.extent.low * end.shape.step), end.shape.step * sizeof(pair),
                    end.extent.high - end.extent.low + 1);
    else
        prefetch_stage_end(own, whole, end, loading);
}

INLINE void prefetch_some(prefetch_queue *own, int radix) {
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

#define DECLARE_PREFETCH(name, whole, passes, target, next)                                                  \
    regions name##_list;                                                                                     \
    prefetch_queue name = {&name##_list, 0, 0, 0, (passes) * (whole).length};                                \
    ROLLED (which, passes ? 2 : 0)                                                                           \
    prefetch_end(&name, whole, which ? next : target, which)

#else

typedef int prefetch_queue;
#define DECLARE_PREFETCH(name, whole, passes, target, next) prefetch_queue name = 0
#define prefetch_some(own, radix)

#endif
