/* The summaries that rotation leaves unchanged, against their sums. */
#include "support.h"

START_TEST(summaries_match_their_sums) {
    const subject s = make_subject(variant_options(_i, 14));
    const labels all = labels_of(&s);
    const size_t runs = bh_basis_run_count(s.basis),
                 entries = bh_kam_offset(s.basis, bh_basis_max_l(s.basis) + 1);
    const double complex *a = noise(2 * s.count, s.complex_coefficients), *second = a + s.count;
    double complex *power = scratch(runs, sizeof *power), *kam = scratch(entries, sizeof *kam);
    for (size_t i = 0, run = 0; i < s.count; i++) {
        run += i > 0 && all.m[i] == 0;
        power[run] += second[i] * conj(second[i]);
        const size_t side = (size_t)bh_basis_max_k(s.basis, all.l[i]);
        for (size_t j = 0; j < s.count; j++)
            if (all.l[j] == all.l[i] && all.m[j] == all.m[i])
                kam[bh_kam_offset(s.basis, all.l[i]) + (all.k[i] - 1) * side + all.k[j] - 1] +=
                    second[i] * conj(second[j]);
    }
    void *output = to_native(&s, NULL, 2 * entries, true);
    OK(bh_power(s.plan, 2, native_coefficients(&s, a, 2), output));
    AT_MOST(relative_difference(from_native(&s, output, 2 * runs, false) + runs, power, runs),
            s.rounding / 10);
    OK(bh_kam(s.plan, 2, native_coefficients(&s, a, 2), output));
    AT_MOST(relative_difference(from_native(&s, output, 2 * entries, s.complex_coefficients) + entries, kam,
                                entries),
            s.rounding / 10);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(summaries_match_their_sums, VARIANTS);
}
