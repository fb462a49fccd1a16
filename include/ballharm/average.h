/* Averaging particles in known poses, with what each one measured taken into account.
 *
 * A particle's spectrum is taken to be its weights W (a wedge, or a 3-D CTF) times the moved spectrum of one
 * map, plus noise. The least-squares map is then sum W G / sum W^2 at each frequency, where G is a particle's
 * spectrum as its pose places it. These calls keep the two sums apart, so that shares of the work can be
 * added.
 */
#ifndef BALLHARM_AVERAGE_H
#define BALLHARM_AVERAGE_H

#include <ballharm/fit.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BH_MAX_SYMMETRY 1000 /* rotations in a point group */

/* Sums are doubles, [size][size][size / 2 + 1][re, im, weight], for the frequencies along the plan's axes of
 * memory in the order of an FFT. Start them at 0. Shell s has the frequencies whose length rounds to s, and
 * the (size + 1) / 2 shells from 0 on are used. */

/* All 0 but `struct_size` means the defaults. */
typedef struct bh_sum_options {
    size_t struct_size;
    int size;            /* of the average; 0 means the plan's */
    int premultiplied;   /* nonzero: the volumes were multiplied by their weights once more */
    double scale;        /* the average's voxel size over the volumes'; 0 means 1 */
    const double *wedge; /* of the volumes, or NULL */
    /* Each volume is added once for each of these matrices, [symmetry_count][9], applied after its pose. They
     * include the identity. The time grows with their number. */
    size_t symmetry_count;
    const double *symmetry;
    /* If not 0, the volumes are normalised. One whose deviation is within a factor of 1.3 of this is taken to
     * be that much noisier or quieter, and is weighted by its inverse variance. Any factor beyond is taken
     * for its scale, and divided out. The median of a sample's deviations keeps the volumes' typical scale.
     */
    double typical_deviation;
    /* NULL, or receives each volume's deviation: that of white noise which has its power where its weights
     * count. It is 0 for one that is left out. With this, `sums` may be NULL. */
    double *deviations;
    int faded; /* nonzero: undo the fading of pseudo-subtomograms, or of what bh_insert_tilts gives */
    int reserved;
} bh_sum_options;

static inline bh_sum_options bh_default_sum_options(void) {
    bh_sum_options options = {sizeof(bh_sum_options), 0, 0, 0, NULL, 0, NULL, 0, NULL, 0, 0};
    return options;
}

/* Adds real volumes to `sums`, each less the level of its background and cut to the average's ball, which
 * fades over its last two voxels, or up to six for `faded` volumes. Of each pose, the matrix and shift are
 * read. Weights, wedges and poses are as in bh_fit, and `options` may be NULL. A volume that is constant or
 * not finite, or whose weights are all 0 or not finite, is left out. `added`, unless it is NULL, receives 1
 * or 0 for each volume.
 *
 * Interpolation keeps all frequencies within 1e-3 for a compact particle, and 2e-2 at the box's faces. The
 * call holds about 80 size^3 bytes on the device in single precision for each volume of a sub-batch while it
 * runs, and needs no BH_PREPARE_ group. After a failure the sums are unchanged. */
BH_API bh_status bh_sum_particles(bh_plan *plan, size_t batch, const void *volumes, size_t weight_count,
                                  const void *weights, const bh_pose *poses, const bh_sum_options *options,
                                  double *sums, int *added);

/* These two need no device. Where the weight is below a tenth of its shell's mean, they divide by that tenth,
 * so that what was barely measured fades rather than grows into noise. Where the weights differ, the
 * shells below 20 come from least squares with the map held to its ball, since a wedge biases them. */

/* The map, as size^3 doubles. `gains` is NULL, or a factor for each shell. */
BH_API bh_status bh_average_map(int size, const double *sums, const double *gains, double *volume);
/* The Fourier shell correlation of two averages, for each shell. It is 0 where either is empty. */
BH_API bh_status bh_average_fsc(int size, const double *first, const double *second, double *correlations);

#ifdef __cplusplus
}
#endif

#endif
