#include "harmonics/stages/banded.h"

#include "runtime/numbers.h"

#include <stdlib.h>
#include <string.h>

/* The weights between two panels. There is a column more at both ends: the first BH_PANEL_ROWS stand in for a
 * panel that does not reach, and the last is read for one that lacks its first rows. */
enum { ZEROS = (BH_PANEL_ROWS - 1) * BH_PANEL_ROWS };

static size_t most_reals(bh_banded_limits limits) {
    return (limits.stored * (limits.columns * BH_PANEL_ROWS + ZEROS) + ZEROS + 2 * (size_t)BH_PANEL_ROWS) *
           limits.weight_reals;
}

static size_t most_spans(bh_banded_limits limits) {
    return limits.matrices * bh_divide_up(limits.columns, BH_PANEL_ROWS) + 1;
}

static uint64_t bytes_of(const bh_workspace *work, size_t matrices, size_t panels, size_t spans,
                         size_t reals) {
    return matrices * sizeof(bh_banded) + panels * sizeof(bh_panel) + spans * sizeof(cl_int2) +
           reals * work->real_size;
}

uint64_t bh_banded_bytes(const bh_workspace *work, bh_banded_limits limits) {
    return bytes_of(work, limits.matrices, limits.panels, most_spans(limits), most_reals(limits));
}

bool bh_banded_begin(bh_workspace *work, bh_banded_limits limits, bh_banded_builder *builder) {
    *builder = (bh_banded_builder){limits, .weight_count = ZEROS + BH_PANEL_ROWS};
    builder->matrices = bh_temporary_array(work, limits.matrices, sizeof *builder->matrices);
    builder->panels = bh_temporary_array(work, limits.panels, sizeof *builder->panels);
    builder->spans = bh_temporary_array(work, most_spans(limits), sizeof *builder->spans);
    builder->weights = bh_temporary_array(work, most_reals(limits), sizeof(double));
    builder->rows = bh_temporary_array(work, (size_t)limits.columns * BH_PANEL_ROWS * limits.weight_reals,
                                       sizeof(double));
    return builder->rows;
}

bh_panel bh_banded_store(bh_banded_builder *builder, int row, int rows, const bh_node_range *ranges) {
    bh_panel panel = {row, rows, ranges->first, ranges->end, builder->weight_count};
    for (int i = 1; i < rows; i++) {
        panel.first = BH_MIN(panel.first, ranges[i].first);
        panel.end = BH_MAX(panel.end, ranges[i].end);
    }
    const size_t reals = (size_t)builder->limits.weight_reals,
                 count = (size_t)(panel.end - panel.first) * BH_PANEL_ROWS;
    double *filled = builder->rows + reals * panel.first * BH_PANEL_ROWS;
    memcpy(builder->weights + reals * panel.weights, filled, count * reals * sizeof *filled);
    memset(filled, 0, count * reals * sizeof *filled);
    builder->weight_count += (int)count + ZEROS;
    return panel;
}

void bh_banded_add_matrix(bh_banded_builder *builder, int first_column) {
    builder->matrices[builder->matrix_count++] =
        (bh_banded){builder->panel_count, 0, first_column, builder->span_count};
    builder->span_count += bh_divide_up(builder->limits.columns - first_column, BH_PANEL_ROWS);
}

int bh_banded_add_panel(bh_banded_builder *builder, bh_panel panel, int first_row) {
    bh_banded *matrix = &builder->matrices[builder->matrix_count - 1];
    const int rows = BH_MAX(first_row - panel.row, 0),
              columns = BH_MAX(BH_MIN(matrix->first_column, panel.end) - panel.first, 0);
    panel = (bh_panel){panel.row + rows, panel.rows - rows, panel.first + columns, panel.end,
                       panel.weights + columns * BH_PANEL_ROWS + rows};
    const int index = builder->panel_count++;
    builder->panels[index] = panel;
    matrix->panels++;
    for (int column = panel.first; column < panel.end; column++) {
        cl_int *span = builder->spans[matrix->first_span + (column - matrix->first_column) / BH_PANEL_ROWS].s;
        span[0] = span[1] == 0 ? index : span[0];
        span[1] = index + 1;
    }
    return panel.rows * (panel.end - panel.first);
}

bh_banded_tables bh_banded_finish(bh_workspace *work, bh_banded_builder *builder) {
    const bh_banded_builder *b = builder;
    const size_t matrices = (size_t)b->matrix_count, panels = (size_t)b->panel_count,
                 spans = (size_t)b->span_count + 1,
                 reals = ((size_t)b->weight_count + BH_PANEL_ROWS) * b->limits.weight_reals;
    bh_banded_tables tables = {.bytes = (double)bytes_of(work, matrices, panels, spans, reals)};
    tables.matrices =
        bh_hand_over_ints(work, (int *)b->matrices, matrices * (sizeof(bh_banded) / sizeof(int)));
    tables.panels = bh_hand_over_ints(work, (int *)b->panels, panels * (sizeof(bh_panel) / sizeof(int)));
    tables.spans = bh_hand_over_ints(work, (int *)b->spans, 2 * spans);
    tables.weights = bh_hand_over_reals(work, b->weights, reals);
    free(b->rows);
    return tables;
}
