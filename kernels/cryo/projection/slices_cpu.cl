/* Slices on a CPU. A task takes one brick: the frequencies whose windows start in a small box of cells. Those
 * cells and their margin stay in the cache, as a block in the job's scratch, while all the views pass.
 *
 *   block  [cell 0][cell 1][strip of cells 2], with the real and the imaginary part of each cell side by side
 *
 * Spreading starts from an empty block, and adds it to the grid at the end. Neighbouring blocks overlap, so a
 * launch has only every other brick along each axis.
 */
#if ITEMS == 1

#define BLOCK_ROWS ((TAPS > BH_BRICK_ACROSS ? TAPS - 1 : BH_BRICK_ACROSS) + TAPS - 1)
#define ROW_PAIRS ((BH_BRICK_ALONG >> DOUBLE) / WIDTH + ALONG_STRIPS / 2)
#define ROW_STRIPS (2 * ROW_PAIRS + 1) /* odd, so that rows fall in different sets of the cache */
#define BLOCK_STRIPS (BLOCK_ROWS * BLOCK_ROWS * ROW_STRIPS)

typedef JOIN(int, WIDTH) ints;
typedef JOIN(long, WIDTH) longs;
#define to_ints JOIN(convert_int, WIDTH)
#define to_lane JOIN(JOIN(convert_, REAL), WIDTH)

/* Frequencies are listed a strip at a time, and used a list at a time, so that no loop waits for a long chain
 * of arithmetic. */
#define LISTED 64
#define LIST_ROOM (LISTED + 2 * WIDTH)

/* Long sums lose digits, so a block is added to the grid and emptied after this many. */
#define MOST_IN_A_BLOCK 16384

typedef struct {
    real phases[3][LIST_ROOM];
    real across[2][TAPS][LIST_ROOM];
    int corners[LIST_ROOM]; /* the first cell of the window in the block, or -1 if it starts elsewhere */
    int samples[LIST_ROOM]; /* twice its place among the reals, plus 1 if it is the conjugate of what is there
                             */
    int count;
    int used; /* since the block was emptied */
} frequency_list;

typedef struct {
    const bh_slice_task *task;
    __global pair *grid;
    __global lane *block;
    __global real *samples;
    __global const real *series;
    int3 low;
    bool spreads;
} brick;

enum { FILL_BLOCK, EMPTY_BLOCK, ADD_BLOCK };

COMPILED_ONCE void move_block(const brick *own, int way) {
    const bh_slice_task *task = own->task;
    const int strips = task->cells[2] / WIDTH, pairs = task->brick[2] / WIDTH + ALONG_STRIPS / 2;
    const int present = way == EMPTY_BLOCK ? 0 : min(pairs, strips - own->low.z / WIDTH);
    ROLLED (i, min(task->brick[0] + TAPS - 1, task->cells[0] - own->low.x))
        ROLLED (j, min(task->brick[1] + TAPS - 1, task->cells[1] - own->low.y)) {
            __global pair *cells = own->grid + own->low.z / WIDTH +
                                   ((size_t)(own->low.x + i) * task->cells[1] + own->low.y + j) * strips;
            __global lane *row = own->block + (i * BLOCK_ROWS + j) * ROW_STRIPS;
            ROLLED (s, present) {
                PREFETCH(cells + (size_t)task->cells[1] * strips + s);
                pair value;
                if (way == FILL_BLOCK) {
                    store_complex(row, 2 * s, cells[s].re, cells[s].im);
                } else {
                    load_complex(row, 2 * s, &value.re, &value.im);
                    cells[s] = plus(cells[s], value);
                }
            }
            _Pragma("nounroll") for (int s = present; way != ADD_BLOCK && s < pairs; s++) row[2 * s] =
                row[2 * s + 1] = 0;
        }
}

/* ---- Using a list ---- */

/* A wide window would outgrow the cache of instructions. */
#if TAPS <= 7
#define EACH_PLANE(i) UNROLLED (i, TAPS)
#else
#define EACH_PLANE(i) ROLLED (i, TAPS)
#endif

/* A strip of frequencies at a time. */
INLINE void weigh_across(const brick *own, frequency_list *list) {
    ROLLED (axis, 2) {
        __global const real *series = series_of(own->series, own->task->derivative, axis);
        _Pragma("nounroll") for (int first = 0; first < list->count; first += WIDTH) {
            const lane phase = load_lane(list->phases[axis] + first, 0);
            lane sums[TAPS];
            UNROLLED (term, TERMS)
                UNROLLED (tap, TAPS)
                    sums[tap] = term ? sums[tap] * phase + series[term * TAPS + tap] : series[tap];
            UNROLLED (tap, TAPS)
                store_lane(sums[tap], list->across[axis][tap] + first, 0);
        }
    }
}

/* Of one frequency, shifted so that they meet whole strips of its rows. */
INLINE void weigh_along(__global const real *series, const frequency_list *list, int n, lane *weights) {
    __global const lane *terms =
        (__global const lane *)(series + (list->corners[n] & (SHIFTS - 1)) * ALONG_SERIES);
    UNROLLED (term, TERMS)
        UNROLLED (s, ALONG_STRIPS)
            weights[s] = term ? weights[s] * list->phases[2][n] + terms[term * ALONG_STRIPS + s] : terms[s];
}

INLINE real2 gather_window(__global const lane *corner, const frequency_list *list, int n,
                           const lane *along) {
    lane sums[ALONG_STRIPS] = {0};
    EACH_PLANE(i)
    UNROLLED (s, ALONG_STRIPS) {
        __global const lane *cells = corner + i * BLOCK_ROWS * ROW_STRIPS + s;
        lane sum = list->across[1][0][n] * cells[0];
        UNROLLED (j, TAPS - 1)
            sum += list->across[1][j + 1][n] * cells[(j + 1) * ROW_STRIPS];
        sums[s] += list->across[0][i][n] * sum;
    }
    lane total = sums[0] * along[0];
    UNROLLED (s, ALONG_STRIPS - 1)
        total += sums[s + 1] * along[s + 1];
#if WIDTH == 16
    const real8 eight = total.lo + total.hi;
    const real4 four = eight.lo + eight.hi;
#elif WIDTH == 8
    const real4 four = total.lo + total.hi;
#else
    const real4 four = total;
#endif
    return four.lo + four.hi;
}

INLINE void spread_window(__global lane *corner, const frequency_list *list, int n, const lane *along) {
    real across[TAPS];
    UNROLLED (j, TAPS)
        across[j] = list->across[1][j][n];
    EACH_PLANE(i)
    UNROLLED (s, ALONG_STRIPS) {
        const lane plane = list->across[0][i][n] * along[s];
        UNROLLED (j, TAPS)
            corner[(i * BLOCK_ROWS + j) * ROW_STRIPS + s] += across[j] * plane;
    }
}

/* Weights along the rows are made a frequency ahead. The derivative at a frequency's opposite changes sign.
 */
INLINE void use_windows(const brick *own, const frequency_list *list, const bool spreads) {
    __global const real *const series = series_of(own->series, own->task->derivative, 2);
    __global real *const samples = own->samples;
    __global lane *const block = own->block;
    const real2 signs[2] = {(real2)(1, 1), own->task->derivative < 0 ? (real2)(1, -1) : (real2)(-1, 1)};
    lane along[ALONG_STRIPS], next[ALONG_STRIPS];
    weigh_along(series, list, 0, next);
    ROLLED (n, list->count) {
        UNROLLED (s, ALONG_STRIPS)
            along[s] = next[s];
        weigh_along(series, list, n + 1, next);
        if (list->corners[n] < 0)
            continue;
        __global lane *corner = block + (uint)list->corners[n] / SHIFTS;
        __global real *sample = samples + ((uint)list->samples[n] >> 1);
        const real2 sign = signs[list->samples[n] & 1];
        if (spreads) {
            const lane value = alternate(sign * (real2)(sample[0], sample[TO_IMAGINARY]));
            UNROLLED (s, ALONG_STRIPS)
                along[s] *= value;
            spread_window(corner, list, n, along);
        } else {
            const real2 value = sign * gather_window(corner, list, n, along);
            sample[0] = value.x;
            sample[TO_IMAGINARY] = value.y;
        }
    }
}

COMPILED_ONCE void use_list(const brick *own, frequency_list *list) {
    weigh_across(own, list);
    if (own->spreads)
        use_windows(own, list, true);
    else
        use_windows(own, list, false);
    list->used += list->count;
    list->count = 0;
}

/* ---- Making one ---- */

/* A strip of positions, relative to the brick, as the first cell of each window and its phase. The cell is
 * right modulo 128, which tells a brick from its neighbours. */
INLINE ints split_positions(longs biased, real *phases) {
    const ints upper = to_ints(biased >> (FRACTION - 25));
    lane phase = to_lane(upper & 0x1ffffff) * 0x1p-24f - 1;
    if (DOUBLE)
        phase += to_lane(to_ints(biased) & 0x1ffffff) * 0x1p-49f;
    store_lane(phase, phases, 0);
    return upper >> 25 & 127;
}

INLINE float higher_of(float a, float b) {
    return a > b ? a : b;
}

/* Each row of the image crosses the brick in one stretch, which floats bound and whole numbers settle. */
COMPILED_ONCE void list_view(const brick *own, const region *box, __global const bh_view *view,
                             int first_sample, frequency_list *list) {
    const bh_slice_task *task = own->task;
    const int size = task->size, low[3] = {own->low.x, own->low.y, own->low.z},
              row_reals = sample_reals(size) / size;
    const int2 rows = range_of(*box, view, 1, size);
    const float3 along_p = vload3(0, view->frame[0]), along_q = vload3(0, view->frame[1]);
    const float3 per_step = 1 / (fabs(along_p) < 1e-6f ? 1e-6f : along_p),
                 half_stretch = box->reach * fabs(per_step);
    long by_kp[3], by_kq[3], bias[3];
    longs by_lane[3];
    UNROLLED (axis, 3) {
        by_kp[axis] = step_of(view, 0, axis, task->length[axis]);
        by_kq[axis] = step_of(view, 1, axis, task->length[axis]);
        bias[axis] = bias_of(task->first[axis] + low[axis], axis);
        by_lane[axis] = by_kp[axis] * (longs)(NUMBERS);
    }
    _Pragma("nounroll") for (int kq = rows.x; kq <= rows.y; kq++) {
        const float3 middle = (box->centre - (float)kq * along_q) * per_step;
        const float3 from = middle - half_stretch, to = middle + half_stretch;
        const float edge = sqrt(0.25f * size * size - kq * kq) + 0.01f;
        const float least = higher_of(higher_of(from.x, from.y), higher_of(from.z, -edge));
        const float most = -higher_of(higher_of(-to.x, -to.y), higher_of(-to.z, -edge));
        if (least > most)
            continue;
        const int end = (int)(most + size) + 1 - size;
        _Pragma("nounroll") for (int first = (int)(least + size) + 1 - size; first < end; first += WIDTH) {
            const ints kp = first + (ints)(NUMBERS), is_opposite = kp < (kq < 0);
            longs at[3];
            ints cell[3], is_here = 4 * (kp * kp + kq * kq) < size * size;
            UNROLLED (axis, 3) {
                at[axis] = first * by_kp[axis] + kq * by_kq[axis] + by_lane[axis];
                cell[axis] = split_positions(at[axis] + bias[axis], list->phases[axis] + list->count);
                is_here &= cell[axis] < task->brick[axis];
            }
            /* As is_on_grid, which only the lowest bricks can fail. */
            if (low[2] == 0)
                is_here &= to_ints(at[2] > 0) | (to_ints(at[2] == 0) & ~is_opposite);
            const ints column = (kp ^ is_opposite) - is_opposite;
            const ints place = first_sample + size / 2 * row_reals + (kq * row_reals ^ is_opposite) -
                               is_opposite + column + (column & -WIDTH);
            store_lane((((cell[0] * BLOCK_ROWS + cell[1]) * (ROW_STRIPS * SHIFTS) + cell[2]) | ~is_here),
                       list->corners + list->count, 0);
            store_lane(2 * place - is_opposite, list->samples + list->count, 0);
            PREFETCH_NEAR(own->samples + place.s0);
            PREFETCH_NEAR(own->samples + place.hi.s1);
            list->count += min(end - first, WIDTH);
            if (list->count >= LISTED)
                use_list(own, list);
        }
    }
}

COMPILED_ONCE void pass_views(const brick *own, __global const bh_view *views) {
    const bh_slice_task *task = own->task;
    const region box = region_of(task, own->low, own->low + vload3(0, task->brick));
    frequency_list list = {{{0}}};
    bool is_open = false;
    ROLLED (i, task->views + 1) {
        if (is_open && (i == task->views || (own->spreads && list.used > MOST_IN_A_BLOCK))) {
            use_list(own, &list);
            if (own->spreads)
                move_block(own, ADD_BLOCK);
            is_open = list.used = 0;
        }
        if (i == task->views || !meets_plane(box, views + i))
            continue;
        if (!is_open)
            move_block(own, own->spreads ? EMPTY_BLOCK : FILL_BLOCK);
        is_open = true;
        list_view(own, &box, views + i, (task->first_sample + i) * sample_reals(task->size), &list);
    }
}

/* Tasks: bricks. */
KERNEL void slices_by_brick(bh_jobs jobs, __global pair *grid, __global real *samples,
                            __global const bh_view *views, __global const real *series,
                            __global const int4 *bricks, bh_slice_task task, __global lane *scratch,
                            int spreads) {
    EACH_TASK (index) {
        const brick own = {&task,   grid,   scratch + (size_t)JOB_X * BLOCK_STRIPS,
                           samples, series, bricks[task.first_brick + index].xyz,
                           spreads};
        pass_views(&own, views + task.first_view);
    }
}

#endif
