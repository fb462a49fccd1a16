#include "runtime/fft.h"

#include "runtime/clfft.h"
#include "runtime/math/fourier.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdlib.h>

/* ---- The choice ---- */

bh_fft_engine bh_fft_choose(bh_workspace *work) {
    if (work->traits.fft == BH_FFT_CLFFT && !bh_clfft_is_usable(work) && work->status == BH_OK)
        work->traits.fft = BH_FFT_BUILTIN;
    return work->traits.fft;
}

bool bh_fft_fall_back(bh_workspace *work, bh_status failure) {
    if (work->traits.fft != BH_FFT_CLFFT || failure != BH_ERROR_DEVICE)
        return false;
    work->traits.fft = BH_FFT_BUILTIN;
    return true;
}

int bh_fft_length(bh_fft_engine engine, int least) {
    return engine == BH_FFT_CLFFT ? bh_clfft_length(least) : bh_smooth_length(least);
}

/* clFFT compiles each length for seconds, so there they share the main one or take a power of two. Only 1536
 * gains enough to join them. */
int bh_fft_further_length(bh_fft_engine engine, int least, int main) {
    if (engine != BH_FFT_CLFFT)
        return bh_smooth_length(least);
    int length = main < 128 ? 64 : 256;
    while (length < least)
        length = length == 1024 ? 1536 : length == 1536 ? 2048 : 2 * length;
    return least <= main ? BH_MIN(main, length) : length;
}

/* Measured on PoCL, with the memory traffic at both ends. */
double bh_fft_cost(bh_fft_engine engine, int length) {
    unsigned char radices[BH_MOST_PASSES];
    return engine == BH_FFT_CLFFT ? 300 * (bh_clfft_cost(length) + 0.3)
                                  : 22 + 7 * bh_radices(length, radices);
}

int bh_fft_extra_moves(bh_fft_engine engine) {
    return engine == BH_FFT_CLFFT ? 4 : 0;
}

/* ---- Where a work-group holds its line ---- */

typedef struct {
    int shift;
    size_t reals;
    bool is_long; /* it fits in no local memory */
} line_storage;

/* A direct pass cannot work in place, and has a second table. */
static int places_of(int length) {
    return bh_other_factors(length) > 1 ? 2 * length : length;
}

static size_t reals_held(const bh_workspace *work, int length, int shift) {
    return (size_t)places_of(length) *
           (work->traits.shape.items == 1 ? 2 * work->traits.shape.width : 2 * (1 << shift | 1));
}

/* A GPU runs more work-groups at once if each takes little local memory, so it gives up lanes for that, but
 * not so many that it would fetch less than a 32-byte sector. It gives up more only to fit at all. */
static line_storage line_storage_for(const bh_workspace *work, int length) {
    const int all = work->traits.shape.items == 1 ? 0 : __builtin_ctz((unsigned)work->traits.shape.width);
    for (int shift = all; shift >= 0; shift--) {
        const size_t reals = reals_held(work, length, shift);
        const bool lavish = shift > 0 && work->real_size << shift > 32 && reals * work->real_size > 16 << 10;
        if (!lavish && reals * work->real_size <= work->traits.local_memory)
            return (line_storage){shift, reals, false};
    }
    return (line_storage){all, reals_held(work, length, all), true};
}

static bool needs_spare(const bh_workspace *work, bh_fft_engine engine, int longest) {
    return line_storage_for(work, longest).is_long ||
           (engine == BH_FFT_CLFFT && longest > BH_CLFFT_LONGEST_WITHOUT_SCRATCH);
}

uint64_t bh_fft_scratch_bytes(const bh_workspace *work, bh_fft_engine engine, int longest) {
    const uint64_t pair = 2 * (uint64_t)work->traits.shape.width;
    return ((engine == BH_FFT_CLFFT ? 2 * pair : 0) + (needs_spare(work, engine, longest) ? pair + 2 : 0)) *
           work->real_size;
}

bh_fft_scratch bh_fft_scratch_create(bh_workspace *work, bh_fft_engine engine, int longest, size_t pairs) {
    bh_fft_scratch scratch = {engine, BH_MAX(pairs, (size_t)places_of(longest)), .kernel = "fft_lines",
                              .long_kernel = "fft_lines -DLONG_LINES"};
    const size_t reals = 2 * scratch.pairs * work->traits.shape.width;
    if (engine == BH_FFT_CLFFT) {
        scratch.packed = bh_scratch_buffer(work, reals);
        scratch.transformed = bh_scratch_buffer(work, reals);
    }
    if (needs_spare(work, engine, longest))
        scratch.spare = bh_scratch_buffer(work, reals + 2 * scratch.pairs);
    return scratch;
}

/* ---- Planning ---- */

enum { MOST_HALVINGS = 18 };
enum { END_OPERATIONS = 32 }; /* for each place of a line */

/* Lines that share their launches: all of them, or for clFFT those of one length. */
typedef struct {
    int first, end;
    int lines_at_once, sheets_at_once;
    line_storage line_storage;
    double operations; /* of one lane of its longest line, with both ends */
    /* clFFT fixes the size of a batch, so these are for sheets_at_once, half as many, and so on. */
    const bh_clfft *plans[MOST_HALVINGS];
} line_range;

struct bh_fft {
    bh_fft_scratch scratch;
    cl_mem lines, twiddles, slots;
    double flops; /* of one sheet */
    int line_range_count;
    line_range line_ranges[];
};

static bool starts_a_length(const bh_line *lines, int i) {
    return i == 0 || lines[i].length != lines[i - 1].length;
}

static void fill_slots(int length, int *slots) {
    for (int table = 0; table < BH_SLOT_TABLES; table++)
        for (int k = 0; k < length; k++) {
            const int frequency = table & BH_SLOTS_NEGATED ? (length - k) % length : k;
            *slots++ = table & BH_SLOTS_SHUFFLED ? bh_shuffled_place(length, frequency) : frequency;
        }
}

static void create_tables(bh_workspace *work, bh_line *lines, int count, bh_fft *fft) {
    size_t places = 0;
    for (int i = 0; i < count; i++) {
        places += starts_a_length(lines, i) ? places_of(lines[i].length) : 0;
        lines[i].tables = (int)places - places_of(lines[i].length);
        lines[i].passes = bh_radices(lines[i].length, lines[i].radices);
        fft->flops += work->traits.shape.width * bh_fft_operations(lines[i].length);
    }
    double *twiddles = bh_temporary_array(work, 2 * places, sizeof *twiddles);
    int *slots = bh_temporary_array(work, BH_SLOT_TABLES * places, sizeof *slots);
    for (int i = 0; slots && i < count; i++)
        if (starts_a_length(lines, i)) {
            bh_twiddles(lines[i].length, twiddles + 2 * (size_t)lines[i].tables);
            fill_slots(lines[i].length, slots + BH_SLOT_TABLES * (size_t)lines[i].tables);
        }
    fft->twiddles = bh_hand_over_reals(work, twiddles, 2 * places);
    fft->slots = bh_hand_over_ints(work, slots, BH_SLOT_TABLES * places);
    fft->lines = bh_upload_ints(work, (const int *)lines, count * (sizeof *lines / sizeof(int)));
}

static void plan_line_range(bh_workspace *work, const bh_fft_scratch *scratch, int longest, int sheets,
                            line_range *own) {
    const int count = own->end - own->first;
    own->line_storage = line_storage_for(work, longest);
    const bool buffered = scratch->engine == BH_FFT_CLFFT || own->line_storage.is_long;
    own->operations = bh_fft_operations(longest) + END_OPERATIONS * longest;
    /* A launch of clFFT's cannot be split later. */
    const size_t allowed =
        (size_t)(work->traits.launch_operations / own->operations) / work->traits.shape.width;
    const size_t fit = buffered ? BH_MIN(scratch->pairs / places_of(longest), allowed) : SIZE_MAX;
    own->lines_at_once = bh_even_share(count, BH_MIN(fit, BH_MOST_JOBS));
    own->sheets_at_once = bh_even_share(sheets, fit / own->lines_at_once);
    if (scratch->engine != BH_FFT_CLFFT)
        return;
    for (int i = 0; i == 0 || bh_divide_up(own->sheets_at_once, 1 << (i - 1)) > 1; i++)
        own->plans[i] = bh_clfft_create(
            work, longest,
            (size_t)bh_divide_up(own->sheets_at_once, 1 << i) * own->lines_at_once * work->traits.shape.width,
            (bh_clfft_buffers){scratch->packed, scratch->transformed, scratch->spare});
}

const bh_fft *bh_fft_create(bh_workspace *work, const bh_fft_scratch *scratch, bh_line *lines, int count,
                            int sheets) {
    if (work->status != BH_OK)
        return NULL;
    const bool by_length = scratch->engine == BH_FFT_CLFFT;
    size_t line_ranges = 1;
    for (int i = 1; i < count; i++)
        line_ranges += by_length && starts_a_length(lines, i);
    bh_fft *fft = bh_kept_array(work, 1, sizeof *fft + line_ranges * sizeof(line_range));
    if (!fft)
        return NULL;
    fft->scratch = *scratch;
    create_tables(work, lines, count, fft);
    for (int end = 1, first = 0, longest = 1; end <= count; end++) {
        longest = BH_MAX(longest, lines[end - 1].length);
        if (end < count && !(by_length && starts_a_length(lines, end)))
            continue;
        line_range *own = &fft->line_ranges[fft->line_range_count++];
        *own = (line_range){first, end};
        plan_line_range(work, scratch, longest, sheets, own);
        first = end;
        longest = 1;
    }
    return fft;
}

/* ---- Running ---- */

/* Some lines of a range, in some sheets. */
typedef struct {
    const bh_fft *fft;
    const line_range *line_range;
    bh_direction direction;
    bh_fft_batch batch;
    int first_line, lines;
} chunk;

static void launch(bh_chain *chain, const chunk *own, bh_fft_side from, bh_fft_side to, int slots) {
    const bh_fft *fft = own->fft;
    const line_storage held = own->line_range->line_storage;
    const bh_fft_task task = {from.layout, to.layout,  own->first_line, own->direction == BH_ADJOINT,
                              slots,       held.shift, (int)held.reals};
    const int shares = chain->work->traits.shape.items >> held.shift;
    const bh_grid grid = {shares, own->lines, own->batch.sheets, own->line_range->operations / shares,
                          .of_work_groups = true};
    BH_LAUNCH(chain, held.is_long ? fft->scratch.long_kernel : fft->scratch.kernel, grid, from.buffer,
              to.buffer, fft->lines, fft->twiddles, fft->slots,
              own->batch.taper ? own->batch.taper : fft->twiddles,
              own->batch.table ? own->batch.table : fft->slots, BH_STRUCT(task),
              held.is_long ? bh_buffer_argument(fft->scratch.spare)
                           : bh_local_argument(held.reals * chain->work->real_size));
}

static void run_chunk(bh_chain *chain, const chunk *own) {
    const bool adjoint = own->direction == BH_ADJOINT;
    const bh_fft_side from = adjoint ? own->batch.frequency : own->batch.space;
    const bh_fft_side to = adjoint ? own->batch.space : own->batch.frequency;
    const bh_fft_scratch *scratch = &own->fft->scratch;
    const int sign = adjoint ? BH_SLOTS_NEGATED : 0;
    if (scratch->engine != BH_FFT_CLFFT) {
        launch(chain, own, from, to, sign | BH_SLOTS_SHUFFLED);
        return;
    }
    int halvings = 0;
    while (own->line_range->plans[halvings + 1] &&
           bh_divide_up(own->line_range->sheets_at_once, 2 << halvings) >= own->batch.sheets)
        halvings++;
    launch(chain, own, from, (bh_fft_side){scratch->packed, {.layout = BH_END_PACKED}}, 0);
    bh_clfft_run(chain, own->line_range->plans[halvings]);
    launch(chain, own, (bh_fft_side){scratch->transformed, {.layout = BH_END_PACKED}}, to, sign);
}

void bh_fft_run(bh_chain *chain, const bh_fft *fft, bh_direction direction, bh_fft_batch batch) {
    const double before = chain->timing ? chain->timing->seconds : 0;
    for (const line_range *own = fft->line_ranges; own < fft->line_ranges + fft->line_range_count; own++)
        for (int sheet = 0; sheet < batch.sheets; sheet += own->sheets_at_once)
            for (int line = own->first; line < own->end; line += own->lines_at_once) {
                chunk next = {fft, own, direction, batch, line, BH_MIN(own->lines_at_once, own->end - line)};
                next.batch.sheets = BH_MIN(own->sheets_at_once, batch.sheets - sheet);
                next.batch.space.layout.first_sheet += sheet;
                next.batch.frequency.layout.first_sheet += sheet;
                run_chunk(chain, &next);
            }
    if (chain->timing) {
        chain->timing->fft_seconds += chain->timing->seconds - before;
        chain->timing->flops += batch.sheets * fft->flops;
    }
}
