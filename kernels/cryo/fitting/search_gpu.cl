/* The search in the GPU shape: a work-group takes one rotation at a time, and only its peak leaves the chip.
 *
 * The sums along the three axes alternate between two parts of the scratch. The first has `first_part`
 * reals, and a mask's surface follows both.
 */
#if ITEMS > 1

/* So many work-items each reduce a share of what all have found, before one reduces theirs. */
#define REDUCERS 8

typedef struct {
    real4 sums[WORK_GROUP];    /* search_sums */
    real2 highest[WORK_GROUP]; /* a score and its place */
    real4 peaks[WIDTH];
    real scales[WIDTH];
} search_findings;

/* Fills the surface, which may be the second part. */
INLINE search_sums correlate(SCRATCH real *surface, SCRATCH pair *first_part, SCRATCH pair *second_part,
                             __global const real *templates, __global const real *data,
                             __global const real2 *twiddles, __global const int2 *columns,
                             bh_search_sizes sizes) {
    const int steps = sizes.steps, side = 2 * steps + 1, rows = sizes.reach + 1, twos = steps / 2 + 1;
    search_sums sums = {{0}};
    EACH_SHARED (point, sizes.points)
        first_part[point] = term_at(&sums, templates + point, sizes.points, data + point, sizes);
    barrier(SCRATCH_FENCE);
    EACH_SHARED (i, sizes.columns * twos) {
        const int column = i / twos;
        sum_twiddles(first_part + columns[column].x, columns[column].y,
                     second_part + steps * sizes.columns + column, sizes.columns, i % twos * 2, twiddles,
                     sizes);
    }
    barrier(SCRATCH_FENCE);
    EACH_SHARED (i, side * rows * twos) {
        const int along_c = i / twos % side, a = i / twos / side;
        const int2 own = columns[sizes.columns + a];
        sum_twiddles(second_part + along_c * sizes.columns + own.x, own.y,
                     first_part + (along_c * side + steps) * (rows | 1) + a, rows | 1, i % twos * 2, twiddles,
                     sizes);
    }
    barrier(SCRATCH_FENCE);
    EACH_SHARED (i, side * side * twos)
        sum_last_axis(first_part + i / twos * (rows | 1), surface + i / twos * side + steps, i % twos * 2,
                      twiddles, sizes);
    barrier(SCRATCH_FENCE);
    return sums;
}

/* Of this work-item's rows near the ball of shifts. It first divides their scores by a mask's shares. */
INLINE real2 highest_score(SCRATCH real *surface, SCRATCH const real *under, real total, real least_share,
                           bh_search_sizes sizes) {
    const int side = 2 * sizes.steps + 1;
    real2 best = (real2)(-INFINITY, side * side * side / 2);
    EACH_SHARED (row, side * side) {
        const int reach = row_reach(row, sizes.steps), middle = row * side + sizes.steps;
        _Pragma("nounroll") for (int i = row * side; i < (row + 1) * side; i++) {
            if (sizes.masked)
                surface[i] = over_share(surface[i], under[i], total, least_share);
            if (i >= middle - reach && i <= middle + reach && surface[i] > best.x)
                best = (real2)(surface[i], i);
        }
    }
    return best;
}

/* Into entry `first`, from every `step`th after it and below `end`. */
INLINE void reduce(__local search_findings *found, int first, int end, int step) {
    real4 sums = found->sums[first];
    real2 best = found->highest[first];
    _Pragma("nounroll") for (int i = first + step; i < end; i += step) {
        const real2 other = found->highest[i];
        sums += found->sums[i];
        if (other.x > best.x || (other.x == best.x && other.y < best.y))
            best = other;
    }
    found->sums[first] = sums;
    found->highest[first] = best;
}

KERNEL void fit_search(bh_jobs jobs, SEARCH_ARGUMENTS) {
    __local search_findings found;
#ifdef LARGE_SEARCH
    scratch += get_group_id(0) * sizes.scratch / 2;
#endif
    const int side = 2 * sizes.steps + 1;
    SCRATCH real *surface = (SCRATCH real *)scratch + sizes.first_part,
                 *under = (SCRATCH real *)scratch + sizes.scratch - side * side * side;
    _Pragma("nounroll") for (int number = jobs.first_task + (int)get_group_id(0); number < jobs.end_task;
                             number += jobs.x) {
        const search_task task = open_task(number, SEARCH_VALUES);
        _Pragma("nounroll") for (uint left = task.allowed; left; left &= left - 1) {
            const int i = 31 - clz(left & -left);
            search_sums sums;
            _Pragma("nounroll") for (int mask = sizes.masked; mask >= 0; mask--) {
                sums = correlate(mask ? under : surface, scratch, (SCRATCH pair *)surface,
                                 (mask ? mask_templates : templates) +
                                     (size_t)(task.strip * WIDTH + i) * sizes.points * BH_TEMPLATE_PARTS,
                                 (mask ? mask_data : data) + (size_t)task.sheet * 3 * sizes.points, twiddles,
                                 columns, sizes);
            }
            found.sums[WORKER] = (real4)(sums.norms.re, sums.norms.im, sums.overlap.re, sums.overlap.im);
            found.highest[WORKER] = highest_score(surface, under, totals[task.item * (size_t)sizes.data_step],
                                                  asked.least_share, sizes);
            barrier(SCRATCH_FENCE);
            if (WORKER < REDUCERS)
                reduce(&found, WORKER, WORK_GROUP, REDUCERS);
            barrier(SCRATCH_FENCE);
            if (WORKER == 0) {
                reduce(&found, 0, REDUCERS, 1);
                const real4 all = found.sums[0];
                const pair norms =
                    norms_of((search_sums){{all.x, all.y}, {all.z, all.w}}, sizes, asked.least_overlap);
                found.peaks[i] = peak_at(surface, (int)found.highest[0].y, sizes.steps);
                found.scales[i] = normaliser(norms.re, norms.im);
            }
        }
        barrier(SCRATCH_FENCE);
        if (WORKER < WIDTH && task.allowed >> WORKER & 1)
            list_peak(task, WORKER, found.peaks[WORKER], found.scales[WORKER], SEARCH_VALUES);
        else if (WORKER < WIDTH)
            values[task.first_entry + WORKER] = -INFINITY;
    }
}

#endif
