/* The search in the CPU shape: a job takes a strip of rotations, and its scratch stays in its cache. */
#if ITEMS == 1

#define EACH_TWO_STEPS(first) _Pragma("nounroll") for (int first = 0; first <= sizes.steps; first += 2)

/* Fills the surface. `scratch` is for a line, a plane and the columns' sums. */
COMPILED_ONCE search_sums correlate(__global lane *surface, __global pair *scratch,
                                    __global const lane *templates, __global const real *data,
                                    __global const real2 *twiddles, __global const int2 *columns,
                                    bh_search_sizes sizes) {
    const int steps = sizes.steps, side = 2 * steps + 1, rows = sizes.reach + 1;
    __global pair *line = scratch + sizes.reach, *plane = scratch + 2 * rows, *summed = plane + side * rows;
    search_sums sums = {{0}};
    ROLLED (column, sizes.columns) {
        const int reach = columns[column].y;
        _Pragma("nounroll") for (int c = -reach; c <= reach; c++, data++, templates += BH_TEMPLATE_PARTS) {
            line[c] = term_at(&sums, templates, 1, data, sizes);
        }
        EACH_TWO_STEPS (first)
            sum_twiddles(line, reach, summed + steps * sizes.columns + column, sizes.columns, first, twiddles,
                         sizes);
    }
    columns += sizes.columns;
    ROLLED (along_c, side) {
        ROLLED (a, rows)
            EACH_TWO_STEPS (first)
                sum_twiddles(summed + along_c * sizes.columns + columns[a].x, columns[a].y,
                             plane + steps * rows + a, rows, first, twiddles, sizes);
        ROLLED (along_b, side)
            EACH_TWO_STEPS (first)
                sum_last_axis(plane + along_b * rows, surface + (along_c * side + along_b) * side + steps,
                              first, twiddles, sizes);
    }
    return sums;
}

/* The place of the highest entry near the ball of shifts. */
INLINE lane best_shift(__global const lane *surface, int steps) {
    const int side = 2 * steps + 1;
    lane best = -INFINITY, place = side * side * side / 2;
    ROLLED (row, side * side) {
        const int reach = row_reach(row, steps);
        _Pragma("nounroll") for (int i = row * side + steps - reach; i <= row * side + steps + reach; i++) {
            place = surface[i] > best ? (lane)i : place;
            best = higher(surface[i], best);
        }
    }
    return place;
}

KERNEL void fit_search(bh_jobs jobs, SEARCH_ARGUMENTS) {
    const int side = 2 * sizes.steps + 1, cells = side * side * side;
    __global lane *surface = (__global lane *)scratch + (size_t)JOB_X * sizes.scratch,
                  *under = surface + cells;
    EACH_TASK (number) {
        const search_task task = open_task(number, SEARCH_VALUES);
        ROLLED (i, WIDTH)
            values[task.first_entry + i] = -INFINITY;
        if (!task.allowed)
            continue;
        search_sums sums;
        _Pragma("nounroll") for (int mask = sizes.masked; mask >= 0; mask--) {
            sums = correlate(
                mask ? under : surface, (__global pair *)(under + sizes.masked * cells),
                (mask ? mask_templates : templates) + (size_t)task.strip * sizes.points * BH_TEMPLATE_PARTS,
                (mask ? mask_data : data) + (size_t)task.sheet * 3 * sizes.points, twiddles, columns, sizes);
        }
        ROLLED (i, sizes.masked * cells)
            surface[i] = over_share(surface[i], under[i], totals[task.item * (size_t)sizes.data_step],
                                    asked.least_share);
        const pair norms = norms_of(sums, sizes, asked.least_overlap);
        const places best = {best_shift(surface, sizes.steps)}, split[2] = {{norms.re}, {norms.im}};
        ROLLED (i, WIDTH)
            if (task.allowed >> i & 1)
                list_peak(task, i, peak_at((__global const real *)surface + i, (int)best.at[i], sizes.steps),
                          normaliser(split[0].at[i], split[1].at[i]), SEARCH_VALUES);
    }
}

#endif
