/* The sums of legendre.cl, on the same values and beta, through the factors that butterfly.h describes.
 *
 *   factors  of the block's tiles, one after another
 *   tiles    [tile](where its factors start, in strips; its extent in s)
 *   scratch  [job][pair of the task][slot][shell of the pair] (cos, sin) pairs over m
 *
 * A task takes `together` pairs of shells, each with so many `slots`, through all the steps of one tile and
 * parity, so that what lies between the steps stays in cache. Each job has scratch of its own. A work-item
 * reads only what it wrote.
 */
#define BUTTERFLY_ARGUMENTS                                                                                  \
    __global const lane *factors, __global const int2 *tiles, __global const int *extents,                   \
        __global const int *first_pairs, __global pair *scratch, bh_block_sizes sizes, int together,         \
        int slots

#define EACH_PAIR(from) _Pragma("nounroll") for (int own = max(from, task.first); own < task.end; own++)
#define EACH_FOUR(i, condition) _Pragma("nounroll") for (int i = 0; condition; i += 4)
#define EACH_SHELL_SHARE(first) _Pragma("unroll") for (int first = 0; first < 2; first += HELD / 2)
#define SLOT(index) (task.scratch + ((size_t)(own - task.first) * task.slots + (index)) * 2 * ITEMS)

typedef struct {
    int sheet, parity, first, end; /* the last two are pairs */
    int latitudes;
    __global const int *extents;
    __global const bh_factors *head;
    __global const lane *table;
    __global pair *scratch;
    int slots;
} butterfly_task;

/* The outer shells go first, since they take longest. */
INLINE butterfly_task find_task(bh_jobs jobs, int index, BUTTERFLY_ARGUMENTS) {
    const int each = (sizes.pairs + together - 1) / together, sheet = index / each / 2;
    const int tile = sizes.first_tile + sheet % sizes.tiles, end = sizes.pairs - index % each * together;
    factors += (size_t)tiles[tile].x * ITEMS;
    __global const bh_factors *head = (__global const bh_factors *)factors;
    return (butterfly_task){sheet,
                            index / each % 2,
                            max(end - together, 0),
                            end,
                            tiles[tile].y,
                            extents + tile * sizes.pairs,
                            head,
                            &STRIP(factors, head->table),
                            &STRIP(scratch, (size_t)JOB_X * together * slots * 2),
                            slots};
}

INLINE bh_butterfly_step step_of(butterfly_task task, int index) {
    return ((__global const bh_butterfly_step *)(task.head + 1))[index];
}

INLINE size_t first_value(butterfly_task task, int own, bh_block_sizes sizes) {
    return value_pair(task.sheet, task.parity, own, 0, sizes);
}

/* The first of a step's outputs from `row` on, and the pairs from each to the next. */
INLINE __global pair *outputs_of(butterfly_task task, bh_butterfly_step step, int row, int own,
                                 __global pair *beta, bh_block_sizes sizes) {
    const int l = 8 * step.octet + 2 * row + task.parity;
    return step.output < 0 ? &STRIP(beta, beta_pair(task.sheet, l, 2 * own, sizes)) : SLOT(step.output + row);
}

INLINE int output_pitch(bh_butterfly_step step, bh_block_sizes sizes) {
    return (step.output < 0 ? (int)beta_pair(0, 2, 0, sizes) : 2) * ITEMS;
}

INLINE int octet_of(bh_butterfly_step step, int row) {
    return step.octet + (step.output < 0 ? row / 4 : 0);
}

/* The four pairs of a task share out the prefetching of the entries that come next. */
KERNEL void butterfly_forward(bh_jobs jobs, __global const pair *values, __global pair *beta,
                              BUTTERFLY_ARGUMENTS) {
    EACH_TASK (index) {
        const butterfly_task task =
            find_task(jobs, index, factors, tiles, extents, first_pairs, scratch, sizes, together, slots);
        EACH_PAIR (first_pairs[step_of(task, 0).octet]) {
            __global const pair *from = &STRIP(values, first_value(task, own, sizes));
            const int extent = task.extents[own];
            ROLLED (s, task.latitudes)
                UNROLLED (c, 2)
                    SLOT(s)[c * ITEMS] = s < extent ? from[(2 * s + c) * ITEMS] : (pair){0, 0};
        }
        for (int n = task.head->first_step[task.parity]; n < task.head->first_step[task.parity + 1]; n++) {
            const bh_butterfly_step step = step_of(task, n);
            __global const int *inputs = (__global const int *)task.head + step.slots;
            const int pitch = output_pitch(step, sizes);
            EACH_FOUR (row, row < step.rows)
                EACH_PAIR (first_pairs[octet_of(step, row)]) {
                    __global const pair *scratch = SLOT(0);
                    __global pair *to = outputs_of(task, step, row, own, beta, sizes);
                    EACH_SHELL_SHARE (c0) {
                        __global const lane *entries =
                            task.table + ((size_t)step.entries + row * step.columns) * ITEMS;
                        __global const lane *ahead = entries + (4 * step.columns + (own & 3)) * ITEMS;
                        pair sum[4][HELD / 2] = {{{0}}};
                        if (step.output >= 0)
                            UNROLLED (i, 4)
                                UNROLLED (c, HELD / 2)
                                    sum[i][c] =
                                        scratch[(2 * inputs[step.columns + row + i] + c0 + c) * ITEMS];
                        ROLLED (j, step.columns) {
                            __global const pair *value = scratch + (2 * inputs[j] + c0) * ITEMS;
                            PREFETCH(ahead + 4 * j * ITEMS);
                            UNROLLED (i, 4)
                                UNROLLED (c, HELD / 2)
                                    sum[i][c] = plus_product(sum[i][c], entries[(4 * j + i) * ITEMS],
                                                             value[c * ITEMS]);
                        }
                        UNROLLED (i, 4)
                            UNROLLED (c, HELD / 2)
                                to[i * pitch + (c0 + c) * ITEMS] = sum[i][c];
                    }
                }
        }
    }
}

/* The steps in reverse, each adding to its inputs. A slot is cleared as soon as it has been used. */
KERNEL void butterfly_adjoint(bh_jobs jobs, __global pair *values, __global pair *beta, BUTTERFLY_ARGUMENTS) {
    EACH_TASK (index) {
        const butterfly_task task =
            find_task(jobs, index, factors, tiles, extents, first_pairs, scratch, sizes, together, slots);
        if (index == jobs.first_task + JOB_X)
            ROLLED (i, together * slots * 2)
                task.scratch[i * ITEMS] = (pair){0, 0};
        for (int n = task.head->first_step[task.parity + 1] - 1; n >= task.head->first_step[task.parity];
             n--) {
            const bh_butterfly_step step = step_of(task, n);
            __global const int *inputs = (__global const int *)task.head + step.slots;
            const int pitch = output_pitch(step, sizes);
            EACH_FOUR (column, column < step.columns)
                EACH_PAIR (first_pairs[step.octet]) {
                    __global pair *scratch = SLOT(0);
                    EACH_SHELL_SHARE (c0) {
                        __global const lane *entries =
                            task.table + ((size_t)step.entries + 4 * column) * ITEMS;
                        __global const pair *from = outputs_of(task, step, 0, own, beta, sizes) + c0 * ITEMS;
                        pair sum[4][HELD / 2];
                        UNROLLED (j, 4)
                            UNROLLED (c, HELD / 2)
                                sum[j][c] = scratch[(2 * inputs[column + j] + c0 + c) * ITEMS];
                        EACH_FOUR (row, row < step.rows && own >= first_pairs[octet_of(step, row)]) {
                            UNROLLED (i, 4) {
                                const int next_step = 4 * (own & 3) + i - step.rows * step.columns;
                                PREFETCH(entries + next_step * ITEMS);
                                UNROLLED (j, 4)
                                    UNROLLED (c, HELD / 2)
                                        sum[j][c] = plus_product(sum[j][c], entries[(4 * j + i) * ITEMS],
                                                                 from[(row + i) * pitch + c * ITEMS]);
                            }
                            entries += 4 * step.columns * ITEMS;
                        }
                        UNROLLED (j, 4)
                            UNROLLED (c, HELD / 2)
                                scratch[(2 * inputs[column + j] + c0 + c) * ITEMS] = sum[j][c];
                    }
                }
            if (step.output >= 0)
                EACH_PAIR (first_pairs[step.octet])
                    ROLLED (row, step.rows)
                        UNROLLED (c, 2) {
                            __global pair *kept = SLOT(inputs[step.columns + row]) + c * ITEMS;
                            *kept = plus(*kept, SLOT(step.output + row)[c * ITEMS]);
                            SLOT(step.output + row)[c * ITEMS] = (pair){0, 0};
                        }
        }
        EACH_PAIR (0) {
            __global pair *to = &STRIP(values, first_value(task, own, sizes));
            const int extent = task.extents[own];
            ROLLED (s, own < first_pairs[step_of(task, 0).octet] ? extent : task.latitudes)
                UNROLLED (c, 2) {
                    if (s < extent)
                        to[(2 * s + c) * ITEMS] = SLOT(s)[c * ITEMS];
                    SLOT(s)[c * ITEMS] = (pair){0, 0};
                }
        }
    }
}
