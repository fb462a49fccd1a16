#include "harmonics/stages/stencil_clusters.h"

#include "runtime/numbers.h"

#include <stdlib.h>

/* With an empty one at the end. */
static int bin_row_count(int rows) {
    return bh_divide_up(rows, BH_CLUSTER_BIN_HEIGHT) + 1;
}

static size_t most_clusters(int points, int rows) {
    return (size_t)points / 4 + bin_row_count(rows);
}

/* Along a bin row, the columns by which clusters exceed a window add up to less than the whole row. */
uint64_t bh_cluster_bytes(const bh_workspace *work, int points, int taps, int rows, int columns) {
    const uint64_t weights = most_clusters(points, rows) * (taps + BH_CLUSTER_BIN_HEIGHT - 1) +
                             (uint64_t)bin_row_count(rows) * columns;
    return 4 * weights * work->real_size + most_clusters(points, rows) * sizeof(bh_cluster) +
           (uint64_t)bin_row_count(rows) * (columns + 20);
}

/* Takes up to four of the `left` points, and returns how many. */
static int form_cluster(const bh_stencil *stencil, const bh_stencil_point *points, const int *sorted,
                        int left, bh_cluster *own) {
    int taken = 0, last_row = 0;
    own->row = bh_first_cell(&stencil->rows, points[*sorted].row);
    own->column = bh_first_cell(&stencil->columns, points[*sorted].column);
    for (; taken < BH_MIN(left, 4); taken++) {
        const bh_stencil_point point = points[sorted[taken]];
        const int row = bh_first_cell(&stencil->rows, point.row);
        if (row / BH_CLUSTER_BIN_HEIGHT != own->row / BH_CLUSTER_BIN_HEIGHT)
            break;
        own->row = BH_MIN(own->row, row);
        last_row = BH_MAX(last_row, row);
        own->columns =
            bh_first_cell(&stencil->columns, point.column) - own->column + stencil->columns.window->width;
    }
    own->rows = last_row - own->row + stencil->rows.window->width;
    for (int p = 0; p < 4; p++)
        own->slots[p] = sorted[p < taken ? p : 0];
    return taken;
}

/* Into every fourth weight of a cluster that starts at cell `first`. */
static void fill_taps(const bh_stencil_axis *axis, double position, double factor, int first,
                      double *weights) {
    double taps[BH_MAX_WINDOW];
    bh_window_weights(axis->window, position, taps);
    weights += 4 * (ptrdiff_t)(bh_first_cell(axis, position) - first);
    for (int tap = 0; tap < axis->window->width; tap++, weights += 4)
        *weights = factor * taps[tap];
}

static cl_mem create_weights(bh_workspace *work, const bh_stencil *stencil, const bh_stencil_point *points,
                             const bh_cluster *clusters, const bh_cluster *end, size_t count) {
    double *weights = bh_temporary_array(work, count, sizeof *weights);
    for (const bh_cluster *own = clusters; weights && own < end; own++)
        for (int p = 0; p < 4 && (p == 0 || own->slots[p] != own->slots[0]); p++) {
            const bh_stencil_point point = points[own->slots[p]];
            double *down = weights + own->weights + p;
            fill_taps(&stencil->rows, point.row, point.factor, own->row, down);
            fill_taps(&stencil->columns, point.column, 1, own->column, down + 4 * (size_t)own->rows);
        }
    return bh_hand_over_reals(work, weights, count);
}

static cl_mem create_firsts(bh_workspace *work, bh_stencil *stencil, const bh_cluster *clusters,
                            const bh_cluster *end) {
    const int bin_rows = bin_row_count(stencil->rows.cells), quads = bh_divide_up(stencil->columns.cells, 4);
    int *firsts = bh_temporary_array(work, (size_t)bin_rows * quads, sizeof *firsts);
    const bh_cluster *own = clusters;
    for (int bin_row = 0; firsts && bin_row < bin_rows; bin_row++) {
        while (own < end && own->row / BH_CLUSTER_BIN_HEIGHT < bin_row)
            own++;
        stencil->bin_row_starts[bin_row] = (int)(own - clusters);
        for (int quad = 0; quad < quads; quad++) {
            while (own < end && own->row / BH_CLUSTER_BIN_HEIGHT == bin_row &&
                   own->column + own->columns <= 4 * quad)
                own++;
            firsts[bin_row * quads + quad] = (int)(own - clusters);
        }
    }
    return bh_hand_over_ints(work, firsts, (size_t)bin_rows * quads);
}

void bh_clusters_create(bh_workspace *work, const bh_stencil_point *points, const int *sorted,
                        bh_stencil *stencil) {
    bh_cluster *clusters =
        bh_temporary_array(work, most_clusters(stencil->count, stencil->rows.cells), sizeof *clusters);
    if (!clusters)
        return;
    size_t weights = 0;
    bh_cluster *end = clusters;
    for (int done = 0; done < stencil->count; end++) {
        done += form_cluster(stencil, points, sorted + done, stencil->count - done, end);
        end->weights = (int)weights;
        weights += 4 * (size_t)(end->rows + end->columns);
        stencil->cells += 4 * end->rows * end->columns;
        bh_stencil_cover(stencil, end->row, end->rows, end->column, end->columns);
    }
    const size_t bytes = (size_t)(end - clusters) * sizeof *clusters;
    stencil->bytes = (double)(weights * work->real_size + bytes);
    stencil->weights = create_weights(work, stencil, points, clusters, end, weights);
    stencil->firsts = create_firsts(work, stencil, clusters, end);
    stencil->windows = bh_hand_over_ints(work, (int *)clusters, bytes / sizeof(int));
}
