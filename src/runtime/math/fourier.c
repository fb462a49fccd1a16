#include "runtime/math/fourier.h"

#include "runtime/numbers.h"

#include <math.h>

/* Divides `factor` out of `number`, and returns how often it went. */
static int take_out(int *number, int factor) {
    int count = 0;
    for (; *number % factor == 0; *number /= factor)
        count++;
    return count;
}

int bh_other_factors(int length) {
    take_out(&length, 2);
    take_out(&length, 3);
    take_out(&length, 5);
    return length;
}

int bh_smooth_length(int least) {
    int length = bh_round_up(BH_MAX(least, 1), 4);
    while (bh_other_factors(length) > 1)
        length += 4;
    return length;
}

/* Twos go in threes. Those left over join a 3 where that saves a pass, and 8 2 is better done as 4 4. The
 * largest comes last, where it has no twiddles. */
int bh_radices(int length, unsigned char radices[BH_MOST_PASSES]) {
    const int twos = take_out(&length, 2), threes = take_out(&length, 3), fives = take_out(&length, 5);
    const int sixes = twos % 3 <= threes ? twos % 3 : 0, odd = (twos - sixes) % 3;
    const int fours = odd == 2 ? 1 : odd == 1 && twos > 3 ? 2 : 0;
    const int counts[][2] = {{8, (twos - sixes - 2 * fours) / 3},
                             {6, sixes},
                             {5, fives},
                             {4, fours},
                             {3, threes - sixes},
                             {2, odd == 1 && !fours}};
    int passes = 0;
    for (size_t i = BH_LENGTH(counts); i-- > 0;)
        for (int n = 0; n < counts[i][1]; n++)
            radices[passes++] = (unsigned char)counts[i][0];
    return passes;
}

int bh_shuffled_place(int length, int frequency) {
    unsigned char radices[BH_MOST_PASSES];
    int place = frequency % bh_other_factors(length);
    frequency /= bh_other_factors(length);
    const int passes = bh_radices(length, radices);
    for (int pass = 0; pass < passes; pass++) {
        place = place * radices[pass] + frequency % radices[pass];
        frequency /= radices[pass];
    }
    return place;
}

static void put_root(int power, int length, double *root) {
    const long double angle = 2 * BH_LONG_PI * power / length;
    root[0] = (double)cosl(angle);
    root[1] = (double)-sinl(angle);
}

void bh_twiddles(int length, double *twiddles) {
    unsigned char radices[BH_MOST_PASSES];
    const int passes = bh_radices(length, radices), smooth = length / bh_other_factors(length);
    for (int j = 0; smooth < length && j < length; j++)
        put_root(j, length, twiddles + 2 * ((size_t)length + j));
    twiddles += 2 * (size_t)(length - smooth);
    for (int pass = 0, n = smooth; pass < passes; n /= radices[pass++])
        for (int j = 0; j < n / radices[pass]; j++)
            for (int t = 1; t < radices[pass]; t++, twiddles += 2)
                put_root(j * t, n, twiddles);
}

double bh_fft_operations(int length) {
    const int others = bh_other_factors(length);
    return length * (5 * log2((double)length / others) + 8 * (others - 1));
}
