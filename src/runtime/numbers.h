/* Small arithmetic that every part uses. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define BH_PI 3.14159265358979323846
#define BH_LONG_PI 3.141592653589793238462643383279502884L
#define BH_MIB 1048576.0

#define BH_MIN(a, b) ((a) < (b) ? (a) : (b))
#define BH_MAX(a, b) ((a) > (b) ? (a) : (b))
#define BH_LENGTH(array) (sizeof(array) / sizeof(array)[0])

static inline int bh_divide_up(int count, int step) {
    return (count + step - 1) / step;
}

static inline int bh_round_up(int count, int step) {
    return bh_divide_up(count, step) * step;
}

/* How many of `count` to take at a time: at most `most` and at least one, spread evenly over the passes. */
static inline int bh_even_share(int count, uint64_t most) {
    return bh_divide_up(count, bh_divide_up(count, (int)BH_MIN(BH_MAX(most, 1), (uint64_t)count)));
}

/* (-1)^n */
static inline int bh_sign_of(int n) {
    return n % 2 == 0 ? 1 : -1;
}
