#include "cli/job.h"

#include "files/failure.h"

#include <stdlib.h>

bool job_has_cubes(job *j) {
    return j->cubes.data || engine_volumes(&j->e, j->capacity, &j->cubes);
}

reals job_cube(const job *j, size_t item) {
    const size_t size = (size_t)j->e.options.size;
    return items_of(&j->cubes, size * size * size, item, 1);
}

reals job_coefficients(const job *j, size_t item) {
    return items_of(&j->coefficients, bh_basis_count(j->e.basis), item, 1);
}

double job_resolution(const job *j, double root) {
    return bh_resolution_at(bh_basis_radius(j->e.basis), placement_voxel(j->place, 0), root);
}

static bool is_wanted(const job *j, int k, int l) {
    return k <= j->wanted.max_k && l <= j->wanted.max_l;
}

bool job_apply_limits(const job *j, size_t count, void *coefficients) {
    const double cutoff = j->wanted.cutoff;
    if (cutoff > 0 && (cutoff < bh_basis_bandlimit(j->e.basis) || j->edge > 0) &&
        !succeeded(bh_lowpass(j->e.plan, count, coefficients, coefficients, cutoff, j->edge * cutoff)))
        return false;
    if (is_wanted(j, bh_basis_max_k(j->e.basis, 0), bh_basis_max_l(j->e.basis)))
        return true;
    const size_t runs = bh_basis_run_count(j->e.basis);
    int *labels = calloc(2 * runs, sizeof *labels);
    reals gains = {0};
    bool ok = (labels || NO_MEMORY()) && engine_reals(&j->e, runs, 1, &gains) &&
              succeeded(bh_basis_runs(j->e.basis, labels, labels + runs, NULL, NULL));
    for (size_t run = 0; ok && run < runs; run++)
        set_real(&gains, run, is_wanted(j, labels[run], labels[runs + run]));
    ok = ok && succeeded(bh_filter(j->e.plan, count, coefficients, coefficients, gains.data));
    free(labels);
    free(gains.data);
    return ok;
}
