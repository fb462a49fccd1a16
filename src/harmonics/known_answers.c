#include "harmonics/known_answers.h"

#include "harmonics/basis.h"
#include "harmonics/stages/pipeline.h"
#include "runtime/error.h"

#include <math.h>
#include <stdlib.h>

/* Large enough for every radix of the FFT and for l past one octet. */
enum { SIZE = 9, VOXELS = SIZE * SIZE * SIZE, VOXEL_STEP = 7, SAMPLES = VOXELS / VOXEL_STEP };

/* One array holds a volume and then coefficients. The volume is 0 away from the samples. */
typedef struct {
    size_t count, reals;
    double *given, *exact, *found;
} trial;

static void work_out(bh_workspace *work, const bh_basis *basis, const trial *t) {
    size_t voxels[SAMPLES];
    for (size_t j = 0; j < SAMPLES; j++) {
        voxels[j] = VOXEL_STEP * j;
        t->given[voxels[j]] = sin((double)(j * j));
    }
    for (size_t i = 0; i < t->count; i++)
        t->given[VOXELS + i] = cos((double)(i * i));
    double *matrix = bh_temporary_array(work, SAMPLES * t->count, sizeof *matrix);
    if (matrix && bh_workspace_note(work, bh_direct_matrix(basis, SAMPLES, voxels, t->count, NULL, matrix)))
        for (size_t j = 0; j < SAMPLES; j++)
            for (size_t i = 0; i < t->count; i++) {
                t->exact[voxels[j]] += matrix[j * t->count + i] * t->given[VOXELS + i];
                t->exact[VOXELS + i] += matrix[j * t->count + i] * t->given[voxels[j]];
            }
    free(matrix);
}

static void transform(bh_workspace *work, const bh_basis *basis, const trial *t) {
    const bh_problem problem = bh_basis_problem(basis);
    const bh_pipeline *pipeline =
        bh_pipeline_create(work, &problem, bh_run_tables_create(work, &basis->runs), 0);
    cl_mem in = bh_upload_reals(work, t->given, t->reals), out = bh_scratch_buffer(work, t->reals);
    if (work->status != BH_OK)
        return;
    bh_chain chain = bh_chain_begin(work, 0, NULL);
    bh_pipeline_analyze(&chain, pipeline, &pipeline->radial, 1, (bh_voxels){{in, 0}, 1},
                        (bh_spectra){out, {VOXELS, .parts = 1}});
    bh_pipeline_synthesize(&chain, pipeline, &pipeline->radial, 1, (bh_spectra){in, {VOXELS, .parts = 1}},
                           (bh_voxels){{out, 0}, 1});
    bh_chain_read(&chain, (bh_span){out, 0}, t->given, t->reals);
    if (bh_workspace_note(work, bh_chain_finish(&chain)))
        bh_widen_reals(work, t->given, t->reals, t->found);
}

static void judge(bh_workspace *work, const char *direction, const trial *t, size_t first, size_t count,
                  size_t step, double eps) {
    double error = 0, size = 0;
    for (size_t i = first; i < first + count * step; i += step) {
        error = hypot(error, t->found[i] - t->exact[i]);
        size = hypot(size, t->exact[i]);
    }
    if (work->status == BH_OK && !(error <= eps * size))
        work->status = bh_wrong_answer(work, direction, error / size);
}

static void try_out(bh_workspace *work, const bh_basis *basis) {
    trial t = {bh_basis_count(basis), VOXELS + bh_basis_count(basis)};
    t.given = bh_kept_array(work, 3 * t.reals, sizeof(double));
    if (!t.given)
        return;
    t.exact = t.given + t.reals;
    t.found = t.exact + t.reals;
    work_out(work, basis, &t);
    transform(work, basis, &t);
    judge(work, "analysis", &t, VOXELS, t.count, 1, basis->options.eps);
    judge(work, "synthesis", &t, 0, SAMPLES, VOXEL_STEP, basis->options.eps);
}

/* In a workspace of its own, which the caller's limits on memory do not bind. */
static bh_status check(const bh_workspace *callers, bh_axes axes) {
    bh_options options = bh_default_options(SIZE);
    options.precision = callers->real_size == sizeof(float) ? BH_SINGLE : BH_DOUBLE;
    options.eps = options.precision == BH_SINGLE ? 1e-3 : 1e-9;
    options.axes = axes;
    options.shape = callers->traits.shape.kind;
    options.fft = callers->traits.fft;
    options.legendre = callers->traits.legendre;
    options.group = options.no_tuning = 1;
    bh_basis *basis = NULL;
    BH_TRY(bh_basis_create(&options, &basis));
    bh_workspace work;
    const bh_status opened = bh_workspace_open(&callers->device, &options, &work);
    work.traits.shape = callers->traits.shape;
    if (bh_workspace_note(&work, opened))
        try_out(&work, basis);
    const bh_status status = work.status;
    bh_workspace_close(&work);
    bh_basis_destroy(basis);
    return status;
}

void bh_check_known_answers(bh_workspace *work, bh_axes axes) {
    const unsigned way = 1U << (8 * work->traits.legendre + 2 * work->traits.fft + axes);
    bh_program *program = NULL;
    if (work->status == BH_OK && bh_workspace_note(work, bh_workspace_program(work, "fft_lines", &program)) &&
        !(program->proven & way) && bh_workspace_note(work, check(work, axes)))
        program->proven |= way;
}
