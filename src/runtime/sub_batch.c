#include "runtime/sub_batch.h"

#include "runtime/numbers.h"

/* About 2^22 voxels fill a large GPU. A volume of over a quarter of that comes near enough alone, and is not
 * made to pay for a sub-batch in memory. */
static uint64_t default_sub_batch(const bh_workspace *work, uint64_t size, uint64_t pass) {
    enum { MOST = 64, FULL = 1 << 22 };
    const uint64_t to_fill = BH_MIN(FULL / (size * size * size), MOST);
    if (to_fill < 4)
        return 1;
    return work->traits.is_cache_bound ? BH_MIN(to_fill, work->traits.pass_bytes / pass) : to_fill;
}

int bh_choose_sub_batch(const bh_workspace *work, int size, int asked, bh_sub_batch_bytes each,
                        uint64_t claimed) {
    const uint64_t wanted =
        asked > 0 ? BH_MIN((uint64_t)asked, BH_MOST_IN_SUB_BATCH) : default_sub_batch(work, size, each.pass);
    const uint64_t spare = (work->memory_limit - BH_MIN(work->bytes + claimed, work->memory_limit)) / 4;
    const int sub_batch = (int)BH_MIN(wanted, BH_MIN(spare / each.all, work->buffer_limit / each.largest));
    return sub_batch < 2 ? 1 : sub_batch / 2 * 2;
}
