#include "harmonics/stages/butterfly.h"

#include "harmonics/math/butterfly.h"
#include "harmonics/stages/legendre_table.h"
#include "runtime/cache.h"
#include "runtime/error.h"

#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* Of the tolerance, for the worst column of a block. Empirical: on noise it costs a sixth of eps at N = 512.
 */
#define FACTOR_SHARE 2.0
/* What the threads may hold of dense tables at a time. */
#define THREADS_BYTES 2e9

enum { MOST_THREADS = 256 };

typedef struct {
    const bh_geometry *geometry;
    size_t real_size;
    bh_factors **factors; /* [tile] */
    atomic_int next;
    atomic_bool failed;
} factory;

static bh_butterfly_problem problem_of(const factory *f, int tile) {
    const bh_geometry *g = f->geometry;
    return (bh_butterfly_problem){FACTOR_SHARE * g->tolerance,
                                  g->width,
                                  bh_tile_orders(g, tile),
                                  bh_first_octet(g, tile),
                                  g->octets,
                                  bh_tile_extent(g, tile),
                                  g->latitude_count,
                                  g->problem.runs->max_l,
                                  tile * g->width,
                                  (int)f->real_size,
                                  BH_BUTTERFLY_VERSION};
}

static bh_factors *factor_tile(const factory *f, int tile) {
    const bh_geometry *g = f->geometry;
    const bh_butterfly_problem problem = problem_of(f, tile);
    bh_cache cache;
    size_t size = 0;
    const bool cached = g->latitude_count >= BH_BUTTERFLY_LATITUDES &&
                        bh_cache_locate_table(&problem, sizeof problem, &cache);
    bh_factors *factors = cached ? (bh_factors *)bh_cache_read(&cache, &size) : NULL;
    if (factors)
        return factors;
    double *table = calloc(bh_tile_table_strips(g, tile) * g->width + 1, sizeof *table);
    if (table && bh_fill_legendre_tile(g, tile, table))
        factors = bh_butterfly_factor(&problem, table);
    free(table);
    if (factors && cached)
        bh_cache_write(&cache, (const unsigned char *)factors,
                       (size_t)factors->strips * g->width * f->real_size);
    return factors;
}

static void *take_tiles(void *data) {
    factory *f = data;
    for (int tile = f->next++; tile < f->geometry->tile_count && !f->failed; tile = f->next++)
        if (!(f->factors[tile] = factor_tile(f, tile)))
            f->failed = true;
    return NULL;
}

/* A tile's factors do not depend on which thread makes them. */
static void factor_all(factory *f) {
    const bh_geometry *g = f->geometry;
    const int cores = bh_thread_limit();
    const double affordable =
        THREADS_BYTES / (2.0 * sizeof(double) * g->width * (double)(bh_tile_table_strips(g, 0) + 1));
    const int helpers = (int)fmin(BH_MIN(BH_MIN(cores, MOST_THREADS), g->tile_count), affordable) - 1;
    pthread_t threads[MOST_THREADS];
    int started = 0;
    while (started < helpers && pthread_create(threads + started, NULL, take_tiles, f) == 0)
        started++;
    take_tiles(f);
    while (started > 0)
        pthread_join(threads[--started], NULL);
}

static double count_flops(const bh_geometry *g, const bh_factors *factors) {
    const bh_butterfly_step *steps = (const bh_butterfly_step *)(factors + 1);
    double strips = 0;
    for (const bh_butterfly_step *step = steps; step < steps + factors->first_step[2]; step++)
        for (int row = 0; row < step->rows; row += 4) {
            const int pairs =
                g->radii.count / 2 - g->first_pairs[step->octet + (step->output < 0 ? row / 4 : 0)];
            strips += 16.0 * pairs * (2 * step->columns + (step->output >= 0));
        }
    return strips * g->width;
}

static double count_operations(const bh_factors *factors, int parity) {
    const bh_butterfly_step *steps = (const bh_butterfly_step *)(factors + 1);
    double operations = 0;
    for (int i = factors->first_step[parity]; i < factors->first_step[parity + 1]; i++)
        operations += 8.0 * steps[i].rows * (steps[i].columns + 1);
    return operations;
}

static void summarize(const factory *f, bh_butterfly *b) {
    for (int tile = 0; tile < f->geometry->tile_count; tile++) {
        b->slots = BH_MAX(b->slots, f->factors[tile]->slots);
        b->levels = BH_MAX(b->levels, f->factors[tile]->levels);
        b->flops += count_flops(f->geometry, f->factors[tile]);
        for (int parity = 0; parity < 2; parity++)
            b->operations = fmax(b->operations, count_operations(f->factors[tile], parity));
    }
}

static cl_mem upload_block(bh_workspace *work, const factory *f, bh_block block, cl_int2 *tiles) {
    const size_t strip = f->geometry->width * work->real_size;
    const int end = block.first_tile + block.tiles;
    size_t strips = 0;
    for (int tile = block.first_tile; tile < end; strips += f->factors[tile++]->strips)
        tiles[tile] = (cl_int2){{(int)strips, bh_tile_extent(f->geometry, tile)}};
    char *all = bh_temporary_array(work, strips, strip);
    for (int tile = block.first_tile; all && tile < end; tile++) {
        memcpy(all + tiles[tile].s[0] * strip, f->factors[tile], f->factors[tile]->strips * strip);
        free(f->factors[tile]);
        f->factors[tile] = NULL;
    }
    return bh_hand_over_ints(work, (int *)all, strips * strip / sizeof(int));
}

/* They take up to an eighth of the dense table. */
static void create_scratch(bh_workspace *work, const bh_frame *frame, bh_butterfly *b) {
    b->together = work->traits.butterfly_pairs;
    b->slots |= 1; /* which keeps the pairs out of each other's cache sets */
    const size_t reals = (size_t)b->together * b->slots * 4 * work->traits.shape.width;
    const uint64_t spare = BH_MIN(bh_dense_table_bytes(work, &frame->geometry) / 8, work->buffer_limit);
    const int tasks = 2 * frame->sub_batch * frame->block_tiles *
                      bh_divide_up(frame->geometry.radii.count / 2, b->together);
    const int wanted = BH_MIN(work->traits.butterfly_jobs, tasks);
    b->jobs = (int)BH_MAX(BH_MIN(spare / (reals * work->real_size), (uint64_t)wanted), 1);
    b->scratch = bh_scratch_buffer(work, b->jobs * reals);
}

void bh_butterfly_create(bh_workspace *work, const bh_frame *frame, cl_mem *tables, cl_int2 *tiles,
                         bh_butterfly *butterfly) {
    const bh_geometry *g = &frame->geometry;
    bh_butterfly *b = butterfly;
    factory f = {g, work->real_size, bh_temporary_array(work, g->tile_count, sizeof(bh_factors *))};
    if (!f.factors)
        return;
    factor_all(&f);
    if (f.failed) {
        bh_workspace_note(work, BH_OUT_OF_MEMORY());
    } else {
        summarize(&f, b);
        for (int i = 0; i < bh_block_count(frame); i++)
            tables[i] = upload_block(work, &f, bh_block_at(frame, i, 1), tiles);
    }
    for (int tile = 0; tile < g->tile_count; tile++)
        free(f.factors[tile]);
    free(f.factors);
    create_scratch(work, frame, b);
}
