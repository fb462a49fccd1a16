/* What real maps need around the transforms: backgrounds, resolutions, shifts and other boxes.
 *
 * These calls work on host memory and need no device. Every ball harmonic is 0 on the ball's boundary, so a
 * map that sits on a constant rings when it is filtered, and that constant's sharp edge outweighs the
 * molecule in a correlation. Take the level off first, and put it back afterwards.
 */
#ifndef BALLHARM_MAPS_H
#define BALLHARM_MAPS_H

#include <ballharm/ballharm.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A root and a resolution give each other as 2 pi radius voxel_size / the other. The radius is in voxels, and
 * a resolution has the unit of the voxel size. */
BH_API double bh_root_at(double radius, double voxel_size, double resolution);
BH_API double bh_resolution_at(double radius, double voxel_size, double root);

/* A box of voxels, which need not be a cube. Its centre is voxel floor(n / 2) of each axis. Wherever a call
 * takes or gives three numbers, they are for these three axes. A level is a real and an imaginary part. */
typedef struct bh_map {
    size_t struct_size;
    void *values; /* voxel (0, 0, 0) */
    bh_precision precision;
    bh_field field;
    int box[3]; /* each from 1 to BH_MAX_SIZE */
    int reserved;
    size_t steps[3]; /* elements between neighbours; all 0 means packed, with the last axis fastest */
} bh_map;

/* Below, a `radius` of 0 means that of a plan for the longest side, and a level of NULL means 0. */

/* The level that the map sits on: the mean over the ball's outer two voxels, as far as they lie in the box,
 * with values held between their quartiles. It is exactly 0 where there is none to speak of: within three
 * standard errors of 0, or below 1e-4 of the map's largest departure from it. */
BH_API bh_status bh_background(const bh_map *map, double radius, double level[2]);
/* The level that coefficients of this basis describe at the ball's boundary, from those with l = 0. It is 0
 * unless they agree on one that is at least a tenth of the function's root mean square. */
BH_API bh_status bh_coefficients_background(const bh_basis *basis, const void *coefficients, double level[2]);
BH_API bh_status bh_add_level(const bh_map *map, const double level[2]);

/* Of a map's departures from a level. Voxels that are NaN or infinite are counted, and otherwise left out.
 * Set `struct_size` before the call. */
typedef struct bh_survey {
    size_t struct_size;
    double largest;    /* inside the ball */
    double deviation;  /* their root mean square there */
    double outside;    /* the share of their sum of squares that lies outside it, which a transform drops */
    size_t not_finite; /* inside the ball */
    int first_not_finite[3]; /* the first of those in memory */
    int reserved;
} bh_survey;

/* A radius of INFINITY takes in the whole box. */
BH_API bh_status bh_survey_map(const bh_map *map, double radius, const double level[2], bh_survey *survey);

/* Moves a map to another box or voxel size, and shifts it: along each axis, the voxel at offset i from the
 * centre of `to` gets the value at (i - shift) scale from the centre of `from`. So `scale` is the new voxel
 * size over the old, from 1 / BH_MAX_SIZE to BH_MAX_SIZE, and `shift` is in new voxels. NULL means 1 and 0.
 * The map is taken to go on at `level` beyond its box.
 *
 * Interpolation is by a windowed sinc. Waves of up to 0.9 of the coarser grid's Nyquist frequency are kept
 * within 1e-4 along each axis, and finer ones than that grid holds are removed. Whole shifts at a scale of 1
 * copy the values. If `lost` is not NULL, it receives the share of the sum of squares about the level that
 * falls outside the new box. The two maps may differ in precision, and must not overlap. */
BH_API bh_status bh_resample(const bh_map *from, const bh_map *to, const double scale[3],
                             const double shift[3], const double level[2], double *lost);

#ifdef __cplusplus
}
#endif

#endif
