#include "molecule.h"

#include "checks/molecule.h"

const true_pose no_pose = {{{1, 0, 0, 0, 1, 0, 0, 0, 1}}};

void *draw_molecules(const subject *s, size_t count, const true_pose *poses, double level) {
    const reals all = {scratch(native_bytes(s, count * s->voxels, false), 1), count * s->voxels, 1,
                       s->options.precision == BH_SINGLE};
    for (size_t i = 0; i < count; i++) {
        const reals volume = items_of(&all, s->voxels, i, 1);
        bh_pose pose;
        memcpy(pose.matrix, poses[i].matrix.at, sizeof pose.matrix);
        memcpy(pose.shift, poses[i].shift, sizeof pose.shift);
        draw_molecule(&s->options, &pose, 1, level, &volume);
    }
    return all.data;
}

double pose_error(const subject *s, const bh_pose *found, true_pose exact) {
    double worst = 0;
    for (int i = 0; i < 9; i++)
        worst = larger(larger(worst, fabs(found->matrix[i] - exact.matrix.at[i])),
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
