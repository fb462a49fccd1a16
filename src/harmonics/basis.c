#include "harmonics/basis.h"

#include "harmonics/options.h"
#include "runtime/error.h"

#include <math.h>
#include <stdlib.h>

bh_status bh_basis_create(const bh_options *options, bh_basis **basis) {
    if (basis)
        *basis = NULL;
    if (!options || !basis)
        return BH_NULL_ARGUMENT("options and basis");
    bh_options resolved;
    BH_TRY(bh_options_resolve(options, &resolved));
    bh_basis *made = calloc(1, sizeof *made);
    if (!made)
        return BH_OUT_OF_MEMORY();
    made->options = resolved;
    const bh_status status =
        bh_runs_create(resolved.bandlimit * BH_TIE, resolved.max_l, resolved.max_k, &made->runs);
    if (status == BH_OK)
        *basis = made;
    else
        bh_basis_destroy(made);
    return status;
}

void bh_basis_destroy(bh_basis *basis) {
    if (basis)
        bh_runs_destroy(&basis->runs);
    free(basis);
}

double bh_basis_scale(const bh_basis *basis) {
    return pow(basis->options.radius, -1.5);
}

int bh_basis_inside(const bh_basis *basis) {
    return (int)ceil(basis->options.radius * basis->options.radius) - 1;
}

size_t bh_basis_voxels(const bh_basis *basis) {
    const size_t size = (size_t)basis->options.size;
    return size * size * size;
}

size_t bh_basis_count(const bh_basis *basis) {
    return basis ? basis->runs.coefficients : 0;
}

size_t bh_basis_run_count(const bh_basis *basis) {
    return basis ? (size_t)basis->runs.count : 0;
}

int bh_basis_max_l(const bh_basis *basis) {
    return basis ? basis->runs.max_l : 0;
}

int bh_basis_max_k(const bh_basis *basis, int l) {
    return basis && l >= 0 && l <= basis->runs.max_l ? bh_runs_of_degree(&basis->runs, l) : 0;
}

double bh_basis_bandlimit(const bh_basis *basis) {
    return basis ? basis->options.bandlimit : 0;
}

double bh_basis_radius(const bh_basis *basis) {
    return basis ? basis->options.radius : 0;
}

static void label(const bh_run *run, size_t at, int *k, int *l, double *roots) {
    if (k)
        k[at] = run->k;
    if (l)
        l[at] = run->l;
    if (roots)
        roots[at] = run->root;
}

bh_status bh_basis_labels(const bh_basis *basis, int *k, int *l, int *m, double *roots, double *norms) {
    if (!basis)
        return BH_NULL_ARGUMENT("basis");
    for (const bh_run *run = basis->runs.by_root; run < basis->runs.by_root + basis->runs.count; run++)
        for (int place = 0; place <= 2 * run->l; place++) {
            label(run, run->start + place, k, l, roots);
            if (m)
                m[run->start + place] = bh_order_at(place);
            if (norms)
                norms[run->start + place] = run->norm;
        }
    return BH_OK;
}

bh_status bh_basis_runs(const bh_basis *basis, int *k, int *l, double *roots, size_t *starts) {
    if (!basis)
        return BH_NULL_ARGUMENT("basis");
    for (int rank = 0; rank < basis->runs.count; rank++) {
        label(&basis->runs.by_root[rank], rank, k, l, roots);
        if (starts)
            starts[rank] = basis->runs.by_root[rank].start;
    }
    return BH_OK;
}

bh_status bh_basis_index(const bh_basis *basis, int k, int l, int m, size_t *index) {
    if (!basis || !index)
        return BH_NULL_ARGUMENT("basis and index");
    if (k < 1 || k > bh_basis_max_k(basis, l) || m < -l || m > l)
        return BH_BAD_ARGUMENT("(k, l, m) = (%d, %d, %d) is not in the basis, which has l up to %d, "
                               "|m| up to l, and for this l, k from 1 to %d",
                               k, l, m, basis->runs.max_l, bh_basis_max_k(basis, l));
    *index = basis->runs.by_degree[basis->runs.first[l] + k - 1].start + bh_place_of(m);
    return BH_OK;
}

bh_problem bh_basis_problem(const bh_basis *basis) {
    return (bh_problem){
        .runs = &basis->runs,
        .top = bh_top_root(&basis->runs),
        .eps = basis->options.eps,
        .scale = bh_basis_scale(basis),
        .spacing = 1 / basis->options.radius,
        .size = basis->options.size,
        .reach = (int)sqrt(bh_basis_inside(basis)),
        .inside = bh_basis_inside(basis),
        .axes = basis->options.axes,
        .sub_batch = basis->options.group,
    };
}
