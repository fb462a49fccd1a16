/* From a list of poses to the candidates that refine.cl refines. That file has the layouts.
 *
 * A few entries must be compared with their whole list. A work-group lists those among its own, and all its
 * work-items share each one's comparisons. Their atomics are on local integers, so the order cannot matter.
 */
INLINE bool is_before(__global const real *values, int other, int entry) {
    return values[other] > values[entry] || (values[other] == values[entry] && other < entry);
}

INLINE bool are_apart(pose a, pose b, real apart) {
    const real cosine = dot(ROTATION(a), ROTATION(b));
    const real4 gap = a.hi - b.hi; /* which other hands make wide */
    return 4 * (1 - cosine * cosine) + dot(gap, gap) >= apart * apart;
}

/* The entries of one work-group, and those of them that are listed. */
#define OWN_ENTRIES (WORK_GROUP / ITEMS * WIDTH)

typedef struct {
    int count;
    int entries[OWN_ENTRIES], tallies[OWN_ENTRIES];
} short_list;

/* Opens with a barrier. */
#define DECLARE_SHORT_LIST(name)                                                                             \
    __local short_list name;                                                                                 \
    if (WORKER == 0)                                                                                         \
        name.count = 0;                                                                                      \
    barrier(CLK_LOCAL_MEM_FENCE)

INLINE void add_to(__local short_list *listed, int entry) {
    const int place = atomic_inc(&listed->count);
    listed->entries[place] = entry;
    listed->tallies[place] = 0;
}

/* Whether a better entry is within `apart`, among every `step`th of those from `first` to `end` - 1.
 * Neighbours in a list are often close, so they are counted outwards. */
INLINE bool is_beaten(__global const pose *poses, __global const real *values, int count, int entry,
                      real apart, int first, int end, int step) {
    const pose own = poses[entry];
    const real least_square = 1 - apart * apart / 4 - 1e-5f; /* of the cosine */
    _Pragma("nounroll") for (int i = first; i < min(end, count); i += step) {
        const int ahead = entry + (i % 2 ? (i + 1) / 2 : count - i / 2);
        const int other = ahead < count ? ahead : ahead - count;
        /* A CPU would mispredict half of the comparisons of values. A GPU would rather load no pose. */
        const real cosine = ITEMS == 1 ? dot(ROTATION(own), ROTATION(poses[other])) : 1;
        if (cosine * cosine >= least_square && is_before(values, other, entry) &&
            !are_apart(own, poses[other], apart))
            return true;
    }
    return false;
}

/* Drops each entry that has a better one within `apart`, and empties the candidates.
 * Jobs: (strips of entries, item). */
KERNEL void refine_thin(bh_jobs jobs, __global const pose *poses, __global const real *values,
                        __global real *kept, __global candidate *candidates, bh_list_sizes list,
                        bh_thresholds within) {
    enum { NEAR = 128, STRETCH = ITEMS == 1 ? 1 << 30 : 8 * WORK_GROUP };
    DECLARE_SHORT_LIST(listed);
    poses += JOB_Y * list.count;
    values += JOB_Y * list.count;
    kept += JOB_Y * list.count;
    EACH_ENTRY (entry, list.capacity) {
        candidates[JOB_Y * list.capacity + entry].state = EMPTY;
        candidates[JOB_Y * list.capacity + entry].value = isnan(values[0]) ? NAN : -INFINITY;
    }
    EACH_ENTRY (entry, list.count)
        if (values[entry] > -INFINITY &&
            !is_beaten(poses, values, list.count, entry, within.apart, 1, NEAR, 1))
            add_to(&listed, entry);
        else
            kept[entry] = -INFINITY;
    barrier(CLK_LOCAL_MEM_FENCE);
    ROLLED (i, listed.count) {
        __local int *beaten = listed.tallies + i;
        const int entry = listed.entries[i];
        for (int first = NEAR + WORKER; first < list.count && !atomic_or(beaten, 0); first += STRETCH)
            if (is_beaten(poses, values, list.count, entry, within.apart, first, first + STRETCH, WORK_GROUP))
                atomic_or(beaten, 1);
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    EACH_SHARED (i, listed.count)
        kept[listed.entries[i]] = listed.tallies[i] ? -INFINITY : values[listed.entries[i]];
}

/* The best `least` entries become candidates, in order, and so do those that could still win: they are within
 * `margin` of the best as a share of it, and their 1 - correlation is at most `slack` above thrice its own.
 * Jobs as above. */
KERNEL void refine_choose(bh_jobs jobs, __global const pose *poses, __global const real *kept,
                          __global candidate *candidates, bh_list_sizes list, bh_thresholds within) {
    __local real all[WORK_GROUP];
    DECLARE_SHORT_LIST(listed);
    kept += JOB_Y * list.count;
    EACH_ENTRY (entry, list.count)
        if (kept[entry] > -INFINITY)
            add_to(&listed, entry);
    barrier(CLK_LOCAL_MEM_FENCE);
    real best = -INFINITY;
    ROLLED (i, listed.count) {
        const int entry = listed.entries[i];
        int rank = 0;
        EACH_SHARED (other, list.count)
            if (kept[other] >= kept[entry]) {
                rank += is_before(kept, other, entry);
                best = kept[other] > best ? kept[other] : best;
            }
        if (rank > 0)
            atomic_add(listed.tallies + i, rank);
    }
    SHARE_AMONG_ALL(all, best);
    EACH_SHARED (i, listed.count) {
        const int entry = listed.entries[i], rank = listed.tallies[i];
        ROLLED (worker, WORK_GROUP)
            best = fmax(best, all[worker]);
        const real gap = fmin(within.margin * fabs(best), 2 * fmax(1 - best, (real)0) + within.slack);
        if (rank < list.capacity && (rank < list.least || kept[entry] >= best - gap)) {
            __global candidate *own = candidates + JOB_Y * list.capacity + rank;
            own->trial = poses[JOB_Y * list.count + entry];
            own->value = kept[entry];
            own->state = STARTING;
        }
    }
}

/* Along a ridge, as of a rod or a disc, a grid rises and falls slowly, so thinning leaves long gaps. This
 * removes from the list all but what was kept, and the entries in such gaps: those within `margin` of
 * candidate `leader`, and apart from every candidate. Jobs as above. */
KERNEL void refine_find_gaps(bh_jobs jobs, __global const pose *poses, __global real *values,
                             __global const real *kept, __global const candidate *candidates,
                             bh_list_sizes list, bh_thresholds within, int leader) {
    candidates += JOB_Y * list.capacity;
    EACH_ENTRY (entry, list.count) {
        const int number = JOB_Y * list.count + entry;
        bool in_gap =
            values[number] >= candidates[leader].value - within.margin * fabs(candidates[leader].value);
        for (int i = 0; i < list.capacity && in_gap && candidates[i].state != EMPTY; i++)
            in_gap = are_apart(poses[number], candidates[i].trial, within.apart);
        if (!in_gap && kept[number] == -INFINITY && !isnan(values[number]))
            values[number] = -INFINITY;
    }
}
