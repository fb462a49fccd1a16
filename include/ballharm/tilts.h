/* Particles that come as stacks of tilt images, or as the pseudo-subtomograms that are made of those.
 *
 * Both become a volume and its weights, as bh_fit and bh_sum_particles take them. */
#ifndef BALLHARM_TILTS_H
#define BALLHARM_TILTS_H

#include <ballharm/maps.h>
#include <ballharm/project.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { BH_MAX_TILTS = 1000 };

/* Each array is NULL, or has an entry for each image of the batch, as [stack][tilt]. All 0 but `struct_size`
 * means no CTF and no dose, with every image visible. */
typedef struct bh_tilt_options {
    size_t struct_size;
    const bh_ctf *ctfs;
    /* In electrons per square angstrom, which needs CTFs. A dose d multiplies C by Grant and Grigorieff's
     * exp(-d / (2 (0.245 u^-1.665 + 2.81))). */
    const double *doses;
    const int *visible; /* 0 for an image that is left out, with whatever else is given for it */
    int premultiplied;  /* nonzero: the images were multiplied by C after they were recorded */
    int reserved;
} bh_tilt_options;

static inline bh_tilt_options bh_default_tilt_options(void) {
    bh_tilt_options options = {sizeof(bh_tilt_options), NULL, NULL, NULL, 0, 0};
    return options;
}

/* Inserts each stack of `tilts` images into a volume. Images are [stack][tilt], each centred on the particle.
 * They and their `matrices` are as in bh_project: an image is that of the particle under its matrix and CTF.
 * Only a matrix's first two columns count. They are orthonormal within 0.05, so an alignment may have changed
 * the magnification.
 *
 * Each image is taken less the mean of its pixels from N / 2 outwards. Its spectrum is spread onto the whole
 * frequencies below N / 2 that lie within 1 of its plane, as D = sum C I and S = sum C^2. The weights are W =
 * sqrt(S), and the volume has the spectrum D / W: the particle's times W, with the same noise in all
 * directions. Both are 0 where S is below 1e-3 of the square of the stack's largest scale. An image that is
 * not finite spoils its volume.
 *
 * Spreading makes the particle fade as sinc^2(r / N) from the centre, which `faded` in bh_sum_options
 * undoes. The call needs no BH_PREPARE_ group, and `options` may be NULL. */
BH_API bh_status bh_insert_tilts(bh_plan *plan, size_t batch, size_t tilts, const void *images,
                                 const double *matrices, const bh_tilt_options *options, void *volumes,
                                 void *weights);

/* From sums of squared CTFs to weights, in place, for a volume that is `premultiplied` by those weights. They
 * are the roots, and 0 where a sum is below 1% of its shell's mean, since dividing by so little would magnify
 * rounding. `squares` is a real cube in the order of an FFT. This needs no device. */
BH_API bh_status bh_weights_from_squares(const bh_map *squares);

#ifdef __cplusplus
}
#endif

#endif
