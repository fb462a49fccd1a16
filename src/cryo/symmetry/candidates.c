#include "cryo/symmetry/candidates.h"

#include "runtime/error.h"

#include <ballharm/correlate.h>

#include <math.h>
#include <string.h>

/* In radians: axes this close are one, a pair may be so far from its angle, and a smaller rotation has no
 * clear axis. */
#define SAME_AXIS 0.04
#define PAIR_SLACK 0.1
#define LEAST_ANGLE 0.5
/* A correlation stands above the mean by more than the transforms' error, and so many deviations of noise. */
#define LEAST_RISE 1e-3
#define DEVIATIONS 6.0

enum { PEAKS = 128 };

double bh_symmetry_score(const bh_working_map *w, const bh_angular_spectrum *about, double correlation) {
    const double expected = bh_expected_correlation(w), rise = correlation - about->shares[0],
                 deviation = sqrt(2 * (1 - expected) * (1 - about->shares[0]) / w->samples);
    return rise > LEAST_RISE + DEVIATIONS * deviation ? rise / fmax(expected - about->shares[0], rise) : 0;
}

static bool is_known(const bh_found_axes *axes, const double axis[3]) {
    for (int i = 0; i < axes->count; i++)
        if (fabs(bh_dot(axes->about[i].axis, axis)) > cos(SAME_AXIS))
            return true;
    return false;
}

bh_status bh_find_axes(bh_working_map *w, bh_found_axes *axes) {
    bh_alignment peaks[PEAKS];
    BH_TRY(bh_working_map_pose(w, &(bh_pose){{1, 0, 0, 0, 1, 0, 0, 0, 1}}));
    BH_TRY(bh_correlation_peaks(w->plan, 1, w->coefficients, w->coefficients, NULL, PEAKS, peaks));
    axes->count = 0;
    for (int i = 0; i < PEAKS && !isnan(peaks[i].correlation) && axes->count < BH_MOST_AXES; i++) {
        double axis[3];
        if (bh_rotation_axis(bh_rotation_of(peaks[i].matrix), axis) < LEAST_ANGLE || is_known(axes, axis))
            continue;
        bh_angular_spectrum *about = &axes->about[axes->count];
        double *scores = axes->scores[axes->count++];
        BH_TRY(bh_angular_spectrum_of(w, axis, about));
        for (int fold = 2; fold <= BH_MAX_FOLD; fold++) {
            double worst = 1;
            for (int step = 1; step <= fold / 2; step++)
                worst = fmin(worst, bh_correlation_at(about, 2 * BH_PI * step / fold));
            scores[fold] = bh_symmetry_score(w, about, worst);
        }
    }
    return BH_OK;
}

/* Its rows are along `first`, then towards `second`, and across both. */
static bh_rotation frame_of(const double first[3], const double second[3], double sign) {
    bh_rotation frame;
    memcpy(frame.at, first, 3 * sizeof *first);
    bh_normalise(frame.at);
    for (int axis = 0; axis < 3; axis++)
        frame.at[3 + axis] = sign * (second[axis] - bh_dot(second, frame.at) * frame.at[axis]);
    bh_normalise(frame.at + 3);
    bh_cross_product(frame.at, frame.at + 3, frame.at + 6);
    return frame;
}

double bh_candidate_pose(const bh_found_axes *axes, const bh_named_group *group, bh_pose *pose) {
    const bool is_lone = group->order == 2 || bh_is_cyclic(group);
    const bh_axis *first = &group->generators[group->generators[0].fold < 2], *second = &group->generators[1];
    const double wanted =
        acos(bh_dot(first->along, second->along) /
             sqrt(bh_dot(first->along, first->along) * bh_dot(second->along, second->along)) * !is_lone);
    bh_rotation best = BH_NO_ROTATION;
    double highest = 0;
    for (int i = 0; i < axes->count; i++)
        for (int j = 0; j < axes->count; j++) {
            const double *u = axes->about[i].axis, *v = axes->about[j].axis, cosine = bh_dot(u, v);
            const double score = is_lone ? axes->scores[i][first->fold]
                                         : fmin(axes->scores[i][first->fold], axes->scores[j][second->fold]);
            if (score <= highest || !(is_lone || fabs(acos(fmin(fabs(cosine), 1)) - wanted) < PAIR_SLACK))
                continue;
            highest = score;
            best = is_lone
                       ? bh_rotation_between_lines(u, first->along)
                       : bh_rotation_product(bh_rotation_inverse(frame_of(first->along, second->along, 1)),
                                             frame_of(u, v, copysign(1, cosine)));
        }
    *pose = (bh_pose){0};
    memcpy(pose->matrix, best.at, sizeof pose->matrix);
    return highest;
}
