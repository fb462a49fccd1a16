/* Radial: a_klm = sum over shells q of weight_kl(q) beta_lm(q), with the norm and h^1.5 in the weights.
 *
 *   beta     [function][tile][l][shell] (cos, sin) pairs over m; only shells from 2 first_pairs[l / 8] on
 *   matrices [l], whose rows are the runs, ordered by l and then k
 *   gathered [function][tile][run] (cos, sin) pairs over m
 *
 * One job writes all the parts of an item, since the second adds to the first.
 */

/* Whether a tile of a run is just sin, cos, sin, cos, ... in the caller's array. */
INLINE bool is_plain(int format, int first_m, int l) {
    return format == 0 && first_m > 0 && first_m + WIDTH - 1 <= l;
}

INLINE void store_run(__global real *array, int format, size_t start, int first_m, int l, pair value) {
#if ITEMS == 1
    if (is_plain(format, first_m, l)) {
        lane zipped[2];
        zip(zipped, value.im, value.re);
        UNROLLED (i, 2)
            store_lane(zipped[i], array + start + 2 * first_m - 1 + i * WIDTH, 0);
        return;
    }
#endif
    const places c = {value.re}, s = {value.im};
    _Pragma("nounroll") EACH_UP_TO (i, min(WIDTH, l + 1 - first_m))
        store_pair(array, format, start, first_m + i, (real2)(c.at[i / ITEMS], s.at[i / ITEMS]));
}

/* Jobs: (tile and share of the panels, l, item). The tiles run fastest, since they share their weights. */
KERNEL void radial_forward(bh_jobs jobs, __global const pair *beta, __global real *coefficients,
                           bh_layout layout, bh_block_sizes sizes, __global const int4 *runs,
                           BANDED_ARGUMENTS) {
    const int tile = JOB_X % sizes.tiles, first_m = (sizes.first_tile + tile) * WIDTH,
              l = sizes.first_tile * WIDTH + MIXED(JOB_Y, jobs.y);
    if (JOB_X >= jobs.x || l < first_m)
        return;
    const bh_banded matrix = matrices[l];
    coefficients = ITEM_OF(coefficients, layout, JOB_Z);
    _Pragma("nounroll") for (int index = JOB_X / sizes.tiles; index < matrix.panels;
                             index += jobs.x / sizes.tiles) {
        const bh_panel panel = panels[matrix.first_panel + index];
        ROLLED (i, ITEMS == 1 ? panel.rows : 0)
            UNROLLED (end, 2)
                PREFETCH_NEAR(coefficients +
                              (RUN_START(runs[panel.row + i]) + 2 * (first_m + end * WIDTH) - 1 - end) *
                                  element_reals(layout.format));
        ROLLED (part, layout.parts) {
            const int sheet = (JOB_Z * layout.parts + part) * sizes.tiles + tile;
            const panel_sums sums =
                panel_product(panel, weights, false, beta, beta_pair(sheet, l, 0, sizes), 1, 1);
            UNROLLED (i, BH_PANEL_ROWS)
                if (i < panel.rows)
                    store_run(coefficients, layout.format | part * BH_FORMAT_IMAGINARY,
                              RUN_START(runs[panel.row + i]), first_m, l, sums.at[i][0]);
        }
    }
}

INLINE pair load_run(__global const real *array, int format, size_t start, int first_m, int l) {
#if ITEMS == 1
    if (is_plain(format, first_m, l)) {
        pair value;
        array += start + 2 * first_m - 1;
        unzip(load_lane(array, 0), load_lane(array + WIDTH, 0), &value.im, &value.re);
        return value;
    }
#endif
    places c = {0}, s = {0};
    _Pragma("nounroll") EACH_UP_TO (i, min(WIDTH, l + 1 - first_m)) {
        const real2 both = load_pair(array, format, start, first_m + i);
        c.at[i / ITEMS] = both.x;
        s.at[i / ITEMS] = both.y;
    }
    return (pair){c.whole, s.whole};
}

/* Puts the coefficients in strips. Jobs: (runs from `first_run` on, function). */
KERNEL void radial_gather(bh_jobs jobs, __global pair *gathered, __global const real *coefficients,
                          bh_layout layout, bh_block_sizes sizes, __global const int4 *runs, int first_run,
                          int run_count) {
    if (FLAT_JOB >= run_count - first_run)
        return;
    const int index = first_run + FLAT_JOB;
    const int4 run = runs[index];
    coefficients = ITEM_OF(coefficients, layout, JOB_Z / layout.parts);
    ROLLED (tile, min(sizes.tiles, RUN_L(run) / WIDTH + 1 - sizes.first_tile)) {
        const int first_m = (sizes.first_tile + tile) * WIDTH;
        UNROLLED (i, 3)
            PREFETCH(coefficients +
                     (RUN_START(runs[min(index + 4, run_count - 1)]) + 2 * first_m + i * WIDTH - 1) *
                         element_reals(layout.format));
        STRIP(gathered, (size_t)(JOB_Z * sizes.tiles + tile) * run_count + index) =
            load_run(coefficients, layout.format | JOB_Z % layout.parts * BH_FORMAT_IMAGINARY, RUN_START(run),
                     first_m, RUN_L(run));
    }
}

/* Fills whole octets of l, with zeros where there is no run. Jobs: (tile and share of the shells, l,
 * function).
 */
KERNEL void radial_adjoint(bh_jobs jobs, __global pair *beta, __global const pair *gathered,
                           bh_block_sizes sizes, int run_count, __global const int *first_pairs,
                           BANDED_ARGUMENTS) {
    const int tile = JOB_X % sizes.tiles, sheet = JOB_Z * sizes.tiles + tile,
              first_m = (sizes.first_tile + tile) * WIDTH;
    const int l = sizes.first_tile * WIDTH / 8 * 8 + MIXED(JOB_Y, jobs.y);
    if (JOB_X >= jobs.x || l / 8 < first_m / 8)
        return;
    _Pragma("nounroll") for (int index = JOB_X / sizes.tiles, q;
                             (q = 2 * first_pairs[l / 8] + index * BH_PANEL_ROWS) < sizes.shells;
                             index += jobs.x / sizes.tiles) {
        const int2 span = l >= first_m && l < sizes.degrees ? spans[matrices[l].first_span + index] : 0;
        const panel_sums sums =
            transposed_product(panels, span, q, weights, false, gathered, (long)sheet * run_count, 1, 1);
        UNROLLED (i, BH_PANEL_ROWS)
            if (q + i < sizes.shells)
                STRIP(beta, beta_pair(sheet, l, q + i, sizes)) = sums.at[i][0];
    }
}

/* Copies beta out as [shell][l^2 + place of m], in place of the interpolation. Jobs: (shell, l, item and
 * tile). */
KERNEL void radial_shells(bh_jobs jobs, __global const pair *beta, __global real *output, bh_layout layout,
                          bh_block_sizes sizes, __global const int *first_pairs) {
    const int first_m = (sizes.first_tile + JOB_Z % sizes.tiles) * WIDTH, l = JOB_Y;
    if (JOB_X >= jobs.x || l < first_m)
        return;
    const bool live = JOB_X >= 2 * first_pairs[l / 8];
    ROLLED (part, layout.parts) {
        const size_t at = beta_pair(
            (JOB_Z / sizes.tiles * layout.parts + part) * sizes.tiles + JOB_Z % sizes.tiles, l, JOB_X, sizes);
        store_run(ITEM_OF(output, layout, JOB_Z / sizes.tiles), layout.format | part * BH_FORMAT_IMAGINARY,
                  (size_t)JOB_X * sizes.degrees * sizes.degrees + l * l, first_m, l,
                  live ? STRIP(beta, at) : (pair){0, 0});
    }
}

/* Fills whole octets of l, with zeros where there is no shell. Jobs: (shell, l, function and tile). */
KERNEL void radial_shells_adjoint(bh_jobs jobs, __global pair *beta, __global const real *input,
                                  bh_layout layout, bh_block_sizes sizes, __global const int *first_pairs) {
    const int first_m = (sizes.first_tile + JOB_Z % sizes.tiles) * WIDTH, l = JOB_Y,
              function = JOB_Z / sizes.tiles;
    if (JOB_X >= jobs.x || l / 8 < first_m / 8 || JOB_X < 2 * first_pairs[l / 8])
        return;
    STRIP(beta, beta_pair(JOB_Z, l, JOB_X, sizes)) =
        load_run(ITEM_OF(input, layout, function / layout.parts),
                 layout.format | function % layout.parts * BH_FORMAT_IMAGINARY,
                 (size_t)JOB_X * sizes.degrees * sizes.degrees + l * l, first_m, l < sizes.degrees ? l : -1);
}
