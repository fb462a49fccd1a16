/* Banded matrices, as src/harmonics/stages/banded.c builds them and kernels/harmonics/banded.cl applies them.
 */
#pragma once

/* Six rows times a pair give 12 sums, which hide the latency of a multiply-add and fit in 16 registers. */
enum { BH_PANEL_ROWS = 6 };

/* Up to BH_PANEL_ROWS neighbouring rows, and the columns from `first` to `end` - 1 where they are not zero.
 */
typedef struct {
    int row, rows, first, end;
    int weights; /* where [column - first][row] starts, with BH_PANEL_ROWS - 1 columns of zeros on both sides
                  */
} bh_panel;

/* Each BH_PANEL_ROWS columns from `first_column` on have a span: the range of the panels that may reach them.
 */
typedef struct {
    int first_panel, panels;
    int first_column, first_span;
} bh_banded;
