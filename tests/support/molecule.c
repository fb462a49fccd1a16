#include "molecule.h"

#include "checks/molecule.h"
#include "cryo/fitting/exhaustive.h"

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

void fit_exhaustively(bh_reference *reference, size_t batch, const void *volumes, bh_pose *poses) {
    bh_fit_options options = {sizeof options, .noise = BH_NOISE_WHITE, .search = BH_SEARCH_QUICK};
    OK(bh_exhaustive_prepare(reference));
    size_t bytes = 0;
    cl_mem template = reference->templates[BH_OF_MAP];
    ck_assert_int_eq(clGetMemObjectInfo(template, CL_MEM_SIZE, sizeof bytes, &bytes, NULL), CL_SUCCESS);
    ck_assert_int_eq(clEnqueueWriteBuffer(reference->work.device.queue, template, CL_TRUE, 0, bytes,
                                          memset(scratch(bytes, 1), 0x3c, bytes), 0, NULL, NULL),
                     CL_SUCCESS);
    for (bh_band *band = reference->schedule.bands;
         band < reference->schedule.bands + reference->schedule.band_count; band++)
        band->round.capacity = band->round.least = BH_RANKS;
    OK(bh_fit(reference, 1, volumes, 0, NULL, &options, poses));
    const double without = poses->correlation;
    options.search = BH_SEARCH_EXHAUSTIVE;
    OK(bh_fit(reference, batch, volumes, 0, NULL, &options, poses));
    AT_MOST(without + 0.005, poses->correlation);
}
