/* The lengths and tables of a mixed-radix FFT by decimation in frequency. */
#pragma once

#define BH_MOST_PASSES 8

/* The least multiple of 4 from `least` on that has no prime factor above 5. */
int bh_smooth_length(int least);

/* The product of a length's prime factors above 5, which a first pass takes together. */
int bh_other_factors(int length);

/* Splits the rest of a length, of up to 2^15, into the fewest radices from 8, 6, 5, 4, 3 and 2. Returns their
 * number. */
int bh_radices(int length, unsigned char radices[BH_MOST_PASSES]);

/* Where those passes, done in place, leave a frequency. */
int bh_shuffled_place(int length, int frequency);

/* [pass][j][t - 1] exp(-2 pi i j t / n), where the pass splits transforms of length n into ones of the j
 * below n / radix. They end at complex number length - 1. If the length has other factors, [j] exp(-2 pi i j
 * / length) follows from number `length` on. */
void bh_twiddles(int length, double *twiddles);

/* The customary count for a complex FFT, 5 n log2 n. */
double bh_fft_operations(int length);
