#include "so3/math/point_group.h"

#include "runtime/error.h"
#include "so3/math/rotation.h"

#include <math.h>
#include <stdlib.h>

/* Rotations of a group of the largest order differ by 0.006, and a matrix may be 1e-4 off. */
#define SAME 2e-3

typedef struct {
    int count;
    const double *matrices;
    short *products; /* [left][right], counted from 1, or 0 until it is known */
} group;

/* A subgroup's members, from the identity on, and the rotations that generate it. */
typedef struct {
    int count, generator_count;
    short members[BH_MAX_SYMMETRY];
    bool has[BH_MAX_SYMMETRY];
    int generators[BH_MOST_SUBGROUPS];
} subgroup;

static bh_rotation member(const group *all, int index) {
    return bh_rotation_of(all->matrices + 9 * (size_t)index);
}

/* Its first place, or `count` if it has none. */
static int find(const group *all, bh_rotation wanted) {
    for (int index = 0; index < all->count; index++) {
        int entry = 0;
        while (entry < 9 && fabs(all->matrices[9 * index + entry] - wanted.at[entry]) < SAME)
            entry++;
        if (entry == 9)
            return index;
    }
    return all->count;
}

static int product(const group *all, int left, int right) {
    short *known = &all->products[left * all->count + right];
    if (*known == 0)
        *known = (short)(1 + find(all, bh_rotation_product(member(all, left), member(all, right))));
    return *known - 1;
}

/* Adds a generator, and all that follows from it, but stops at `most` members. False if that leaves the
 * group. */
static bool extend(const group *all, int generator, int most, subgroup *own) {
    own->generators[own->generator_count++] = generator;
    for (int i = 0; i < own->count && own->count < most; i++)
        for (int g = 0; g < own->generator_count; g++) {
            const int next = product(all, own->generators[g], own->members[i]);
            if (next == all->count)
                return false;
            if (!own->has[next])
                own->members[own->count++] = (short)next;
            own->has[next] = true;
        }
    return true;
}

static bool find_chain(const group *all, bh_subgroups *chain) {
    const int identity = find(all, bh_rotation_from_euler(0, 0, 0));
    if (identity == all->count)
        return false;
    subgroup smaller = {1, 0, {(short)identity}};
    smaller.has[identity] = true;
    for (int listed = 0; smaller.count < all->count; chain->starts[++chain->levels] = listed) {
        subgroup least = {all->count + 1};
        for (int generator = 0; generator < all->count; generator++) {
            subgroup larger = smaller;
            if (!smaller.has[generator] && !extend(all, generator, least.count, &larger))
                return false;
            if (!smaller.has[generator] && larger.count < least.count)
                least = larger;
        }
        for (int i = 0; i < least.count; i++) {
            if (smaller.has[least.members[i]])
                continue;
            chain->members[listed++] = least.members[i];
            for (int j = 0; j < smaller.count; j++) {
                const int in_coset = product(all, least.members[i], smaller.members[j]);
                if (in_coset == all->count)
                    return false;
                smaller.has[in_coset] = true;
            }
        }
        smaller = least;
    }
    return true;
}

bh_status bh_find_subgroups(size_t count, const double *matrices, bh_subgroups *chain) {
    *chain = (bh_subgroups){0};
    if (count == 0)
        return BH_OK;
    if (count > BH_MAX_SYMMETRY || !matrices)
        return BH_BAD_ARGUMENT("the symmetry must be an array of at most %d matrices", BH_MAX_SYMMETRY);
    group all = {(int)count, matrices};
    for (int i = 0; i < all.count; i++) {
        BH_TRY(bh_check_rotation(member(&all, i), i));
        if (bh_rotation_mirrors(member(&all, i)) || find(&all, member(&all, i)) != i)
            return BH_BAD_ARGUMENT("matrix %d of the symmetry mirrors, or repeats an earlier one", i);
    }
    all.products = calloc(count * count, sizeof *all.products);
    if (!all.products)
        return BH_OUT_OF_MEMORY();
    const bool is_group = find_chain(&all, chain);
    free(all.products);
    if (!is_group)
        return BH_BAD_ARGUMENT(
            "the %zu matrices of the symmetry are no group: give all its rotations, the identity too", count);
    return BH_OK;
}
