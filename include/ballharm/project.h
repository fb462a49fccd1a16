/* Images of a volume, the adjoint of that, and the least-squares map of a set of images.
 *
 * Voxels x and pixels count from index floor(N / 2). At the whole frequencies k = (kx, ky, 0) with |k| < N /
 * 2, an image's discrete Fourier transform is
 *
 *     I(k) = C(k) exp(2 pi i k . o / N) sum over the whole cube of f(x) exp(-2 pi i (Q k) . x / N),
 *
 * and at the others it is 0. Q is a rotation, o an origin in pixels, and C a CTF. Images are real, and N x N:
 * [x][y], or [y][x] with BH_AXES_ZYX. The plan's values must be real.
 *
 * A call's `transfer` multiplies C. It is `transfer_count` arrays: none, one for all images, or one for each.
 * Each has a real for each frequency, laid out like an image and in the order of an FFT. The mean of its
 * values at k and -k counts.
 *
 * Calls on host memory refuse values that are not finite. On buffers, such a value spreads to all the
 * results.
 */
#ifndef BALLHARM_PROJECT_H
#define BALLHARM_PROJECT_H

#include <ballharm/ballharm.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Views -------------------------------------------------------------------------------------- */

/* With u = |k| / (N pixel_size), theta the angle of k from the x axis, and lambda the electrons' wavelength:
 *
 *     C = scale exp(-b_factor u^2 / 4) sin(pi lambda u^2 (D - Cs lambda^2 u^2 / 2) + asin(contrast) + phase)
 *     D = defocus_u cos^2(theta - astigmatism) + defocus_v sin^2(theta - astigmatism)
 *
 * Underfocus is positive, and so is C at low frequencies, as in RELION. */
typedef struct bh_ctf {
    double pixel_size; /* angstroms */
    double defocus_u;  /* angstroms */
    double defocus_v;
    double astigmatism_degrees;
    double voltage;              /* kV */
    double spherical_aberration; /* mm */
    double amplitude_contrast;   /* from 0 to 1 */
    double phase_shift_degrees;
    double b_factor; /* square angstroms */
    double scale;    /* 1 for none, and never 0 */
} bh_ctf;

static inline bh_ctf bh_default_ctf(double pixel_size, double defocus) {
    bh_ctf ctf = {pixel_size, defocus, defocus, 0, 300, 2.7, 0.1, 0, 0, 1};
    return ctf;
}

/* Refuses a CTF that is not finite or can only be in other units, as that of image number `index`. */
BH_API bh_status bh_ctf_check(const bh_ctf *ctf, size_t index);

/* What has been done to images since they were recorded, and so what takes the place of C. */
typedef enum bh_correction {
    BH_UNCORRECTED = 0,
    BH_PHASE_FLIPPED = 1, /* |C| */
    BH_PREMULTIPLIED = 2  /* C^2. A reconstruction is that of the images before they were multiplied. */
} bh_correction;

/* All 0 but `struct_size` means no origins and no CTF. */
typedef struct bh_view_options {
    size_t struct_size;
    const double *origins; /* [count][x, y] in pixels, or NULL */
    size_t ctf_count;      /* none, one for all images, or one for each */
    const bh_ctf *ctfs;
    bh_correction correction;
    int reserved;
} bh_view_options;

static inline bh_view_options bh_default_view_options(void) {
    bh_view_options options = {sizeof(bh_view_options), NULL, 0, NULL, BH_UNCORRECTED, 0};
    return options;
}

/* The rotations, origins and CTFs of some images, held on a plan's device in about 200 bytes each. Using them
 * counts as using that plan. */
typedef struct bh_views bh_views;

/* `matrices` is [count][row][column], each a rotation within 1e-4. `options` may be NULL. This prepares
 * BH_PREPARE_PROJECT, and after that waits for none of the plan's work. */
BH_API bh_status bh_views_create(bh_plan *plan, size_t count, const double *matrices,
                                 const bh_view_options *options, bh_views **views);
BH_API void bh_views_destroy(bh_views *views);

/* ---- Projection --------------------------------------------------------------------------------- */

/* One image for each view. Each I(k) is within eps times the largest |C| times the sum of |f|, down to an eps
 * of 1e-5 in single precision and 1e-12 in double. */
BH_API bh_status bh_project(bh_views *views, const void *volume, size_t transfer_count, const void *transfer,
                            void *images);
/* The transpose of bh_project, to rounding: one volume from all the images. */
BH_API bh_status bh_backproject(bh_views *views, const void *images, size_t transfer_count,
                                const void *transfer, void *volume);

/* A volume's spectrum, held on a plan's device for any number of calls. Using it counts as using that plan.
 */
typedef struct bh_projector bh_projector;

/* It starts with a volume of zeros. */
BH_API bh_status bh_projector_create(bh_plan *plan, bh_projector **projector);
BH_API void bh_projector_destroy(bh_projector *projector);
BH_API bh_status bh_projector_load(bh_projector *projector, const void *volume);
/* bh_project of the loaded volume, with the same bits. The views are of the same plan. */
BH_API bh_status bh_projector_project(bh_projector *projector, bh_views *views, size_t transfer_count,
                                      const void *transfer, void *images);
/* The derivatives of the inner product of each given image with its projection, as [view][4][2] reals: by the
 * first two columns of Q, row by row, and then by the origin. The third column has no effect. Those by Q are
 * good to about 10 eps. */
BH_API bh_status bh_projector_gradients(bh_projector *projector, bh_views *views, const void *images,
                                        size_t transfer_count, const void *transfer, void *gradients);

/* ---- Reconstruction ----------------------------------------------------------------------------- */

/* The sums of a reconstruction are so many reals, or 0 for a size that no plan has. They are the images'
 * back-projection, and then the kernel of the convolution backproject(project(f)), as [N][2N - 1][2N - 1] for
 * offsets from (0, 1 - N, 1 - N) on. Start them at 0. Those of other images, from any plan of the same size
 * and axes, may be added to them. */
BH_API size_t bh_reconstruction_reals(int size);

/* Adds images to `sums`. Besides the time for each image, a call takes about that of N images, so give it
 * thousands where you can. After a refusal the sums are unchanged. */
BH_API bh_status bh_sum_images(bh_views *views, const void *images, size_t transfer_count,
                               const void *transfer, void *sums);

/* Shell s has the roots whose frequency, root N / (2 pi radius) Fourier pixels, rounds to s. The (N + 1) / 2
 * shells from 0 on are used. A zero field means its default. */
typedef struct bh_reconstruct_options {
    size_t struct_size;
    int iterations; /* the most, up to 1000; default 15 */
    int reserved;
    double tolerance; /* on the preconditioned residual, over its first value; default 1e-6 */
    double damping;   /* default 1e-3 */
    /* NULL, or the FSC for each shell of two maps of this one's quality. Then (1 - FSC) / FSC is added to the
     * damping, which makes the map a Wiener filter's. */
    const double *fsc;
    const double *shell_damping; /* NULL, or more damping for each shell */
    /* The map is to be unchanged by these rotations, [symmetry_count][9], which form a group. */
    size_t symmetry_count;
    const double *symmetry;
    bh_progress progress;
    void *user;
    double *weights; /* NULL, or receives the weight of each run */
} bh_reconstruct_options;

static inline bh_reconstruct_options bh_default_reconstruct_options(void) {
    bh_reconstruct_options options = {
        sizeof(bh_reconstruct_options), 0, 0, 0, 0, NULL, NULL, 0, NULL, NULL, NULL, NULL};
    return options;
}

/* Set `struct_size` before the call. */
typedef struct bh_reconstruct_report {
    size_t struct_size;
    double residual;
    double missing; /* the share of directions in Fourier space that the views leave empty */
    int iterations;
    int reserved;
    char notice[256]; /* a sentence for the user if that share is large, or else empty */
} bh_reconstruct_report;

/* The coefficients a that minimise the sum over images of |project(B a) - image|^2, plus the sum of damping
 * weight a^2. A run's weight is the mean over its shell of the gain of backproject(project(f)), which goes
 * as the sum of C^2 there.
 * The method is preconditioned conjugate gradients, and running out of iterations is no failure. Under
 * BH_CANCELLED the output holds the latest iterate. `options` and `report` may be NULL. */
BH_API bh_status bh_reconstruct(bh_plan *plan, const void *sums, void *coefficients,
                                const bh_reconstruct_options *options, bh_reconstruct_report *report);

/* The Fourier shell correlation of two sets of coefficients, for each shell. It needs no device. A shell with
 * no root gets the value of the one above it, or 0 if there is none. */
BH_API bh_status bh_coefficients_fsc(const bh_basis *basis, const void *first, const void *second,
                                     double *correlations);

#ifdef __cplusplus
}
#endif

#endif
