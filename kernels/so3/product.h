/* A product of matrices, as product.cl is told of it. */
#pragma once

typedef struct {
    unsigned long left_batch, right_batch; /* from one batch to the next, in reals and in strips */
    int rows, depth, strips;
    int left_row, left_step, unused;
} bh_product_sizes;
