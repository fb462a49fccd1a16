#include "so3/surface.h"

#include "so3/math/wigner.h"

#include <math.h>

static int orders_up_to(int max_l) {
    return bh_round_up(max_l + 1, 2);
}

bh_surface_tables bh_surface_layout(const bh_workspace *work, int max_l, int steps) {
    const int width = work->traits.shape.width;
    return (bh_surface_tables){max_l, steps, bh_divide_up(steps / 2, width), width};
}

/* The place of each (m, n) among all (m, n, l), and then their count, which it returns. `starts` may be NULL.
 */
static int list_starts(int max_l, int *starts) {
    const int orders = orders_up_to(max_l);
    int count = 0;
    for (int i = 0; i <= orders * orders; i++) {
        if (starts)
            starts[i] = count;
        count += i < orders * orders ? max_l + 1 - BH_MAX(i / orders, i % orders) : 0;
    }
    return count;
}

size_t bh_wigner_table_reals(const bh_surface_tables *tables) {
    return 2 * (size_t)bh_round_up(tables->strips, 2) * tables->width * list_starts(tables->max_l, NULL);
}

/* One beta, at its place in the first block of the table. */
static void fill_tilt(bh_wigner *wigner, const bh_surface_tables *t, const int *starts, double *table) {
    for (int l = 0; l <= t->max_l; l++) {
        if (l > 0)
            bh_wigner_advance(wigner);
        for (int m = 0; m <= l; m++)
            for (int n = 0; n <= l; n++)
                for (int side = 0; side < 2; side++) {
                    const size_t block = (size_t)starts[m * orders_up_to(t->max_l) + n] + l - BH_MAX(m, n);
                    const double value = bh_wigner_row(wigner, m)[side ? -n : n];
                    /* Products with less would be slow subnormals. */
                    table[(2 * block + side) * 2 * t->width] = fabs(value) < 1e-18 ? 0 : value;
                }
    }
}

static void upload_wigner(bh_workspace *work, bh_surface_tables *t) {
    const int orders = orders_up_to(t->max_l), span = 2 * t->width;
    const size_t count = bh_wigner_table_reals(t);
    int *starts = bh_temporary_array(work, (size_t)orders * orders + 1, sizeof *starts);
    double *table = bh_temporary_array(work, count, sizeof *table);
    bh_wigner wigner;
    if (table && bh_workspace_note(work, bh_wigner_create(t->max_l, &wigner))) {
        const size_t blocks = (size_t)list_starts(t->max_l, starts);
        for (int tilt = 0; tilt < t->steps / 2; tilt++) {
            bh_wigner_start(&wigner, 2 * BH_PI * (tilt + 0.5) / t->steps);
            fill_tilt(&wigner, t, starts, table + tilt / span * blocks * 2 * span + tilt % span);
        }
        bh_wigner_destroy(&wigner);
    }
    t->starts = bh_hand_over_ints(work, starts, (size_t)orders * orders + 1);
    t->wigner = bh_hand_over_reals(work, table, count);
}

static cl_mem upload_twiddles(bh_workspace *work, const bh_surface_tables *t) {
    const int blocks = bh_divide_up(t->steps / 4 + 1, BH_ANGLES_AT_ONCE), orders = orders_up_to(t->max_l);
    const size_t count = (size_t)blocks * orders * BH_ANGLES_AT_ONCE * 2;
    double *table = bh_temporary_array(work, count, sizeof *table), *entry = table;
    for (int block = 0; table && block < blocks; block++)
        for (int order = 0; order < orders; order++)
            for (int i = 0; i < BH_ANGLES_AT_ONCE; i++) {
                const double angle =
                    2 * BH_PI * (order * (block * BH_ANGLES_AT_ONCE + i) % t->steps) / t->steps;
                *entry++ = cos(angle);
                *entry++ = sin(angle);
            }
    return bh_hand_over_reals(work, table, count);
}

bh_surface_tables bh_surface_tables_create(bh_workspace *work, int max_l, int steps) {
    bh_surface_tables tables = bh_surface_layout(work, max_l, steps);
    upload_wigner(work, &tables);
    tables.twiddles = upload_twiddles(work, &tables);
    return tables;
}

size_t bh_surface_reals(const bh_surface_tables *tables) {
    const size_t side = BH_MAX(tables->steps, 2 * orders_up_to(tables->max_l));
    return side * side * tables->strips * tables->width;
}

bh_surface_buffers bh_surface_buffers_create(bh_workspace *work, const bh_surface_tables *tables,
                                             int surfaces) {
    bh_surface_buffers buffers;
    buffers.values = bh_scratch_buffer(work, surfaces * bh_surface_reals(tables));
    buffers.halfway = bh_scratch_buffer(work, surfaces * bh_surface_reals(tables));
    return buffers;
}

bh_surface_sizes bh_surface_sizes_for(const bh_surface_tables *tables, int max_l, int hands) {
    return (bh_surface_sizes){tables->steps, tables->strips, orders_up_to(max_l), orders_up_to(tables->max_l),
                              max_l,         hands};
}

void bh_surface_sum(bh_chain *chain, const bh_surface_tables *tables, bh_surface_sizes sizes,
                    const bh_cross *cross, int items, bh_surface_buffers buffers) {
    const int surfaces = items * sizes.hands;
    const double line = (sizes.steps / 4.0 + BH_ANGLES_AT_ONCE) * (4 * sizes.orders + 12);
    BH_POSE_LAUNCH(chain, "surface_tilt",
                   BH_GRID(bh_divide_up(sizes.strips, 2), surfaces, sizes.orders,
                           20.0 * sizes.orders * (sizes.orders + 1)),
                   cross->matrices, bh_cross_reals(cross->max_l), tables->wigner, tables->starts,
                   buffers.values, BH_STRUCT(sizes));
    BH_POSE_LAUNCH(chain, "surface_sum",
                   bh_flat_grid((size_t)sizes.strips * 2 * sizes.orders, surfaces, line), buffers.values,
                   buffers.halfway, tables->twiddles, 2 * sizes.orders, BH_STRUCT(sizes));
    BH_POSE_LAUNCH(chain, "surface_sum", bh_flat_grid((size_t)sizes.strips * sizes.steps, surfaces, line),
                   buffers.halfway, buffers.values, tables->twiddles, sizes.steps, BH_STRUCT(sizes));
}
