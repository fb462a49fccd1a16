#include "cli/commands.h"
#include "cli/console.h"
#include "cli/run.h"
#include "files/failure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum { BY_RESOLUTION, BY_L, BY_RUN, GROUPINGS };

typedef struct {
    size_t count; /* runs */
    int *k, *l;
    double *roots;
    reals power; /* of the chunk, with each item's coefficients divided by 2 to its exponent */
    int exponents[MOST_IN_CHUNK];
} run_powers;

typedef struct {
    size_t coefficients;
    long double power;
} bin;

/* Empty for a value of 0 or less. */
static const char *cell(double value, char text[32]) {
    snprintf(text, 32, "%.6g", value);
    return value > 0 ? text : "";
}

static void print_row(const job *j, size_t item, int by, int k, int l, double root, bin sum) {
    static const char *const names[GROUPINGS] = {"resolution", "l", "run"};
    char cells[4][32] = {""};
    if (l >= 0)
        snprintf(cells[0], sizeof cells[0], "%d", l);
    console_say(TO_OUTPUT, "%" PRIu64 ",%s,%s,%s,%s,%s,%zu,%.9Lg", j->first + item, names[by],
                cell(k, cells[1]), cells[0], cell(root, cells[2]),
                cell(root > 0 ? job_resolution(j, root) : 0, cells[3]), sum.coefficients, sum.power);
}

/* Shells of resolution are pi wide in the root, or one Fourier voxel, and centred on the roots of l = 0. */
static void print_grouping(const job *j, const run_powers *runs, size_t item, int by) {
    enum { MOST_BINS = 2 * BH_MAX_SIZE };
    bin bins[MOST_BINS] = {{0}};
    for (size_t run = 0; run < runs->count; run++) {
        const bin own = {2 * (size_t)runs->l[run] + 1,
                         ldexpl(get_real(&runs->power, item * runs->count + run), 2 * runs->exponents[item])};
        bin *sum = &bins[by == BY_L ? runs->l[run] : lround(runs->roots[run] / M_PI)];
        *sum = (bin){sum->coefficients + own.coefficients, sum->power + own.power};
        if (by == BY_RUN)
            print_row(j, item, by, runs->k[run], runs->l[run], runs->roots[run], own);
    }
    for (int i = 0; i < MOST_BINS && by != BY_RUN; i++)
        if (bins[i].coefficients > 0)
            print_row(j, item, by, 0, by == BY_L ? i : -1, by == BY_L ? 0 : i * M_PI, bins[i]);
}

/* Text can hold squares that the precision cannot, so they are taken of a copy whose values are near 1. */
static bool find_power(const job *j, run_powers *runs) {
    reals scaled = {0};
    if (!engine_coefficients(&j->e, j->count, &scaled))
        return false;
    for (size_t item = 0; item < j->count; item++) {
        const reals own = job_coefficients(j, item);
        const size_t count = own.count * own.parts;
        double largest = 0;
        for (size_t i = 0; i < count; i++)
            largest = fmax(largest, fabs(get_real(&own, i)));
        frexp(largest, &runs->exponents[item]);
        for (size_t i = 0; i < count; i++)
            set_real(&scaled, item * count + i, ldexp(get_real(&own, i), -runs->exponents[item]));
    }
    const bool ok = succeeded(bh_power(j->e.plan, j->count, scaled.data, runs->power.data));
    free(scaled.data);
    return ok;
}

static bool print_spectrum(job *j) {
    const size_t count = bh_basis_run_count(j->e.basis);
    run_powers runs = {count, calloc(count, sizeof(int)), calloc(count, sizeof(int)),
                       calloc(count, sizeof(double))};
    const bool ok = ((runs.k && runs.l && runs.roots) || NO_MEMORY()) &&
                    engine_reals(&j->e, j->count * count, 1, &runs.power) &&
                    succeeded(bh_basis_runs(j->e.basis, runs.k, runs.l, runs.roots, NULL)) &&
                    find_power(j, &runs);
    if (ok && j->first == 0)
        console_say(TO_OUTPUT, "volume,by,k,l,root,resolution,coefficients,power");
    for (size_t item = 0; ok && item < j->count; item++)
        for (int by = 0; by < GROUPINGS; by++)
            if (given(j->chosen, OPTION_BY) ? j->chosen->number[OPTION_BY] == by : by != BY_RUN)
                print_grouping(j, &runs, item, by);
    free(runs.k);
    free(runs.l);
    free(runs.roots);
    free(runs.power.data);
    return ok;
}

bool run_spectrum(const settings *chosen) {
    return job_run(&(job){chosen, .work = print_spectrum});
}
