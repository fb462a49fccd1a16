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

int bh_smooth_length(int least) {
    for (int length = bh_round_up(BH_MAX(least, 1), 4);; length += 4) {
        int rest = length;
        take_out(&rest, 2);
        take_out(&rest, 3);
        take_out(&rest, 5);
        if (rest == 1)
            return length;
    }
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
    int place = 0;
    const int passes = bh_radices(length, radices);
    for (int pass = 0; pass < passes; pass++) {
        place = place * radices[pass] + frequency % radices[pass];
        frequency /= radices[pass];
    }
    return place;
}

void bh_twiddles(int length, double *twiddles) {
    unsigned char radices[BH_MOST_PASSES];
    const int passes = bh_radices(length, radices);
    for (int pass = 0; pass < passes; length /= radices[pass++])
        for (int j = 0; j < length / radices[pass]; j++)
            for (int t = 1; t < radices[pass]; t++) {
                const long double angle = 2 * BH_LONG_PI * j * t / length;
                *twiddles++ = (double)cosl(angle);
                *twiddles++ = (double)-sinl(angle);
            }
}

double bh_fft_operations(int length) {
    return 5.0 * length * log2(length);
}
