#include "cryo/math/named_groups.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define GOLDEN 1.6180339887498948482
#define SAME 1e-6

static const bh_named_group polyhedral[] = {
    {"T", 12, {{3, {0, 0, 1}}, {2, {0, M_SQRT2, 1}}}},
    {"O", 24, {{3, {1, 1, 1}}, {4, {0, 0, 1}}}},
    {"I", 60, {{2, {0, 0, 1}}, {5, {1, 0, GOLDEN}}, {3, {1, 1, 1}}}},
    {"I1", 60, {{2, {0, 0, 1}}, {5, {GOLDEN, 0, 1}}, {3, {1, 1, 1}}}},
    {"I2", 60, {{2, {0, 0, 1}}, {5, {1, 0, GOLDEN}}, {3, {1, 1, 1}}}},
};

bh_named_group bh_axial_group(int fold, bool is_dihedral) {
    bh_named_group group = {"", fold * (1 + is_dihedral), {{fold, {0, 0, 1}}, {1 + is_dihedral, {1, 0, 0}}}};
    snprintf(group.name, sizeof group.name, "%c%u", is_dihedral ? 'D' : 'C', (unsigned)fold % 1000);
    return group;
}

bh_status bh_read_group(const char *name, bh_named_group *group) {
    if (!name)
        return BH_NULL_ARGUMENT("the group's name");
    const char *spaces = " \t\r\n", *word = name + strspn(name, spaces);
    const size_t length = strcspn(word, spaces);
    const bool is_one_word = word[length + strspn(word + length, spaces)] == 0;
    for (size_t i = 0; is_one_word && i < BH_LENGTH(polyhedral); i++)
        if (strlen(polyhedral[i].name) == length && strncasecmp(word, polyhedral[i].name, length) == 0) {
            *group = polyhedral[i];
            return BH_OK;
        }
    const bool is_axial = is_one_word && length > 1 && strchr("CcDd", *word) && word[1] != '0' &&
                          strspn(word + 1, "0123456789") == length - 1;
    const long fold = is_axial ? strtol(word + 1, NULL, 10) : 0;
    if (fold < 1 || fold > BH_MAX_SYMMETRY / 2)
        return BH_BAD_ARGUMENT("the symmetry is '%.40s': use Cn or Dn with n up to %d, T, O, I, I1 or I2",
                               name, BH_MAX_SYMMETRY / 2);
    *group = bh_axial_group((int)fold, strchr("Dd", *word) != NULL);
    return BH_OK;
}

static bool is_listed(const bh_rotation *members, int count, bh_rotation wanted) {
    for (int i = 0; i < count; i++) {
        int entry = 0;
        while (entry < 9 && fabs(members[i].at[entry] - wanted.at[entry]) < SAME)
            entry++;
        if (entry == 9)
            return true;
    }
    return false;
}

void bh_list_group(const bh_named_group *group, bh_rotation *members) {
    members[0] = BH_NO_ROTATION;
    for (int i = 0, count = 1; i < count; i++)
        for (const bh_axis *axis = group->generators; axis < group->generators + 3 && axis->fold > 0;
             axis++) {
            const bh_rotation next =
                bh_rotation_product(bh_rotation_about(axis->along, 2 * BH_PI / axis->fold), members[i]);
            if (count < group->order && !is_listed(members, count, next))
                members[count++] = next;
        }
}

bh_status bh_point_group(const char *name, double *matrices, size_t *count) {
    bh_named_group group;
    if (!count)
        return BH_NULL_ARGUMENT("count");
    BH_TRY(bh_read_group(name, &group));
    *count = (size_t)group.order;
    if (matrices)
        bh_list_group(&group, (bh_rotation *)matrices);
    return BH_OK;
}

/* The rotations that take the setting to itself. */
static bh_named_group normaliser_of(const bh_named_group *group) {
    bh_named_group larger = *group;
    if (group->name[0] == 'D')
        return group->order == 4 ? polyhedral[1] : bh_axial_group(group->order, true);
    if (group->name[0] == 'T') {
        larger.order *= 2;
        larger.generators[1].fold *= 2;
    }
    return larger;
}

bh_rotation bh_least_rotation(const bh_named_group *group, bh_rotation rotation) {
    if (group->order == 1)
        return BH_NO_ROTATION;
    if (bh_is_cyclic(group) || group->order == 2) {
        const double *to = group->generators[!bh_is_cyclic(group)].along;
        double from[3];
        bh_rotation_apply(bh_rotation_inverse(rotation), to, from);
        return bh_rotation_between_lines(from, to);
    }
    const bh_named_group normaliser = normaliser_of(group);
    bh_rotation members[4 * BH_MAX_FOLD], least = rotation;
    bh_list_group(&normaliser, members);
    for (int i = 1; i < normaliser.order; i++) {
        const bh_rotation other = bh_rotation_product(members[i], rotation);
        if (bh_rotation_distance(other, BH_NO_ROTATION) < bh_rotation_distance(least, BH_NO_ROTATION))
            least = other;
    }
    return least;
}
