/* How much work goes into one launch. */
#pragma once

#include "runtime/workspace.h"

#define BH_MOST_IN_SUB_BATCH 256

/* What each real function of a sub-batch needs. */
typedef struct {
    uint64_t pass;    /* in the larger array that a launch passes through */
    uint64_t largest; /* in one buffer */
    uint64_t all;
} bh_sub_batch_bytes;

/* How many real functions of volumes of this size share their launches: 1, or even, so that a complex item is
 * never split. `asked` is as in bh_options. They take at most a quarter of the memory that is left after
 * `claimed` bytes. */
int bh_choose_sub_batch(const bh_workspace *work, int size, int asked, bh_sub_batch_bytes each,
                        uint64_t claimed);
