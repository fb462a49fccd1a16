/* Fitting one volume into another by a rotation and a shift, and moving a volume by that pose.
 *
 * A pose takes a volume onto a reference: volume(Q^-1 (x - shift)) is near reference(x), with x counted from
 * the centre of the box. Fitting and moving work on whole real volumes, corners included, each less the level
 * of its background. docs/fitting.md defines the score.
 *
 * A wedge (which is refused if it can only be radians) is the lowest and the highest tilt, from -90 to 90
 * degrees about y, with the beam along z at no tilt. Weights are a real for each frequency, laid out like a
 * volume and in the order of an FFT. They are 0 where nothing was measured. Given both, they multiply.
 */
#ifndef BALLHARM_FIT_H
#define BALLHARM_FIT_H

#include <ballharm/ballharm.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { BH_AT_MAX_SHIFT = 1, BH_AT_MAX_ANGLE = 2 };

/* A constant volume gets a correlation of 0, and one that is not finite gets NaN, both with no rotation or
 * shift. Weights that are all 0, or not finite, do likewise. */
typedef struct bh_pose {
    double matrix[9]; /* Q, by rows */
    double shift[3];  /* x, y, z in voxels */
    double euler[3];  /* bh_euler_from_matrix of Q */
    double correlation;
    double rival; /* the correlation of the next best distinct peak, or -1 if none came close */
    int mirrored;
    int at_limit; /* BH_AT_ flags: a better pose may lie beyond those limits */
} bh_pose;

#define BH_DEFAULT_SHIFT (-1.0) /* N / 4 */

/* The arrays are on the host, and are not kept. */
typedef struct bh_reference_options {
    size_t struct_size;
    double max_shift; /* the longest shift, from 0 to N / 2 voxels */
    double bandlimit; /* as a root; 0 means the plan's, up to 64 Fourier pixels */
    /* NULL, or a volume that says how much each voxel of the reference counts. With none, a reference whose
     * density runs out of its box, as a membrane's does, is searched for under a soft sphere. */
    const void *mask;
    const double *wedge; /* these are the reference's own, or NULL */
    const void *weights;
} bh_reference_options;

static inline bh_reference_options bh_default_reference_options(void) {
    bh_reference_options options = {sizeof(bh_reference_options), BH_DEFAULT_SHIFT, 0, NULL, NULL, NULL};
    return options;
}

/* A reference, prepared once and held on a plan's device. Using it counts as using that plan, which needs no
 * BH_PREPARE_ flag for it and a size of at least 4. A plan's radius, if it is not the largest, is a mask. */
typedef struct bh_reference bh_reference;

/* It refuses a volume that is constant or not finite, and a mask or weights that leave nothing of it. */
BH_API bh_status bh_reference_create(bh_plan *plan, const void *volume, const bh_reference_options *options,
                                     bh_reference **reference);
/* Gives the refusal that bh_reference_create would for the options or its tables' memory. It reads no array.
 */
BH_API bh_status bh_reference_check(bh_plan *plan, const bh_reference_options *options);
BH_API void bh_reference_destroy(bh_reference *reference);

#define BH_SIGNIFICANT 0.01 /* a pose with a larger p-value is doubtful */

/* How far to trust a pose. A volume with no pose gets a p-value of 1, or NaN if it is not finite. */
typedef struct bh_confidence {
    double p_value; /* how often noise alone, with the volume's spectrum, scores so well somewhere in the
                       search */
    double z_score; /* the pose's score, in standard deviations of what such noise scores at one pose */
    /* Its lead over the best other peak that is no symmetry mate, in standard deviations of what the noise
     * does to their difference. It is infinite if none came close. */
    double lead;
    int doubtful;   /* nonzero: the pose is not significant, or its lead is within the noise */
    int exhaustive; /* nonzero: the exhaustive search ran */
} bh_confidence;

typedef enum bh_noise {
    BH_NOISE_AUTO = 0, /* each volume's spectrum of noise is estimated, and outliers are clipped */
    BH_NOISE_WHITE = 1 /* the pose with the highest correlation is sought */
} bh_noise;

/* The exhaustive search prepares its tables at its first use, and the reference keeps them. */
typedef enum bh_search {
    /* The quick one, and then the exhaustive one for each volume that has no significant, unrivalled peak,
     * unless the device has no memory for it. */
    BH_SEARCH_AUTO = 0,
    BH_SEARCH_QUICK = 1,
    BH_SEARCH_EXHAUSTIVE = 2
} bh_search;

typedef struct bh_fit_options {
    size_t struct_size;
    int mirror;          /* nonzero: try the other hand too */
    int invert;          /* nonzero: the volumes have the opposite contrast */
    const double *wedge; /* of the volumes, or NULL */
    /* NULL, or a pose for each volume, which may be the results. Only rotations of its hand within
     * `max_angle` of it are searched, and all shifts. */
    const bh_pose *starts;
    double max_angle; /* from 0 to pi radians; default 15 degrees */
    bh_noise noise;
    bh_search search;
    /* NULL, or the noise's power at a measured frequency of each shell, in any unit, which takes the place of
     * `noise`. Shell s has the frequencies whose length rounds to s. The last value serves one more shell. */
    const double *noise_power;
    size_t noise_shells;
    bh_confidence *confidences; /* NULL, or room for one beside each pose */
    int premultiplied; /* nonzero: the volumes were multiplied by their weights once more, which is undone */
    /* Nonzero: any rotation about the reference's z axis may follow a start, so that `max_angle` limits only
     * where that axis lies. Picks on a membrane or a filament are known so far. */
    int free_axis;
    int flip_axis; /* nonzero: that axis may also point the other way */
    int reserved;
} bh_fit_options;

static inline bh_fit_options bh_default_fit_options(void) {
    bh_fit_options options = {sizeof(bh_fit_options),
                              0,
                              0,
                              NULL,
                              NULL,
                              0.2617993877991494,
                              BH_NOISE_AUTO,
                              BH_SEARCH_AUTO,
                              NULL,
                              0,
                              NULL,
                              0,
                              0,
                              0,
                              0};
    return options;
}

/* Searches all rotations and shifts for each volume's best pose. `weight_count` is 0, 1 or the batch. Here
 * and above, `options` may be NULL. */
BH_API bh_status bh_fit(bh_reference *reference, size_t batch, const void *volumes, size_t weight_count,
                        const void *weights, const bh_fit_options *options, bh_pose *poses);

enum { BH_MAX_PLACEMENTS = 1000 };

/* Fits a part, such as a subunit, into a whole that holds other things too, and gives its best `count`
 * placements. Each is sought with those before it erased from the whole. The volumes are in host memory.
 *
 * The arguments are those of bh_reference_create for the whole and of bh_fit for the part, but for these.
 * `weights` is NULL or one set. The mask says how much each voxel of the part counts, and is by default the
 * part's own envelope. `max_shift` is how far the part's centre may lie from the box's, by default N / 2. The
 * noise is the whole's. There is one start at most, with no free axis, and a confidence for each placement.
 * The part cannot be premultiplied. */
BH_API bh_status bh_fit_part(bh_plan *plan, const void *part, const void *weights, const void *whole,
                             const bh_reference_options *limits, const bh_fit_options *options, size_t count,
                             bh_pose *poses);

/* Whether one correlation beats another, such as its rival's, by more than noise or interpolation would
 * explain. */
BH_API int bh_is_clearly_better(double correlation, double other);

#define BH_GOOD_FIT 0.995 /* no cause is sought for a correlation above this */

/* Set `struct_size` before the call. */
typedef struct bh_advice {
    size_t struct_size;
    int invert;         /* nonzero: the contrast is the opposite of what the options say */
    int mirror;         /* nonzero: the volumes have the other hand, which the options do not try */
    double correlation; /* the mean, with the options as given */
    double advised;     /* and with the advice taken */
} bh_advice;

/* Seeks the cause of a poor fit, by fitting a few volumes up to three times as bh_fit does, but from no
 * start. Another contrast or hand is advised only if its poses are significant, and score higher than noise
 * explains. */
BH_API bh_status bh_fit_advice(bh_reference *reference, size_t batch, const void *volumes,
                               size_t weight_count, const void *weights, const bh_fit_options *options,
                               bh_advice *advice);

/* x -> volume(Q^-1 (x - shift)), with one pose for the whole batch or one for each volume. `shifts` is
 * [pose_count][x, y, z], or NULL. A volume goes on at its level from one voxel beyond its box, and a NaN
 * spoils all of it. Interpolation is by a windowed sinc, within 1e-3 along each axis up to 0.7 of Nyquist.
 * Works in place. */
BH_API bh_status bh_move(bh_plan *plan, size_t batch, const void *volumes, void *result, size_t pose_count,
                         const double *matrices, const double *shifts);

#ifdef __cplusplus
}
#endif

#endif
