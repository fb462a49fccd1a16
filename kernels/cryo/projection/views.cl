/* The samples of an image: its spectrum at one of each two opposite frequencies with |k| < N / 2.
 *
 *   samples  [image][kq + N / 2][strip of kp] pairs, for kp >= 0
 */

INLINE int sample_strips(int size) {
    return (size - 1) / 2 / WIDTH + 1;
}

INLINE bool is_in_disc(int size, int kp, int kq) {
    return 4 * (kp * kp + kq * kq) < size * size;
}

/* Whether a frequency is the one of the two that is kept. */
INLINE bool is_kept(int kp, int kq) {
    return kp > 0 || (kp == 0 && kq >= 0);
}

/* Where its real part lies among the reals of one image's samples. */
INLINE int sample_at(int size, int kp, int kq) {
    return (kq + size / 2) * sample_strips(size) * 2 * WIDTH + REAL_IN_PAIRS((uint)kp);
}

INLINE size_t sample_reals(int size) {
    return (size_t)size * sample_strips(size) * 2 * WIDTH;
}
