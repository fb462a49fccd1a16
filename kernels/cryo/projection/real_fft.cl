/* The first pass of the FFT of real arrays, which keeps about half of the frequencies and transposes.
 *
 *   reals   [sheet][offset along the line][column], with `size` columns
 *   halves  [sheet][column][strip of frequencies] pairs, with `step` strips
 *
 * A line takes 2 WIDTH columns from `start` on, as the real and imaginary parts of its lanes. Its frequencies
 * run from `low` to `high`. Those below 0 or past half the length are the conjugates of others, and are kept
 * all the same, so that a window never has to wrap. Together those two margins are less than half the length.
 */

/* ---- BH_END_REALS, and BH_END_ADDED_REALS, to which a store adds ---- */

INLINE __global real *row_at(line_end end, int offset) {
    return end.data + end.sheet * end.shape.sheet_step + (long)(offset - end.extent.low) * end.shape.size +
           end.extent.start;
}

/* A strip of which `count` columns exist, which may be none or more than all. */
INLINE lane load_columns(__global const real *first, int count, int item) {
    if (count >= WIDTH)
        return load_lane(first, item);
    places strip = {0};
    ROLLED (i, WIDTH / ITEMS)
        if (item + i < count)
            strip.at[i] = first[item + i];
    return strip.whole;
}

INLINE void store_columns(__global real *first, int count, int item, lane value, bool adds) {
    const places strip = {adds ? value + load_columns(first, count, item) : value};
    if (count >= WIDTH)
        store_lane(strip.whole, first, item);
    else
        ROLLED (i, WIDTH / ITEMS)
            if (item + i < count)
                first[item + i] = strip.at[i];
}

INLINE void load_reals(line own, line_end end) {
    const int columns = end.shape.size - end.extent.start;
    EACH_PLACE (offset, own, end.extent.low, end.extent.high + 1) {
        __global const real *row = row_at(end, offset);
        const pair value = {load_columns(row, columns, own.item),
                            load_columns(row + WIDTH, columns - WIDTH, own.item)};
        put(own, place_of(own, offset), scaled(value, end.taper[abs(offset)]));
    }
    put_zeros(own, end.extent.high + 1, own.length + end.extent.low);
}

INLINE void store_reals(line own, line_end end, bool adds) {
    const int columns = end.shape.size - end.extent.start;
    EACH_PLACE (offset, own, end.extent.low, end.extent.high + 1) {
        __global real *row = row_at(end, offset);
        const pair value = scaled(result(own, offset), end.taper[abs(offset)]);
        store_columns(row, columns, own.item, value.re, adds);
        store_columns(row + WIDTH, columns - WIDTH, own.item, value.im, adds);
    }
}

/* ---- BH_END_HALVES. A square has a block for each part of the spectra of two columns ---- */

/* Column `index` of the line, as the first work-item of a strip sees it. */
INLINE __global pair *halves_at(line_end end, int index, int strip) {
    return (__global pair *)end.data +
           (end.sheet * end.shape.sheet_step + (long)(end.extent.start + index) * end.shape.step + strip) *
               ITEMS;
}

INLINE bool has_column(line_end end, int index) {
    return end.extent.start + index < end.shape.size;
}

INLINE void store_halves(line whole, line_end end) {
    EACH_SQUARE (square, whole, end.shape.step) {
        OPEN_SQUARE(square, whole, own, strip, blocks[4]);
        EACH_ALONG (i) {
            const int frequency = end.extent.low + strip * WIDTH + i;
            pair first = {0, 0}, second = first;
            if (frequency <= end.extent.high) {
                const pair u = result(own, frequency), v = conjugate(result(own, -frequency));
                first = scaled(plus(u, v), 0.5f);
                second = scaled(over_i(minus(u, v)), 0.5f);
            }
            blocks[0][AT(i)] = first.re;
            blocks[1][AT(i)] = first.im;
            blocks[2][AT(i)] = second.re;
            blocks[3][AT(i)] = second.im;
        }
        UNROLLED (part, 4)
            transpose_square(blocks[part]);
        EACH_ACROSS (k, own)
            UNROLLED (second, 2)
                if (has_column(end, second * WIDTH + k))
                    halves_at(end, second * WIDTH + k, strip)[ITEM] =
                        (pair){blocks[2 * second][AT(k)], blocks[2 * second + 1][AT(k)]};
    }
}

/* The conjugate of one frequency in the strip of columns from `first` on. */
INLINE pair conjugate_at(line own, line_end end, int first, int frequency) {
    const int cell = frequency - end.extent.low;
#if ITEMS == 1
    places re = {0}, im = {0};
    ROLLED (k, min(WIDTH, end.shape.size - end.extent.start - first)) {
        __global const real *strip = (__global real *)halves_at(end, first + k, cell / WIDTH);
        re.at[k] = strip[cell % WIDTH];
        im.at[k] = strip[cell % WIDTH + WIDTH];
    }
    return (pair){re.whole, -im.whole};
#else
    return has_column(end, first + own.item) ? conjugate(halves_at(end, first + own.item, 0)[cell])
                                             : (pair){0, 0};
#endif
}

/* `first` and `second` are a frequency of the line's two strips of columns. */
INLINE void put_halves(line own, line_end end, int frequency, pair first, pair second) {
    if (frequency == 0 || 2 * frequency == own.length) {
        put(own, frequency, (pair){first.re, second.re});
        return;
    }
    const int opposite = frequency <= -end.extent.low ? -frequency : own.length - frequency;
    if (opposite <= end.extent.high) {
        first = plus(first, conjugate_at(own, end, 0, opposite));
        second = plus(second, conjugate_at(own, end, WIDTH, opposite));
    }
    put(own, frequency, scaled(minus(first, over_i(second)), 0.5f));
    put(own, own.length - frequency, scaled(conjugate(plus(first, over_i(second))), 0.5f));
}

/* The transpose of store_halves. Each frequency from 0 to half the length collects its conjugates, so that no
 * place has two writers. */
INLINE void load_halves(line whole, line_end end) {
    const int top = min(end.extent.high, whole.length / 2);
    EACH_SQUARE (square, whole, (top - end.extent.low) / WIDTH + 1) {
        OPEN_SQUARE(square, whole, own, strip, blocks[4]);
        EACH_ACROSS (k, own)
            UNROLLED (second, 2) {
                pair both = {0, 0};
                if (has_column(end, second * WIDTH + k))
                    both = halves_at(end, second * WIDTH + k, strip)[ITEM];
                blocks[2 * second][AT(k)] = both.re;
                blocks[2 * second + 1][AT(k)] = both.im;
            }
        UNROLLED (part, 4)
            transpose_square(blocks[part]);
        ROLLED (held, WIDTH / ITEMS) {
            const int frequency = end.extent.low + strip * WIDTH + ITEM + held;
            if (frequency >= 0 && frequency <= top)
                put_halves(own, end, frequency, (pair){blocks[0][held], blocks[1][held]},
                           (pair){blocks[2][held], blocks[3][held]});
        }
    }
    put_zeros(whole, top + 1, whole.length - top);
}

INLINE void load_stage_end(line own, line_end end, int layout) {
    if (layout == BH_END_REALS)
        load_reals(own, end);
    else if (layout == BH_END_HALVES)
        load_halves(own, end);
}

INLINE void store_stage_end(line own, line_end end, int layout) {
    if (layout == BH_END_REALS || layout == BH_END_ADDED_REALS)
        store_reals(own, end, layout == BH_END_ADDED_REALS);
    else if (layout == BH_END_HALVES)
        store_halves(own, end);
}

#ifdef CAN_PREFETCH
INLINE void prefetch_stage_end(prefetch_queue *own, line whole, line_end end, bool loading) {
    if (end.shape.layout == BH_END_HALVES)
        add_regions(own, halves_at(end, 0, 0), sizeof(pair), 2 * WIDTH * end.shape.step);
    else
        add_regions(own, row_at(end, end.extent.low), sizeof(real) * end.shape.size,
                    end.extent.high - end.extent.low + 1);
}
#endif

/* Jobs: rows of `strips` pairs. */
KERNEL void spectrum_clear(bh_jobs jobs, __global pair *spectrum, int strips) {
    ROLLED (strip, JOB_X < jobs.x ? strips : 0)
        STRIP(spectrum, ((size_t)JOB_Y * jobs.x + JOB_X) * strips + strip) = (pair){0, 0};
}
