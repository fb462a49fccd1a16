/* A line of an FFT while one work-group holds it, and the two plainest ways to fill and empty it.
 *
 * In the CPU shape the work-group is one work-item with whole strips. In the GPU shape it has only as many
 * lanes as fit in local memory, and its work-items divide the places among them. Nothing here has a barrier.
 */
#ifdef LONG_LINES /* which fit in no local memory */
#define LINE_SPACE __global
#define LINE_FENCE CLK_GLOBAL_MEM_FENCE
#else
#define LINE_SPACE __local
#define LINE_FENCE CLK_LOCAL_MEM_FENCE
#endif

typedef struct {
    LINE_SPACE pair *at;
    __global const int *slots; /* the place that holds each frequency, once the passes are done */
    int length, shift;
    int item; /* which lane of the strips; 0 in the CPU shape */
} line;

typedef struct {
    __global real *data;
    __global const real *taper; /* [distance from the centre] */
    __global const int *table;
    bh_end shape;
    bh_extent extent;
    int sheet;
    int number; /* of the line, through all the sheets of the launch */
} line_end;

/* An end that transposes goes by squares: WIDTH values along the line in each of WIDTH lanes. It fills
 * block[AT(i)] by one of EACH_ALONG and EACH_ACROSS, calls transpose_square(block), and empties it by the
 * other. On a GPU a job takes one lane of a square, with its work-items along the line, and so has nothing to
 * transpose. */
#if ITEMS == 1

#define SHIFT(own) 0
#define LINE_BARRIER
#define BARRIER_BEFORE_OVERWRITING
#define EACH_ALONG(i) _Pragma("unroll 4") for (int i = 0; i < WIDTH; i++)
#define EACH_ACROSS(k, own) _Pragma("unroll 2") for (int k = 0; k < WIDTH; k++)
#define AT(i) (i)
#define transpose_square(block) transpose(block)

#else

/* Places lie an odd number of pairs apart, which spreads them over the memory banks. */
#define SHIFT(own) (own).shift
#define LINE_BARRIER barrier(LINE_FENCE)
#define BARRIER_BEFORE_OVERWRITING barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#define EACH_ALONG(i) for (int i = ITEM, once = 1; once; once = 0)
#define EACH_ACROSS(k, own) for (int k = (own).item, once = 1; once; once = 0)
#define AT(i) 0
#define transpose_square(block)

#endif

#define PLACE(own, place) (own).at[(place) * (1 << SHIFT(own) | 1)]
/* Rusticl miscompiles a cast of the pair to an array. */
#define PART(own, place, part) (*((part) ? &PLACE(own, place).im : &PLACE(own, place).re))

/* This work-item's share of first .. end - 1. */
#define EACH_PLACE(i, own, first, end)                                                                       \
    _Pragma("nounroll") for (int i = (first) + (WORKER >> SHIFT(own)); i < (end);                            \
                             i += WORK_GROUP >> SHIFT(own))
#define EACH_SQUARE(square, whole, count)                                                                    \
    _Pragma("nounroll") for (int square = WORKER / ITEMS; square < (count) << SHIFT(whole);                  \
                             square += WORK_GROUP / ITEMS)
/* Declares this job's lane of the square, the square's number, and its values. */
#define OPEN_SQUARE(square, whole, own, index, block)                                                        \
    const line own = square_lane(whole, square);                                                             \
    const int index = (square) >> SHIFT(whole);                                                              \
    lane block[WIDTH / ITEMS]

INLINE line square_lane(line whole, int square) {
    const int mask = (1 << SHIFT(whole)) - 1, move = (square & mask) - (WORKER & mask);
    whole.at += move;
    whole.item += move;
    return whole;
}

INLINE line from_place(line own, long place) {
    own.at = &PLACE(own, place);
    return own;
}

INLINE int place_of(line own, int offset) {
    return offset < 0 ? offset + own.length : offset;
}

INLINE pair get(line own, int place) {
    return PLACE(own, place);
}

INLINE void put(line own, int place, pair value) {
    PLACE(own, place) = value;
}

INLINE void put_zeros(line own, int first, int end) {
    EACH_PLACE (place, own, first, end)
        put(own, place, (pair){0, 0});
}

/* The transform at an offset. */
INLINE pair result(line own, int offset) {
    return get(own, own.slots[place_of(own, offset)]);
}

/* ---- BH_END_PAIRS: offset j is pair sheet sheet_step + start + j step, times the taper if `tapered` ---- */

INLINE __global pair *pair_at(line own, line_end end, long index) {
    return (__global pair *)end.data + (end.sheet * end.shape.sheet_step + end.extent.start + index) * ITEMS +
           own.item;
}

/* The offsets below 0, and then the others. An offset times its sign is its distance from the centre. */
#define EACH_SIDE(sign) _Pragma("nounroll") for (long sign = -1; sign <= 1; sign += 2)
#define EACH_OFFSET(offset, own, extent, sign)                                                               \
    _Pragma("nounroll") for (long offset = ((sign) < 0 ? (extent).low : 0) + (WORKER >> SHIFT(own));         \
                             offset < ((sign) < 0 ? 0 : (extent).high + 1);                                  \
                             offset += WORK_GROUP >> SHIFT(own))

INLINE pair load_offset(line own, line_end end, long offset, long sign, const bool is_tapered) {
    const pair value = *pair_at(own, end, offset * end.shape.step);
    return is_tapered ? scaled(value, end.taper[sign * offset]) : value;
}

/* Between the two sides there is a gap, or else they overlap. */
INLINE void load_pairs(line own, line_end end) {
    const int after_high = end.extent.high + 1, at_low = own.length + end.extent.low;
    const bh_extent alone = {0, max(after_high, at_low) - own.length, min(after_high, at_low) - 1};
    EACH_SIDE (sign)
        WITH_FIXED (is_tapered, end.shape.tapered, 0, 1)
            EACH_OFFSET (offset, own, alone, sign)
                PLACE(own, offset + (sign < 0 ? own.length : 0)) =
                    load_offset(own, end, offset, sign, is_tapered);
    put_zeros(own, after_high, at_low);
    EACH_PLACE (place, own, at_low, after_high)
        put(own, place,
            plus(load_offset(own, end, place, 1, end.shape.tapered),
                 load_offset(own, end, place - own.length, -1, end.shape.tapered)));
}

INLINE void store_pairs(line own, line_end end) {
    EACH_SIDE (sign)
        WITH_FIXED (is_tapered, end.shape.tapered, 0, 1)
            EACH_OFFSET (offset, own, end.extent, sign) {
                const pair value = PLACE(own, own.slots[offset + (sign < 0 ? own.length : 0)]);
                *pair_at(own, end, offset * end.shape.step) =
                    is_tapered ? scaled(value, end.taper[sign * offset]) : value;
            }
}

/* ---- BH_END_PACKED: [sheet][line of the launch][lane][place] complex, for lengths that fill strips ---- */

INLINE __global lane *packed_strip(line own, line_end end, int k, int strip) {
    const size_t row = (size_t)end.number * WIDTH + k;
    return &STRIP((__global lane *)end.data, row * (2 * own.length / WIDTH) + strip);
}

INLINE void load_packed(line whole, line_end end) {
    EACH_SQUARE (square, whole, 2 * whole.length / WIDTH) {
        OPEN_SQUARE(square, whole, own, strip, block);
        EACH_ACROSS (k, own)
            block[AT(k)] = *packed_strip(own, end, k, strip);
        transpose_square(block);
        EACH_ALONG (i)
            PART(own, (strip * WIDTH + i) / 2, i % 2) = block[AT(i)];
    }
}

INLINE void store_packed(line whole, line_end end) {
    EACH_SQUARE (square, whole, 2 * whole.length / WIDTH) {
        OPEN_SQUARE(square, whole, own, strip, block);
        EACH_ALONG (i)
            block[AT(i)] = PART(own, own.slots[(strip * WIDTH + i) / 2], i % 2);
        transpose_square(block);
        EACH_ACROSS (k, own)
            *packed_strip(own, end, k, strip) = block[AT(k)];
    }
}
