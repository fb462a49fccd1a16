/* A block of a Legendre matrix has a rank that follows its area, plus a few for each digit. So a band of l is
 * given by a skeleton of each segment of latitudes. Half of that band is given by a skeleton of two such
 * skeletons, of the same size, and so on down to leaves that are multiplied as they are. Bands keep apart, so
 * an inner shell skips those that it does not reach. */
#include "harmonics/math/butterfly.h"

#include "harmonics/math/skeleton.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    int slot, latitude;
    int segment;
} column;

typedef struct {
    char *bytes;
    size_t size, capacity;
} pile;

typedef struct {
    const bh_butterfly_problem *problem;
    const double *table;
    int parity, leaf_octets;
    bh_factors head;
    pile steps, slots, entries;
    size_t *row_at, *column_at;
    bool failed;
} builder;

/* Zeroed room at the end, or NULL. */
static void *grow(builder *b, pile *p, size_t size) {
    if (!b->failed && p->size + size >= p->capacity) {
        const size_t capacity = 2 * (p->size + size) + 1;
        char *larger = calloc(capacity, 1);
        if (larger && p->size)
            memcpy(larger, p->bytes, p->size);
        free(p->bytes);
        *p = (pile){larger, p->size, capacity};
        b->failed = !larger;
    }
    if (b->failed)
        return NULL;
    p->size += size;
    return p->bytes + p->size - size;
}

static size_t strip_bytes(const bh_butterfly_problem *p) {
    return (size_t)p->width * p->real_size;
}

static bh_matrices block_of(const builder *b, int octet, int octets, const column *columns, int count) {
    const bh_butterfly_problem *p = b->problem;
    for (int i = 0; i < 4 * octets; i++)
        b->row_at[i] =
            (((size_t)(octet - p->first_octet + i / 4) * 2 + b->parity) * p->latitudes * 4 + i % 4) *
            p->width;
    for (int j = 0; j < count; j++)
        b->column_at[j] = (size_t)columns[j].latitude * 4 * p->width;
    return (bh_matrices){b->table, b->row_at, b->column_at, 4 * octets, count, p->lanes};
}

/* The entries are about 1 / (3 latitudes). */
static double column_error(const builder *b, const bh_matrices *block) {
    return b->problem->tolerance * sqrt(block->rows) / (3 * b->problem->all_latitudes);
}

/* Toward the pole, a band dies out. */
static void trim(const builder *b, bh_matrices *block) {
    const double least = pow(column_error(b, block), 2);
    for (int j = block->columns - 1; j >= 0; j--) {
        for (int lane = 0; lane < block->lanes; lane++) {
            double square = 0;
            for (int i = 0; i < block->rows; i++)
                square += pow(block->values[block->row_at[i] + block->column_at[j] + lane], 2);
            if (square > least)
                return;
        }
        block->columns = j % 4 ? block->columns : j;
    }
}

/* With a skeleton the step gives that, and otherwise the block itself. */
static void add_step(builder *b, bh_butterfly_step step, const bh_matrices *block, const column *columns,
                     const bh_skeleton *skeleton) {
    const bh_butterfly_problem *p = b->problem;
    const size_t n = (size_t)block->columns, rank = skeleton ? (size_t)skeleton->rank : 0;
    step.slots = (int)(b->slots.size / sizeof(int));
    step.entries = (int)(b->entries.size / strip_bytes(p));
    bh_butterfly_step *place = grow(b, &b->steps, sizeof step);
    int *slots = grow(b, &b->slots, n * sizeof(int));
    void *entries = grow(b, &b->entries, (size_t)step.rows * step.columns * strip_bytes(p));
    if (b->failed)
        return;
    *place = step;
    for (size_t j = 0; j < n; j++)
        slots[j] = columns[skeleton ? skeleton->order[(j + rank) % n] : j].slot;
    for (size_t i = 0; i < (size_t)step.rows; i++)
        for (size_t j = 0; j < (size_t)step.columns; j++)
            for (size_t lane = 0; lane < (size_t)p->lanes; lane++) {
                const size_t at = ((i / 4 * step.columns + j) * 4 + i % 4) * p->width + lane;
                const double found = skeleton ? skeleton->weights[(lane * n + i) * n + rank + j]
                                              : block->values[block->row_at[i] + block->column_at[j] + lane];
                const double entry = fabs(found) < 1e-24 ? 0 : found; /* which would make slow subnormals */
                if (p->real_size == sizeof(float))
                    ((float *)entries)[at] = (float)entry;
                else
                    ((double *)entries)[at] = entry;
            }
}

static int by_latitude(const void *a, const void *b) {
    return ((const column *)a)->latitude - ((const column *)b)->latitude;
}

/* Writes the columns that stand for one segment to `kept`, and returns their number. New ones take slots from
 * `*slot` on. */
static int compress(builder *b, int octet, int octets, const column *columns, int count, int *slot,
                    column *kept) {
    bh_matrices block = block_of(b, octet, octets, columns, count);
    trim(b, &block);
    bh_skeleton s = {0};
    b->failed |= block.columns > 0 && !bh_skeleton_find(&block, column_error(b, &block), &s);
    const int dropped = block.columns - s.rank;
    /* What the rows save must outweigh the step itself. The factors are empirical. */
    const bool pays = b->problem->all_latitudes < BH_BUTTERFLY_LATITUDES ||
                      dropped * 0.85 * block.rows > s.rank * (dropped + 2);
    count = b->failed ? 0 : dropped > 0 && pays ? s.rank : block.columns;
    memcpy(kept, columns, count * sizeof *kept);
    if (0 < count && count < block.columns) {
        add_step(b, (bh_butterfly_step){octet, s.rank, dropped, .output = *slot}, &block, columns, &s);
        for (int i = 0; i < s.rank; i++)
            kept[i] = (column){(*slot)++, columns[s.order[i]].latitude, columns->segment};
        qsort(kept, (size_t)count, sizeof *kept, by_latitude);
    }
    bh_skeleton_destroy(&s);
    return count;
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as there are levels
static void descend(builder *b, int octet, int octets, const column *columns, int count, int slot,
                    int level) {
    column *kept = calloc((size_t)count + 1, sizeof *kept);
    int kept_count = 0;
    const int first_slot = slot;
    b->failed |= !kept;
    for (int first = 0, end = 0; first < count && !b->failed; first = end) {
        while (end < count && columns[end].segment == columns[first].segment)
            end++;
        kept_count += compress(b, octet, octets, columns + first, end - first, &slot, kept + kept_count);
    }
    level += slot > first_slot;
    b->head.slots = BH_MAX(b->head.slots, slot);
    b->head.levels = BH_MAX(b->head.levels, level);
    for (int j = 0; j < kept_count; j++)
        kept[j].segment /= 2;
    if (!b->failed && octets > b->leaf_octets) {
        descend(b, octet, octets / 2, kept, kept_count, slot, level);
        descend(b, octet + octets / 2, octets - octets / 2, kept, kept_count, slot, level);
    } else if (!b->failed) {
        const bh_matrices block = block_of(b, octet, octets, kept, kept_count);
        add_step(b, (bh_butterfly_step){octet, block.rows, kept_count, .output = -1}, &block, kept, NULL);
    }
    free(kept);
}

/* The sizes are empirical. */
static void add_bands(builder *b, column *columns) {
    const bh_butterfly_problem *p = b->problem;
    const bool is_small = p->all_latitudes < BH_BUTTERFLY_LATITUDES;
    const int octets = p->octets - p->first_octet;
    const int bands = bh_divide_up(octets, is_small ? 4 : (int)(0.12 * p->all_latitudes));
    const double area = is_small ? 256 : (3 - 2 * log10(p->tolerance)) * p->all_latitudes;
    b->leaf_octets = is_small ? 1 : 6;
    for (int band = 0; band < bands; band++) {
        const int first = octets * band / bands, count = octets * (band + 1) / bands - first;
        const int segments = (int)ceil(p->latitudes / fmin(area / (4 * count), 160));
        for (int s = 0; s < p->latitudes; s++)
            columns[s] = (column){s, s, s / 4 * 4 * segments / p->latitudes};
        descend(b, p->first_octet + first, count, columns, p->latitudes, p->latitudes, 0);
    }
}

static bh_factors *assemble(builder *b) {
    const size_t strip = strip_bytes(b->problem), slots_at = sizeof b->head + b->steps.size;
    b->head.table = (int)((slots_at + b->slots.size + strip - 1) / strip);
    b->head.strips = b->head.table + (int)(b->entries.size / strip);
    bh_factors *all = b->failed || !b->steps.size ? NULL : calloc((size_t)b->head.strips, strip);
    if (!all)
        return NULL;
    *all = b->head;
    bh_butterfly_step *steps = memcpy(all + 1, b->steps.bytes, b->steps.size);
    for (int i = 0; i < all->first_step[2]; i++)
        steps[i].slots += (int)(slots_at / sizeof(int));
    memcpy((char *)all + slots_at, b->slots.bytes, b->slots.size);
    memcpy((char *)all + all->table * strip, b->entries.bytes, b->entries.size);
    return all;
}

bh_factors *bh_butterfly_factor(const bh_butterfly_problem *problem, const double *table) {
    builder b = {problem, table};
    column *columns = calloc((size_t)problem->latitudes + 1, sizeof *columns);
    b.row_at = calloc(4 * (size_t)problem->octets + problem->latitudes, sizeof(size_t));
    b.failed = !columns || !b.row_at;
    for (; b.parity < 2 && !b.failed; b.parity++) {
        b.column_at = b.row_at + 4 * (size_t)problem->octets;
        add_bands(&b, columns);
        b.head.first_step[b.parity + 1] = (int)(b.steps.size / sizeof(bh_butterfly_step));
    }
    bh_factors *all = assemble(&b);
    free(columns);
    free(b.row_at);
    free(b.steps.bytes);
    free(b.slots.bytes);
    free(b.entries.bytes);
    return all;
}
