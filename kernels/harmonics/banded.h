/* Banded matrices, as the host builds them and banded.cl applies them. */
#pragma once

/* Six rows times a pair give 12 sums, which hide the latency of a multiply-add and fit in 16 registers. */
enum { BH_PANEL_ROWS = 6 };

/* Up to BH_PANEL_ROWS neighbouring rows, which are zero outside the columns `first` to `end` - 1. */
typedef struct {
    int row, rows, first, end;
    int weights; /* where [column - first][row] starts, between BH_PANEL_ROWS - 1 columns of zeros */
} bh_panel;

/* Each BH_PANEL_ROWS columns from `first_column` on have a span: the panels that may reach them. */
typedef struct {
    int first_panel, panels;
    int first_column, first_span;
} bh_banded;
