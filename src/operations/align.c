/* Rotational alignment: a search of all rotations on the device (kernels/align.cl), refined on the host. */
#include "base/error.h"
#include "base/numbers.h"
#include "host_call.h"
#include "math/correlation.h"
#include "math/wigner.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The search uses l up to 23, in steps of 5.6 degrees: nearly three to its shortest period. */
enum { SEARCH_L = 23, LENGTH = 64, PLANES = LENGTH / 2, SURFACE_REALS = 2 * PLANES * LENGTH * LENGTH };
enum { DEFAULT_L = 100, DEFAULT_PEAKS = 12, MOST_PEAKS = 256 };

struct bh_aligner {
    int search_l;
    cl_mem wigner, sizes;
    cl_mem lines, surface; /* before and after either FFT */
    const bh_fft *fft;     /* one line, with as many sheets as need be */
};

static cl_mem create_wigner_table(bh_workspace *work, int max_l) {
    const size_t count = PLANES * bh_cross_entries(max_l + 1);
    double *table = bh_temporary_array(work, count, sizeof *table), *entry = table;
    bh_wigner wigner;
    if (table && bh_workspace_note(work, bh_wigner_create(max_l, &wigner))) {
        for (int plane = 0; plane < PLANES; plane++) {
            bh_wigner_start(&wigner, bh_search_beta(plane, LENGTH));
            for (int l = 0; l <= max_l; l++) {
                if (l > 0)
                    bh_wigner_advance(&wigner);
                for (int m = 0; m <= l; m++, entry += 2 * l + 1)
                    memcpy(entry, bh_wigner_row(&wigner, m) - l, (2 * l + 1) * sizeof *entry);
            }
        }
        bh_wigner_destroy(&wigner);
    }
    cl_mem buffer = bh_upload_reals(work, table, count);
    free(table);
    return buffer;
}

typedef struct {
    bh_align_options options;
    bh_alignment *alignments;
    cl_mem cross;
    double *host_cross;
    double *scratch; /* for the surface or the sizes */
    void *raw;       /* any of them, in the plan's precision */
    bh_peak *peaks;
} alignment_run;

/* Coefficients, with a power of two that brings their norm near 1, so that no product of two leaves the
 * range. */
typedef struct {
    bh_span span;
    double unit, norm; /* the norm is of the coefficients times the unit */
} operand;

static void find_sizes(bh_chain *chain, const bh_plan *plan, bh_span coefficients) {
    const int runs = plan->basis->runs.count;
    BH_LAUNCH(chain, "align_sizes", bh_flat_grid(bh_divide_up(runs, plan->work.shape.width), 1),
              coefficients.buffer, coefficients.offset, bh_plan_format(plan), plan->runs.runs, runs,
              plan->aligner->sizes);
}

static void correlate(bh_chain *chain, const bh_plan *plan, int max_l, operand moving, operand reference,
                      cl_mem cross) {
    BH_LAUNCH(chain, "align_cross", BH_GRID(max_l + 1, max_l + 1, 1), moving.span.buffer, moving.span.offset,
              moving.unit, reference.span.buffer, reference.span.offset, reference.unit, bh_plan_format(plan),
              plan->runs.runs, plan->runs.first, cross);
}

static void transform(bh_chain *chain, const struct bh_aligner *a, int lines) {
    const bh_end packed = {.layout = BH_END_PACKED};
    bh_fft_run(
        chain, a->fft, BH_FORWARD,
        (bh_fft_batch){{a->lines, packed}, {a->surface, packed}, .sheets = lines / chain->work->shape.width});
}

static void search(bh_chain *chain, const struct bh_aligner *a, cl_mem cross, int max_l, int inverted) {
    BH_LAUNCH(chain, "align_tilt", BH_GRID(a->search_l + 1, PLANES, 1), cross, a->wigner, a->lines,
              (int)LENGTH, (int)bh_cross_entries(a->search_l + 1), BH_MIN(max_l, a->search_l), inverted);
    transform(chain, a, PLANES * (a->search_l + 1));
    BH_LAUNCH(chain, "align_turn", BH_GRID(LENGTH, PLANES, 1), a->surface, a->lines, a->search_l + 1);
    transform(chain, a, PLANES * LENGTH);
}

void bh_prepare_align(bh_plan *plan, bh_chain *rehearsal) {
    bh_workspace *work = &plan->work;
    struct bh_aligner *a = plan->aligner = bh_kept_array(work, 1, sizeof *a);
    if (!a)
        return;
    a->search_l = BH_MIN(plan->basis->runs.max_l, SEARCH_L);
    a->wigner = create_wigner_table(work, a->search_l);
    a->lines = bh_scratch_buffer(work, SURFACE_REALS);
    a->surface = bh_scratch_buffer(work, SURFACE_REALS);
    a->sizes = bh_scratch_buffer(work, 2 * (size_t)plan->basis->runs.count);
    const int sheets = PLANES * LENGTH / work->shape.width;
    const bh_fft_room room = bh_fft_room_create(work, bh_fft_choose(work), LENGTH, (size_t)sheets * LENGTH);
    a->fft = bh_fft_create(work, &room, &(bh_line){LENGTH}, 1, sheets);
    if (work->status != BH_OK)
        return;
    const operand any = {bh_stand_in(plan)};
    find_sizes(rehearsal, plan, any.span);
    correlate(rehearsal, plan, 0, any, any, a->surface);
    search(rehearsal, a, a->surface, 0, 0);
}

static bool fetch(bh_chain *chain, const alignment_run *run, cl_mem buffer, size_t count, double *values) {
    bh_chain_read(chain, (bh_span){buffer, 0}, run->raw, count);
    if (bh_chain_finish(chain) == BH_OK)
        bh_widen_reals(chain->work, run->raw, count, values);
    return chain->status == BH_OK;
}

static operand measure(bh_chain *chain, const bh_plan *plan, const alignment_run *run, bh_span coefficients) {
    const bh_runs *runs = &plan->basis->runs;
    const int furthest = plan->work.real_size == sizeof(float) ? 120 : 1000;
    long double square = 0;
    find_sizes(chain, plan, coefficients);
    if (fetch(chain, run, plan->aligner->sizes, 2 * (size_t)runs->count, run->scratch))
        for (size_t i = 0; i < (size_t)runs->first[run->options.max_l + 1]; i++)
            square += (long double)run->scratch[2 * i] * run->scratch[2 * i] * run->scratch[2 * i + 1];
    const int exponent = isnormal(square) ? ilogbl(square) / 2 : 0;
    const double unit = ldexp(1, BH_MIN(BH_MAX(-exponent, -furthest), furthest));
    return (operand){coefficients, unit, (double)(sqrtl(square) * unit)};
}

static void report(const bh_peaks *list, double norms, bh_alignment *alignment) {
    const bh_peak best = list->peaks[0];
    const bh_rotation matrix = best.inverted ? bh_rotation_negated(best.rotation) : best.rotation;
    *alignment = (bh_alignment){
        .correlation = fmin(best.value / norms, 1),
        .rival = list->count > 1 ? fmin(list->peaks[1].value / norms, 1) : -1,
        .mirrored = best.inverted,
    };
    memcpy(alignment->matrix, matrix.at, sizeof matrix.at);
    bh_euler_from_matrix(alignment->matrix, alignment->euler);
}

static void align_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const bh_plan *plan = call->plan;
    const alignment_run *run = call->data;
    const int max_l = run->options.max_l;
    const operand moving = measure(chain, plan, run, at[BH_INPUT]),
                  reference = measure(chain, plan, run, at[BH_SHARED]);
    const double norms = moving.norm * reference.norm;
    if (chain->status != BH_OK)
        return;
    bh_alignment *alignment = &run->alignments[items.first];
    /* No rotation is better than another for a volume that is zero, or that has a NaN. */
    if (!isnormal(norms)) {
        *alignment =
            (bh_alignment){{1, 0, 0, 0, 1, 0, 0, 0, 1}, .correlation = norms == 0 ? 0 : NAN, .rival = -1};
        return;
    }
    bh_peaks list = {run->peaks, 0, run->options.peaks};
    correlate(chain, plan, max_l, moving, reference, run->cross);
    for (int inverted = 0; inverted <= (run->options.mirror != 0); inverted++) {
        search(chain, plan->aligner, run->cross, max_l, inverted);
        if (fetch(chain, run, plan->aligner->surface, SURFACE_REALS, run->scratch))
            bh_peaks_collect(&list, run->scratch, LENGTH, inverted);
    }
    if (fetch(chain, run, run->cross, 2 * bh_cross_entries(max_l + 1), run->host_cross))
        chain->status = bh_peaks_refine(&list, run->host_cross, BH_MIN(max_l, SEARCH_L), max_l);
    if (chain->status == BH_OK)
        report(&list, norms, alignment);
}

static bh_status read_options(const bh_plan *plan, const bh_align_options *given, bh_align_options *options) {
    *options = bh_default_align_options();
    if (given)
        BH_TRY(bh_read_struct("align_options", given, sizeof(size_t), options, sizeof *options));
    if (options->max_l < 0 || options->max_l > BH_MAX_ALIGN_L)
        return BH_BAD_ARGUMENT("the alignment's max_l is %d: it must be from 1 to %d", options->max_l,
                               BH_MAX_ALIGN_L);
    if (options->peaks < 0 || options->peaks > MOST_PEAKS)
        return BH_BAD_ARGUMENT("peaks is %d: it must be from 1 to %d", options->peaks, MOST_PEAKS);
    options->max_l = BH_MIN(options->max_l ? options->max_l : DEFAULT_L, plan->basis->runs.max_l);
    options->peaks = options->peaks ? options->peaks : DEFAULT_PEAKS;
    return BH_OK;
}

/* The arrays are on the host unless `on_device`. What depends on the options lives for this call only. */
static bh_status align(bh_plan *plan, size_t batch, bh_array moving, bh_array reference,
                       const bh_align_options *options, bh_alignment *alignments, bool on_device,
                       cl_uint wait_count, const cl_event *wait_list) {
    if (!plan || !alignments)
        return BH_NULL_ARGUMENT("plan and alignments");
    alignment_run run = {.alignments = alignments};
    BH_TRY(read_options(plan, options, &run.options));
    BH_TRY(bh_plan_prepare(plan, BH_PREPARE_ALIGN));
    bh_workspace *work = &plan->work;
    const bh_holding *mark = work->holdings;
    const size_t cross = 2 * bh_cross_entries(run.options.max_l + 1),
                 scratch = BH_MAX(SURFACE_REALS, 2 * plan->basis->runs.count);
    run.cross = bh_scratch_buffer(work, cross);
    run.host_cross = bh_kept_array(work, cross, sizeof(double));
    run.scratch = bh_kept_array(work, scratch, sizeof(double));
    run.raw = bh_kept_array(work, BH_MAX(cross, scratch), work->real_size);
    run.peaks = bh_kept_array(work, run.options.peaks, sizeof(bh_peak));
    bh_call call = {plan,
                    BH_PREPARE_ALIGN,
                    batch,
                    .check = work->status,
                    .step = align_step,
                    .together = bh_one_at_a_time,
                    .data = &run};
    call.operands[BH_INPUT] = bh_coefficients_operand(plan, "moving", moving);
    call.operands[BH_SHARED] = bh_coefficients_operand(plan, "reference", reference);
    const bh_status status = on_device ? bh_call_buffers(call, wait_count, wait_list) : bh_call_host(call);
    bh_workspace_roll_back(work, mark);
    return status;
}

bh_status bh_align(bh_plan *plan, size_t batch, const void *moving, const void *reference,
                   const bh_align_options *options, bh_alignment *alignments) {
    return align(plan, batch, BH_ON_HOST(moving), BH_ON_HOST(reference), options, alignments, false, 0, NULL);
}

bh_status bh_align_buffers(bh_plan *plan, size_t batch, cl_mem moving, size_t moving_offset, cl_mem reference,
                           size_t reference_offset, const bh_align_options *options, bh_alignment *alignments,
                           cl_uint wait_count, const cl_event *wait_list) {
    return align(plan, batch, BH_ON_DEVICE(moving, moving_offset), BH_ON_DEVICE(reference, reference_offset),
                 options, alignments, true, wait_count, wait_list);
}
