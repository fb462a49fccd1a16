/* Host-memory calls on values near the ends of their precision's range. */
#include "harmonics/host_call.h"

#include "runtime/error.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool is_single(const bh_call *call) {
    return call->plan->work.real_size == sizeof(float);
}

/* The largest size among an item's reals, which is not finite if any of them is not. Their bits sort as their
 * sizes do, and compare faster. */
static double largest(const bh_call *call, int role, const void *item) {
    const size_t count = bh_item_reals(call, role);
    union {
        int32_t bits;
        float value;
    } narrow = {0};
    union {
        int64_t bits;
        double value;
    } wide = {0};
    for (size_t i = 0; is_single(call) && i < count; i++) {
        int32_t bits = 0;
        memcpy(&bits, (const float *)item + i, sizeof bits);
        narrow.bits = BH_MAX(narrow.bits, bits & INT32_MAX);
    }
    for (size_t i = 0; !is_single(call) && i < count; i++) {
        int64_t bits = 0;
        memcpy(&bits, (const double *)item + i, sizeof bits);
        wide.bits = BH_MAX(wide.bits, bits & INT64_MAX);
    }
    return is_single(call) ? narrow.value : wide.value;
}

static double largest_of(const bh_call *call, int role, size_t item) {
    return largest(call, role, bh_host_item(call, role, item));
}

static void multiply(const bh_call *call, int role, const void *from, double factor, void *to) {
    for (size_t i = 0; i < bh_item_reals(call, role); i++)
        if (is_single(call))
            ((float *)to)[i] = ((const float *)from)[i] * (float)factor;
        else
            ((double *)to)[i] = ((const double *)from)[i] * factor;
}

static bh_status out_of_range(const bh_call *call, size_t item, const char *fate) {
    return BH_FAIL(BH_ERROR_RANGE, "the %s of item %zu %s %s precision: scale its values%s",
                   call->operands[BH_OUTPUT].name, item, fate, is_single(call) ? "single" : "double",
                   is_single(call) ? ", or use double precision" : "");
}

static bh_status repeat_scaled(const bh_call *call, size_t item, double factor, bool *overflows) {
    void *scaled = calloc(bh_call_bytes(call, BH_INPUT, 1), 1), *output = bh_host_item(call, BH_OUTPUT, item);
    if (!scaled)
        return BH_OUT_OF_MEMORY();
    multiply(call, BH_INPUT, bh_host_item(call, BH_INPUT, item), factor, scaled);
    bh_call alone = *call;
    alone.batch = 1;
    alone.operands[BH_INPUT].array = BH_ON_HOST(scaled);
    alone.operands[BH_OUTPUT].array = BH_ON_HOST(output);
    const bh_status status = bh_call_host(alone);
    free(scaled);
    BH_TRY(status);
    const bool was_finite = isfinite(largest(call, BH_OUTPUT, output));
    multiply(call, BH_OUTPUT, output, 1 / factor, output);
    *overflows = was_finite && !isfinite(largest(call, BH_OUTPUT, output));
    return BH_OK;
}

/* Whether the largest size among an item's reals is surely from 2^-89 to 2^89, or in double from 2^-949 to
 * 2^949. A sum carries into the sign bit where a size passes a bound, which takes no comparison, and so is as
 * fast as memory on any processor. */
static bool is_ordinary(const bh_call *call, int role, size_t item) {
    const uint64_t signs = is_single(call) ? 0x8000000080000000 : 0x8000000000000000;
    const uint64_t unit = is_single(call) ? 0x0080000000800000 : 0x0010000000000000; /* of the exponents */
    const uint64_t one = is_single(call) ? 127 : 1023, reach = is_single(call) ? 89 : 949;
    const uint64_t to_low = signs - (one - reach) * unit, to_high = signs - (one + reach) * unit;
    const char *reals = bh_host_item(call, role, item);
    const size_t bytes = bh_call_bytes(call, role, 1);
    uint64_t bits = 0;
    memcpy(&bits, reals + bytes / sizeof bits * sizeof bits, bytes % sizeof bits);
    uint64_t low = (bits & ~signs) + to_low, high = (bits & ~signs) + to_high;
    for (size_t i = 0; i < bytes / sizeof bits; i++) {
        memcpy(&bits, reals + i * sizeof bits, sizeof bits);
        low |= (bits & ~signs) + to_low;
        high |= (bits & ~signs) + to_high;
    }
    return low & signs && !(high & signs);
}

bool bh_item_is_finite(const bh_call *call, int role, size_t item) {
    return is_ordinary(call, role, item) || isfinite(largest_of(call, role, item));
}

/* The sums on the way stay within about 2^30 of the coefficients. The factor does not come from the volume,
 * whose voxels outside the ball may hold anything. */
static bh_status at_any_scale(bh_call call, int coefficients) {
    BH_TRY(bh_call_host(call));
    const double safe = is_single(&call) ? 0x1p90 : 0x1p950;
    bh_status verdict = BH_OK;
    for (size_t item = 0; item < call.batch; item++) {
        if (is_ordinary(&call, coefficients, item))
            continue;
        const double size = largest_of(&call, coefficients, item);
        const bool too_large = coefficients == BH_INPUT ? isfinite(size) && size > safe : !isfinite(size);
        const bool too_small = size < 1 / safe && largest_of(&call, BH_INPUT, item) != 0;
        bool overflows = false;
        if (too_large || too_small)
            BH_TRY(repeat_scaled(&call, item, too_large ? 0x1p-64 : 0x1p64, &overflows));
        if (overflows && verdict == BH_OK)
            verdict = out_of_range(&call, item, "would overflow");
    }
    return verdict;
}

bh_status bh_call_host_analysis(bh_call call) {
    return at_any_scale(call, BH_OUTPUT);
}

bh_status bh_call_host_synthesis(bh_call call) {
    return at_any_scale(call, BH_INPUT);
}

bh_status bh_call_host_squares(bh_call call) {
    BH_TRY(bh_call_host(call));
    for (size_t item = 0; item < call.batch; item++) {
        const double size = largest_of(&call, BH_OUTPUT, item);
        if (isfinite(size) && size >= (is_single(&call) ? FLT_MIN : DBL_MIN))
            continue;
        const double given = largest_of(&call, BH_INPUT, item);
        if (isfinite(given) && given > 0)
            return out_of_range(&call, item, isfinite(size) ? "would underflow" : "would overflow");
    }
    return BH_OK;
}
