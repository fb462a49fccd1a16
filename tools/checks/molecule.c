#include "checks/molecule.h"

#include <math.h>

enum { BEADS = 5 };

/* Places in units of the size, and heights. They lie in no plane, so the molecule has a hand. */
static const double beads[BEADS][4] = {{0.14, 0, 0, 1},
                                       {-0.05, 0.15, 0, 0.8},
                                       {-0.06, -0.07, 0.13, 0.6},
                                       {0, -0.1, -0.12, 1.3},
                                       {-0.15, 0, -0.02, 0.4}};

static double density(int size, const double x[3]) {
    const double width = fmax(0.06 * size, 0.9);
    double sum = 0;
    for (int i = 0; i < BEADS; i++) {
        double square = 0;
        for (int axis = 0; axis < 3; axis++)
            square += pow(x[axis] - size * beads[i][axis], 2);
        sum += beads[i][3] * exp(-square / (2 * width * width));
    }
    return sum;
}

void draw_molecule(const bh_options *options, const bh_pose *pose, double gain, double level,
                   const reals *volume) {
    static const bh_pose identity = {{1, 0, 0, 0, 1, 0, 0, 0, 1}};
    const double *q = (pose ? pose : &identity)->matrix, *shift = (pose ? pose : &identity)->shift;
    const int n = options->size, reversed = options->axes == BH_AXES_ZYX;
    for (int voxel = 0; voxel < n * n * n; voxel++) {
        const int slow = voxel / n / n - n / 2, y = voxel / n % n - n / 2, fast = voxel % n - n / 2;
        double moved[3];
        for (int i = 0; i < 3; i++)
            moved[i] = q[3 * i + 2 * reversed] * slow + q[3 * i + 1] * y + q[3 * i + 2 * !reversed] * fast +
                       shift[i];
        set_real(volume, (size_t)voxel, level + gain * density(n, moved));
    }
}
