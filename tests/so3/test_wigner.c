/* Wigner's matrices and Euler's angles, against closed forms. */
#include "so3/math/rotation.h"
#include "so3/math/wigner.h"
#include "support.h"

#include <gsl/gsl_sf.h>

START_TEST(wigner_matrices_match_closed_forms) {
    static const double betas[] = {0, 1e-3, 0.7, M_PI / 2, 2.9, M_PI};
    const double beta = betas[_i];
    bh_wigner wigner;
    OK(bh_wigner_create(200, &wigner));
    bh_wigner_start(&wigner, beta);
    bh_wigner_advance(&wigner);
    const double first = bh_wigner_row(&wigner, 1)[0], corner = bh_wigner_row(&wigner, 1)[-1];
    while (wigner.l < 200)
        bh_wigner_advance(&wigner);
    const double middle = bh_wigner_row(&wigner, 3)[0];
    bh_wigner_destroy(&wigner);
    AT_MOST(fabs(first + sin(beta) / sqrt(2)) + fabs(corner - (1 - cos(beta)) / 2), 1e-15);
    AT_MOST(fabs(middle - sqrt(4 * M_PI / 401) * gsl_sf_legendre_sphPlm(200, 3, cos(beta))), 1e-12);
}
END_TEST

START_TEST(euler_angles_survive_the_poles) {
    static const double betas[] = {0, 1e-9, 1e-4, 1, M_PI - 1e-9, M_PI};
    const double euler[3] = {2.5, betas[_i], -1.2};
    double matrix[9], found[3], again[9];
    OK(bh_matrix_from_euler(euler, matrix));
    OK(bh_euler_from_matrix(matrix, found));
    OK(bh_matrix_from_euler(found, again));
    for (int i = 0; i < 9; i++)
        AT_MOST(fabs(again[i] - matrix[i]), 1e-15);
    /* Rz(alpha) Ry(beta) takes the z axis to longitude alpha. */
    AT_MOST(fabs(matrix[2] - cos(2.5) * sin(betas[_i])) + fabs(matrix[5] - sin(2.5) * sin(betas[_i])), 1e-15);
}
END_TEST

void add_tests(TCase *tests) {
    ADD_LOOP(wigner_matrices_match_closed_forms, 6);
    ADD_LOOP(euler_angles_survive_the_poles, 6);
}
