/* What the host knows of kernels/poses.cl and the kernels that use it. Both compile this file. */
#ifndef BH_POSES_H
#define BH_POSES_H

/* A pose is a unit quaternion (x, y, z, w), a shift, and a hand of 1 or -1. A climber begins with one and its
 * value. */
enum { BH_POSE_REALS = 8, BH_CLIMBER_REALS = 112 };

/* What one evaluation sums for a climber. */
enum { BH_ALIGN_SUMS = 10, BH_FIT_SUMS = 39, BH_INSIDE_SUMS = 7 };

/* An alignment's search uses l up to 23, in steps of 5.6 degrees: nearly three to its shortest period. Each
 * cell of 4 x 4 x 4 steps offers one peak. */
enum { BH_SEARCH_L = 23, BH_TURNS = 64, BH_TILTS = 32, BH_CELLS = BH_TURNS * BH_TURNS * BH_TILTS / 64 };

/* The climbers that share a strip in an alignment's series, and the reals that it may read past a row of
 * `cross`. The preprocessor needs the first. */
#define BH_TEAM 4
enum { BH_CROSS_MARGIN = 8 };

/* The table of that series, for each (l, n). */
enum {
    BH_LADDERS, /* the four ladders to n from n - 1, n + 1, n - 2 and n + 2, and l (l + 1) */
    BH_RECURSION = BH_LADDERS + 5, /* a, b and c of the recursion in l */
    BH_ORDER = BH_RECURSION + 3,   /* n itself */
    BH_START_SIZE, /* with m in place of l: the binary logarithm of the first d_mn's constant, */
    BH_START_SIGN, /* and its sign */
    BH_FACTORS
};

/* The rotations of a cube. */
enum { BH_CUBE_TURNS = 24 };

/* The windowed sinc that moves a volume has this many taps, tabulated at this many phases. */
enum { BH_MOVE_TAPS = 16, BH_MOVE_PHASES = 2048 };

/* A spectrum is [re, im][a + reach][b + reach][c up to `depth`] for the frequencies (a, b, c) along the axes
 * of memory. Weights are whole cubes of `size`, in the order of an FFT. */
typedef struct {
    long weights_offset, weights_step; /* the step between items is 0 if they share their weights */
    int has_weights, has_wedge, x_is_fastest;
    int size, reach, depth;
} bh_spectrum_layout;

/* The sums of one fit's search. Its frequencies have a >= 0 and a squared length of at most `square`, with c
 * running fastest. Its shifts are up to `steps` from 0 along each axis. */
typedef struct {
    int points, square, reach, columns, steps;
    int strips, variants, items; /* of turns in the zone; cube turns and hands; in the group */
    int masked, data_step;       /* the reals of one item's data for refinement */
    int is_local, has_cover;
    int room, unused; /* the strips of scratch for each job */
} bh_search_sizes;

typedef struct {
    bh_real step;                       /* between its shifts, in the unit of a pose's */
    bh_real least_cosine;               /* of half the angle from the start, for a turn to be searched */
    bh_real longest_shift, widest_sine; /* of a pose, as in `confined` */
    bh_real softness, least_share, least_overlap;
} bh_search_limits;

#endif
