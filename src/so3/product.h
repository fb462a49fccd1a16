/* The kernels for alignment, fitting and moving form a program of their own, which a first transform then
 * need not wait for. */
#pragma once

#include "kernels/so3/product.h"
#include "runtime/launch.h"

#define BH_POSE_LAUNCH(chain, kernel, ...) BH_LAUNCH(chain, kernel " -DPOSES", __VA_ARGS__)

/* A left factor of kernels/so3/product.cl, with its steps in reals. */
typedef struct {
    cl_mem buffer;
    int rows, depth;
    int row_step, depth_step;
    bool batched; /* one follows another, or else all batches share it */
} bh_factor;

static inline bh_factor bh_packed_factor(cl_mem buffer, int rows, int depth, bool batched) {
    return (bh_factor){buffer, rows, depth, depth, 1, batched};
}

/* Whichever factor is not batched is shared. `columns` fills whole strips. */
static inline void bh_multiply(bh_chain *chain, bh_factor left, cl_mem right, cl_mem result, int columns,
                               int batches) {
    const int strips = columns / chain->work->traits.shape.width;
    const bh_product_sizes sizes = {left.batched ? (size_t)left.rows * left.row_step : 0,
                                    left.batched ? 0 : (size_t)left.depth * strips,
                                    left.rows,
                                    left.depth,
                                    strips,
                                    left.row_step,
                                    left.depth_step};
    BH_POSE_LAUNCH(
        chain, "matrix_product",
        bh_flat_grid((size_t)((left.rows + 3) / 4) * ((strips + 1) / 2), batches, 16.0 * left.depth),
        left.buffer, right, result, BH_STRUCT(sizes));
}
