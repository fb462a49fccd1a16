/* From a pseudo-subtomogram's sums of squared CTFs to its weights. */
#include "cryo/maps/view.h"
#include "runtime/error.h"
#include "runtime/numbers.h"

#include <ballharm/tilts.h>

#include <math.h>

/* Of a shell's mean. Empirical, from real ribosomes. */
#define LEAST_SQUARE 0.01

/* A row's shells, from 0 on. They fit in BH_MAX_SIZE, corners and all. */
static void find_shells(int size, int row, int *shells) {
    const int a = BH_MIN(row / size, size - row / size), b = BH_MIN(row % size, size - row % size);
    int shell = (int)(sqrt(a * a + b * b) + 0.5);
    for (int c = 0; c <= size / 2; c++) {
        shell += a * a + b * b + c * c > shell * (shell + 1);
        shells[c] = shells[c ? size - c : 0] = shell;
    }
}

bh_status bh_weights_from_squares(const bh_map *squares) {
    bh_view view;
    BH_TRY(bh_view_of(squares, NULL, &view));
    const int size = view.box[0];
    if (view.parts != 1 || view.box[1] != size || view.box[2] != size)
        return BH_BAD_ARGUMENT("the squares must be a real cube");
    double sums[BH_MAX_SIZE] = {0}, counts[BH_MAX_SIZE] = {0};
    int shells[BH_MAX_SIZE] = {0};
    for (int row = 0; row < size * size; row++) {
        const size_t start = bh_view_row(&view, row / size, row % size);
        find_shells(size, row, shells);
        for (int c = 0; c < size; c++) {
            sums[shells[c]] += bh_view_get(&view, start + c * view.steps[2]);
            counts[shells[c]]++;
        }
    }
    for (int shell = 0; counts[shell] > 0; shell++)
        sums[shell] = LEAST_SQUARE * fabs(sums[shell]) / counts[shell];
    for (int row = 0; row < size * size; row++) {
        const size_t start = bh_view_row(&view, row / size, row % size);
        find_shells(size, row, shells);
        for (int c = 0; c < size; c++) {
            const double square = bh_view_get(&view, start + c * view.steps[2]), least = sums[shells[c]];
            bh_view_set(&view, start + c * view.steps[2],
                        !isfinite(least) ? NAN
                        : square > least ? sqrt(square)
                                         : 0);
        }
    }
    return BH_OK;
}
