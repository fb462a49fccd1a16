#include "cli/bare.h"

#include "cli/console.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

/* An imaginary part below this share of the norm is taken for rounding and approximation. */
#define NEGLIGIBLE_SHARE 1e-3

/* ---- The count ---- */

/* The runs of the largest basis that the options allow. */
typedef struct {
    size_t count;
    int *l;
    double *roots, highest;
} all_runs;

static bool list_runs(bh_options options, all_runs *runs) {
    const int largest = (options.size + 1) / 2;
    runs->highest = options.bandlimit =
        cbrt(6 * M_PI * M_PI) * (options.radius > 0 ? options.radius : largest);
    bh_basis *basis = NULL;
    if (!succeeded(bh_basis_create(&options, &basis)))
        return false;
    runs->count = bh_basis_run_count(basis);
    runs->l = calloc(runs->count, sizeof *runs->l);
    runs->roots = calloc(runs->count, sizeof *runs->roots);
    const bool ok = ((runs->l && runs->roots) || NO_MEMORY()) &&
                    succeeded(bh_basis_runs(basis, NULL, runs->l, runs->roots, NULL));
    bh_basis_destroy(basis);
    return ok;
}

/* fle_3d takes the functions strictly below its bandlimit, drops the last, and then drops one with a negative
 * m. */
static bool fle_3d_gives(const all_runs *runs, double bandlimit, uint64_t count) {
    uint64_t below = 0;
    size_t run = 0;
    for (; run < runs->count && runs->roots[run] < bandlimit * (1 - 1e-13); run++)
        below += 2 * (uint64_t)runs->l[run] + 1;
    return bandlimit <= runs->highest && run > 0 &&
           count == (below < 2 ? 1 : below - 1 - (runs->l[run - 1] > 0));
}

/* The largest root that gives this count in fle_3d, or 0. Its own bandlimit is 2 / pi of that. A user may
 * give either, and most are whole numbers. */
static double fle_3d_bandlimit(const all_runs *runs, double described, double given, uint64_t count) {
    if (fle_3d_gives(runs, described, count))
        return described;
    if (fle_3d_gives(runs, M_PI / 2 * given, count))
        return M_PI / 2 * given;
    for (int own = 3; M_PI / 2 * own <= runs->highest; own++)
        if (fle_3d_gives(runs, M_PI / 2 * own, count))
            return M_PI / 2 * own;
    return 0;
}

static bool refuse_count(const job *j, bool cuts) {
    const input *file = &j->source;
    return FAIL("%s holds %" PRIu64
                " coefficients, and the basis of size %d has %zu: check --size, and %s the "
                "--bandlimit (the largest root), --max-l (inclusive) and --max-k that it was made with",
                file->path, input_length(file), j->e.options.size, bh_basis_count(j->e.basis),
                cuts ? "synthesize it first, with" : "give");
}

bool bare_find_basis(job *j) {
    const uint64_t count = input_length(&j->source);
    const bool cuts =
        j->chosen->command->required & WITH(BANDLIMIT); /* --bandlimit is then not the basis's */
    const double given = cuts ? 0 : number_or(j->chosen, OPTION_BANDLIMIT, 0);
    if (!engine_describe(&j->e))
        return false;
    if (count == bh_basis_count(j->e.basis))
        return true;
    all_runs runs = {0};
    const bool listed = list_runs(j->e.options, &runs);
    const double described = bh_basis_bandlimit(j->e.basis);
    const double found = listed ? fle_3d_bandlimit(&runs, described, given, count) : 0;
    free(runs.l);
    free(runs.roots);
    if (found == 0)
        return listed && refuse_count(j, cuts);
    if (found != described) {
        console_say(NOTICE,
                    "%s has the count of fle_3d at its bandlimit of %g, which is a largest root of %.6g",
                    j->source.path, 2 / M_PI * found, found);
        j->e.options.bandlimit = found;
        j->wanted.cutoff = found == M_PI / 2 * given ? 0 : j->wanted.cutoff;
        if (!engine_describe(&j->e))
            return false;
    }
    if (count < bh_basis_count(j->e.basis))
        console_say(NOTICE,
                    "%s holds %" PRIu64 " of the basis's %zu coefficients, so it is padded with zeros",
                    j->source.path, count, bh_basis_count(j->e.basis));
    return true;
}

/* ---- The values ---- */

/* Whether complex coefficients describe a real function, if taken in this basis. */
static bool describe_real_function(const job *j, const reals *a, bh_field basis) {
    long double imaginary = 0, total = 0;
    for (int l = 0; l <= bh_basis_max_l(j->e.basis); l++)
        for (int k = 1; k <= bh_basis_max_k(j->e.basis, l); k++) {
            size_t start = 0;
            bh_basis_index(j->e.basis, k, l, 0, &start);
            for (size_t place = 0; place <= 2 * (size_t)l; place++) {
                /* A real function has a_{-m} = (-1)^m conj(a_m) in the complex basis. */
                const size_t m = (place + 1) / 2,
                             twin = basis == BH_REAL || m == 0 ? place : 4 * m - 1 - place;
                const double sign = basis == BH_COMPLEX && m % 2 ? -1 : 1;
                const long double re = get_real(a, 2 * (start + place)),
                                  im = get_real(a, 2 * (start + place) + 1);
                total += re * re + im * im;
                imaginary += powl(re - sign * get_real(a, 2 * (start + twin)), 2) +
                             powl(im + sign * get_real(a, 2 * (start + twin) + 1), 2);
            }
        }
    return imaginary <= 4 * NEGLIGIBLE_SHARE * NEGLIGIBLE_SHARE * total;
}

bool bare_interpret(job *j, const reals *item, bool is_first) {
    const input *file = &j->source;
    bh_options *options = &j->e.options;
    if (!is_first)
        return options->values == BH_COMPLEX || describe_real_function(j, item, options->basis) ||
               FAIL("%s mixes real and complex volumes: put a complex one first, or split it", file->path);
    if (!given(j->chosen, OPTION_BASIS)) {
        options->basis =
            describe_real_function(j, item, BH_REAL) && !describe_real_function(j, item, BH_COMPLEX)
                ? BH_REAL
                : BH_COMPLEX;
        console_say(NOTICE, "%s is taken to be in the %s basis; --basis says otherwise", file->path,
                    options->basis == BH_REAL ? "real" : "complex");
    }
    options->values = describe_real_function(j, item, options->basis) ? BH_REAL : BH_COMPLEX;
    return true;
}
