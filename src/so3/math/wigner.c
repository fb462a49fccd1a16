#include "so3/math/wigner.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* For spin j = twice / 2, matrix[j + m][j + n] holds d_mn. Only rows with m >= 0 are kept up. */

bh_status bh_wigner_create(int max_l, bh_wigner *wigner) {
    const size_t stride = 2 * (size_t)max_l + 2;
    *wigner = (bh_wigner){.stride = stride, .matrix = calloc((stride + 4) * stride, sizeof(double))};
    if (!wigner->matrix)
        return BH_OUT_OF_MEMORY();
    wigner->roots = wigner->matrix + stride * stride;
    wigner->work = wigner->roots + stride;
    for (size_t i = 0; i < stride; i++)
        wigner->roots[i] = sqrt((double)i);
    return BH_OK;
}

void bh_wigner_destroy(bh_wigner *wigner) {
    free(wigner->matrix);
}

void bh_wigner_start(bh_wigner *wigner, double beta) {
    wigner->l = 0;
    wigner->cos = cos(beta / 2);
    wigner->sin = sin(beta / 2);
    wigner->matrix[0] = 1;
}

static void half_step(bh_wigner *wigner, int twice) {
    /* Adding and removing this flushes entries that would otherwise decay into slow subnormals. */
    const double tiny = 1e-100;
    const size_t stride = wigner->stride;
    const double *roots = wigner->roots;
    double *restrict up = wigner->work, *restrict down = up + stride, *restrict reversed = down + stride;
    const int lowest = (twice + 1) / 2;
    if (twice % 2 == 0) { /* the row m = -1/2 follows from the row m = 1/2 */
        double *row = wigner->matrix + (lowest - 1) * stride;
        for (int k = 0; k < twice; k++)
            row[k] = bh_sign_of(lowest - 1 + k) * row[stride + twice - 1 - k];
    }
    memset(wigner->matrix + twice * stride, 0, twice * sizeof(double));
    for (int k = 0; k <= twice; k++)
        reversed[k] = roots[twice - k];
    up[0] = down[twice] = 0;
    for (int i = twice; i >= lowest; i--) {
        double *row = wigner->matrix + i * stride;
        const double *below = row - stride, a = roots[i] / twice, b = roots[twice - i] / twice;
        const double ca = wigner->cos * a, sa = wigner->sin * a, cb = wigner->cos * b, sb = wigner->sin * b;
        for (int k = 0; k < twice; k++) {
            up[k + 1] = ca * below[k] + sb * row[k];
            down[k] = cb * row[k] - sa * below[k];
        }
        for (int k = 0; k <= twice; k++)
            row[k] = (roots[k] * up[k] + reversed[k] * down[k] + tiny) - tiny;
    }
}

void bh_wigner_advance(bh_wigner *wigner) {
    wigner->l++;
    half_step(wigner, 2 * wigner->l - 1);
    half_step(wigner, 2 * wigner->l);
}

const double *bh_wigner_row(const bh_wigner *wigner, int m) {
    return wigner->matrix + (wigner->l + m) * wigner->stride + wigner->l;
}
