#include "cryo/volumes.h"

#include "cryo/maps/background.h"
#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_ON_RIM = 1 << 15, MOST_HISTOGRAM_SLABS = 48 };

size_t bh_clean_reals(int size) {
    return (size_t)size * size * bh_round_up(size, BH_MOST_WIDTH);
}

bh_volumes bh_volumes_create(bh_workspace *work, const bh_options *options, int sub_batch) {
    const int size = options->size;
    const size_t count = bh_list_rim((int[]){size, size, size}, options->radius, NULL);
    bh_volumes v = {size, bh_round_up(size, BH_MOST_WIDTH),
                    bh_round_up((int)BH_MIN(count, MOST_ON_RIM), BH_MOST_WIDTH)};
    int *all = bh_temporary_array(work, count + v.rim_count, sizeof *all);
    if (all) {
        bh_list_rim((int[]){size, size, size}, options->radius, all + v.rim_count);
        for (size_t i = 0; i < (size_t)v.rim_count; i++)
            all[i] = all[v.rim_count + i * count / v.rim_count];
    }
    v.rim_places = bh_hand_over_ints(work, all, v.rim_count);
    v.ranges = bh_scratch_buffer(work, (size_t)sub_batch * size * 2 * work->traits.shape.width);
    v.rim = bh_scratch_buffer(work, (size_t)sub_batch * v.rim_count);
    v.levels = bh_scratch_buffer(work, (size_t)sub_batch * 2);
    v.clean = bh_scratch_buffer(work, sub_batch * bh_clean_reals(size));
    v.counts = bh_scratch_buffer(work, (size_t)sub_batch * BH_HISTOGRAM_BINS);
    return v;
}

void bh_volumes_load(bh_chain *chain, const bh_volumes *v, bh_span from, int items, bool invert) {
    const bh_grid slabs = BH_GRID(v->size, items, 1, 5 * v->size * bh_strips(chain, v->stride));
    const double work_group = chain->work->traits.shape.work_group;
    const double bisecting =
        25 * (4 * bh_strips(chain, v->rim_count) + work_group * work_group) + 8.0 * v->size;
    BH_POSE_LAUNCH(chain, "volume_range", slabs, from.buffer, from.offset, v->ranges, v->rim_places,
                   v->rim_count, v->rim);
    BH_POSE_LAUNCH(chain, "volume_level", ((bh_grid){1, items, 1, bisecting, .of_work_groups = true}),
                   v->ranges, v->size, v->rim, v->rim_count, v->levels);
    BH_POSE_LAUNCH(chain, "volume_clean", slabs, from.buffer, from.offset, v->levels, v->clean, v->stride,
                   invert ? -1.0 : 1.0);
}

void bh_volumes_histogram(bh_chain *chain, const bh_volumes *v, int items, void *counts) {
    const int step = bh_divide_up(v->size, MOST_HISTOGRAM_SLABS), rows = bh_divide_up(v->size, step);
    BH_POSE_LAUNCH(
        chain, "volume_histogram",
        ((bh_grid){1, items, 1, 20.0 * rows * rows * bh_strips(chain, v->size), .of_work_groups = true}),
        v->clean, v->size, v->stride, step, v->counts);
    bh_chain_read(chain, (bh_span){v->counts, 0}, counts, (size_t)items * BH_HISTOGRAM_BINS);
}

void bh_volumes_clip(bh_chain *chain, const bh_volumes *v, int items, double *limits) {
    const int strips = v->size * v->stride / chain->work->traits.shape.width;
    bh_chain_write(chain, (bh_span){v->counts, 0}, limits, (size_t)items);
    BH_POSE_LAUNCH(chain, "volume_clip", BH_GRID(v->size, items, 1, 3 * strips), v->clean, strips, v->counts);
}

void bh_volumes_multiply(bh_chain *chain, const bh_volumes *v, cl_mem a, cl_mem b, cl_mem result, int items) {
    const int strips = v->size * v->stride / chain->work->traits.shape.width;
    BH_POSE_LAUNCH(chain, "volume_multiply", BH_GRID(v->size, items, 1, strips), a, b, result, strips);
}

bh_moments bh_volumes_moments(bh_chain *chain, const bh_volumes *v, cl_mem a, cl_mem b, cl_mem scratch) {
    const size_t width = (size_t)chain->work->traits.shape.width, count = 6 * width * v->size;
    char *raw = calloc(count, chain->work->real_size);
    if (!raw && chain->status == BH_OK)
        chain->status = BH_OUT_OF_MEMORY();
    BH_POSE_LAUNCH(chain, "volume_moments",
                   BH_GRID(v->size, 1, 1, 20 * v->size * bh_strips(chain, v->stride)), a, b, v->stride,
                   scratch);
    bh_chain_read(chain, (bh_span){scratch, 0}, raw, count);
    double sums[6] = {0};
    for (size_t i = 0, end = bh_chain_finish(chain) == BH_OK && raw ? count : 0; i < end; i++)
        sums[i / width % 6] += bh_real_at(chain->work, raw, i);
    free(raw);
    double spread = sums[4] / sums[0];
    for (int axis = 1; axis <= 3; axis++)
        spread -= pow(sums[axis] / sums[0], 2);
    return (bh_moments){sums[0], sqrt(fmax(spread, 0) * 5 / 3), sqrt(fmax(sums[4] / sums[0], 0) * 5 / 3),
                        sums[5] / sums[0]};
}
