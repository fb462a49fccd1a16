/* Deciding a map's point group: each candidate is refined, and then all of its rotations are scored. */
#include "cryo/arguments.h"
#include "cryo/symmetry/candidates.h"
#include "runtime/error.h"
#include "runtime/structs.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Scores, as in bh_found_axes, for a group that is worth refining, that is a near miss, and that holds. With
 * noise, the last falls by this share of the noise's part, which is known only so well. Empirical. */
#define WORTH_REFINING 0.45
#define NEAR 0.6
#define HOLDS 0.98
#define NOISE_SLACK 0.5
/* A map is in the setting within so many radians and voxels. */
#define SETTING_ANGLE (2 * BH_PI / 180)
#define SETTING_SHIFT 1.0

enum { LEAST_SIZE = 8, MOST_ORDER = 2 * BH_MAX_FOLD };

typedef struct {
    bh_named_group group;
    bh_pose pose;
    double correlation, expected, score;
    bool holds;
} verdict;

static bh_status judge(bh_working_map *w, const bh_named_group *group, bh_pose start, verdict *found) {
    bh_rotation members[MOST_ORDER];
    *found = (verdict){*group, start, 1, 1, 1, true};
    BH_TRY(bh_working_map_refine(w, group, &found->pose));
    BH_TRY(bh_working_map_pose(w, &found->pose));
    found->expected = bh_expected_correlation(w);
    bh_list_group(group, members);
    bh_angular_spectrum about = {0};
    for (int i = 1; i < group->order; i++) {
        double axis[3];
        const double angle = bh_rotation_axis(members[i], axis);
        if (fabs(bh_dot(axis, about.axis)) < 1 - 1e-9)
            BH_TRY(bh_angular_spectrum_of(w, axis, &about));
        const double correlation = bh_correlation_at(&about, angle),
                     score = bh_symmetry_score(w, &about, correlation);
        const double allowed =
            NOISE_SLACK * (1 - found->expected) + (1 - HOLDS) * (found->expected - about.shares[0]);
        found->correlation = fmin(found->correlation, correlation);
        found->score = fmin(found->score, score);
        found->holds &= score > NEAR && correlation >= found->expected - allowed;
    }
    return BH_OK;
}

/* Returns whether there is a group of this order and kind: cyclic, dihedral or polyhedral. */
static bool group_of(int order, int kind, bh_named_group *group) {
    const char *name = order == 12 ? "T" : order == 24 ? "O" : order == 60 ? "I" : NULL;
    if (kind == 2)
        return name && bh_read_group(name, group) == BH_OK;
    *group = bh_axial_group(order / (1 + kind), kind);
    return kind ? order % 2 == 0 && order > 2 : order <= BH_MAX_FOLD;
}

static bh_status find_largest(bh_working_map *w, bh_found_axes *axes, verdict *found, verdict *near) {
    BH_TRY(bh_find_axes(w, axes));
    const verdict none = {
        bh_axial_group(1, false), {{1, 0, 0, 0, 1, 0, 0, 0, 1}}, 1, bh_expected_correlation(w), 1, true};
    for (int order = MOST_ORDER; order > 1; order--)
        for (int kind = 2; kind >= 0; kind--) {
            bh_named_group group;
            bh_pose start;
            if (!group_of(order, kind, &group) || bh_candidate_pose(axes, &group, &start) < WORTH_REFINING)
                continue;
            BH_TRY(judge(w, &group, start, found));
            if (found->holds)
                return BH_OK;
            if (found->score > NEAR && !near->group.order)
                *near = *found;
        }
    *found = none;
    return BH_OK;
}

/* From the working map's pose to the caller's. */
static void describe_pose(const bh_working_map *w, const verdict *found, bh_symmetry *s) {
    const bh_named_group *group = &found->group;
    const bool is_lone = bh_is_cyclic(group) || group->order == 2;
    const int along = bh_is_cyclic(group) ? 2 : 0;
    double shift[3];
    memcpy(shift, found->pose.shift, sizeof shift);
    shift[along] *= !is_lone;
    bh_rotation_apply(bh_rotation_inverse(bh_rotation_of(found->pose.matrix)), shift, s->centre);
    for (int axis = 0; axis < 3; axis++)
        s->centre[axis] = w->origin[axis] - w->scale * s->centre[axis];
    const bh_rotation least = bh_least_rotation(group, bh_rotation_of(found->pose.matrix));
    memcpy(s->matrix, least.at, sizeof s->matrix);
    bh_rotation_apply(least, s->centre, shift);
    for (int axis = 0; axis < 3; axis++)
        s->shift[axis] = group->order > 1 ? -shift[axis] : 0;
    memcpy(shift, s->shift, sizeof shift);
    shift[along] *= !is_lone;
    s->in_setting = bh_rotation_distance(least, BH_NO_ROTATION) <= SETTING_ANGLE &&
                    sqrt(bh_dot(shift, shift)) <= SETTING_SHIFT;
}

/* The map's own axes come first, since a subgroup may fit in several poses. */
static bh_status find_given(bh_working_map *w, bh_found_axes *axes, const bh_named_group *group,
                            verdict *found) {
    bh_pose start = {{1, 0, 0, 0, 1, 0, 0, 0, 1}};
    verdict other;
    BH_TRY(judge(w, group, start, found));
    if (found->holds)
        return BH_OK;
    BH_TRY(bh_find_axes(w, axes));
    if (!(bh_candidate_pose(axes, group, &start) > 0))
        return BH_OK;
    BH_TRY(judge(w, group, start, &other));
    if (other.holds || other.score > found->score + (1 - HOLDS))
        *found = other;
    return BH_OK;
}

bh_status bh_find_symmetry(bh_plan *plan, const void *volume, const char *group, bh_symmetry *symmetry) {
    bh_named_group given;
    if (!plan || !volume || !symmetry)
        return BH_NULL_ARGUMENT("plan, volume and symmetry");
    BH_TRY(BH_CHECK_STRUCT(bh_symmetry, in_setting, symmetry));
    BH_TRY(bh_check_process());
    BH_TRY(bh_check_real_values(&plan->basis->options, "finding a symmetry"));
    BH_TRY(bh_read_group(group ? group : "C1", &given));
    if (given.generators[0].fold > BH_MAX_FOLD)
        return BH_BAD_ARGUMENT("the axis of %s cannot be found in a map: the highest fold is %d", given.name,
                               BH_MAX_FOLD);
    if (plan->basis->options.size < LEAST_SIZE)
        return BH_BAD_ARGUMENT("finding a symmetry needs a size of at least %d", LEAST_SIZE);
    bh_working_map w = {0};
    verdict found = {0}, near = {0};
    bh_found_axes *axes = calloc(1, sizeof *axes);
    bh_status status = axes ? bh_working_map_create(plan, volume, &w) : BH_OUT_OF_MEMORY();
    if (status == BH_OK)
        status = group ? find_given(&w, axes, &given, &found) : find_largest(&w, axes, &found, &near);
    if (status == BH_OK) {
        near = !found.holds && found.score > NEAR ? found : near;
        bh_symmetry s = {.correlation = found.correlation,
                         .expected = found.expected,
                         .near_correlation = near.correlation,
                         .holds = found.holds};
        memcpy(s.group, found.group.name, sizeof s.group);
        memcpy(s.near_miss, near.group.name, sizeof s.near_miss);
        describe_pose(&w, &found, &s);
        bh_write_struct(symmetry, &s, sizeof s);
    }
    bh_working_map_destroy(&w);
    free(axes);
    return status;
}
