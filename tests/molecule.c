#include "molecule.h"

const true_pose no_pose = {{{1, 0, 0, 0, 1, 0, 0, 0, 1}}};

/* In units of the size. They lie in no plane, so the molecule has a hand. */
static const double beads[][4] = {{0.14, 0, 0, 1},
                                  {-0.05, 0.15, 0, 0.8},
                                  {-0.06, -0.07, 0.13, 0.6},
                                  {0, -0.1, -0.12, 1.3},
                                  {-0.15, 0, -0.02, 0.4}};

static double density(int size, const double x[3]) {
    const double width = fmax(0.06 * size, 0.9);
    double sum = 0;
    for (int i = 0; i < COUNT(beads); i++) {
        double square = 0;
        for (int axis = 0; axis < 3; axis++)
            square += pow(x[axis] - size * beads[i][axis], 2);
        sum += beads[i][3] * exp(-square / (2 * width * width));
    }
    return sum;
}

void *draw_molecules(const subject *s, size_t count, const true_pose *poses, double level) {
    const int n = s->options.size, centre = n / 2;
    double complex *values = scratch(count * s->voxels, sizeof *values);
    for (size_t i = 0; i < count * s->voxels; i++) {
        const int voxel = (int)(i % s->voxels), slow = voxel / n / n - centre, fast = voxel % n - centre;
        const bool reversed = s->options.axes == BH_AXES_ZYX;
        double x[3];
        bh_rotation_apply(poses[i / s->voxels].matrix,
                          (double[]){reversed ? fast : slow, voxel / n % n - centre, reversed ? slow : fast},
                          x);
        for (int axis = 0; axis < 3; axis++)
            x[axis] += poses[i / s->voxels].shift[axis];
        values[i] = level + density(n, x);
    }
    return to_native(s, values, count * s->voxels, false);
}

double pose_error(const subject *s, const bh_pose *found, true_pose exact) {
    double worst = 0;
    for (int i = 0; i < 9; i++)
        worst = fmax(fmax(worst, fabs(found->matrix[i] - exact.matrix.at[i])),
                     fabs(found->shift[i % 3] - exact.shift[i % 3]) * 4 / s->options.size);
    return isnan(found->correlation) ? NAN : worst;
}

static bh_reference *latest;

void drop_reference(void) {
    bh_reference_destroy(latest);
    latest = NULL;
}

bh_reference *make_reference(const subject *s, const void *volume, const bh_reference_options *options) {
    drop_reference();
    OK(bh_reference_create(s->plan, volume, options, &latest));
    return latest;
}
