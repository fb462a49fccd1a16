/* The state of what most commands do, a chunk of a stack at a time: read maps or coefficients, work on the
 * coefficients, and write maps or coefficients. run.h does it. */
#pragma once

#include "cli/engine.h"
#include "cli/paths.h"

enum { MOST_IN_CHUNK = 256 };

/* The part of a basis that is wanted. */
typedef struct {
    double cutoff; /* a bandlimit, or 0 for none */
    int max_l, max_k;
} limits;

typedef struct job job;

struct job {
    /* The command sets these. */
    const settings *chosen;
    const char *output_path; /* NULL for none */
    /* A second input of one item, which is loaded first and gives the output its place. The limits then guide
     * only the comparison with it, and the work applies them. */
    const char *reference_path;
    bool only_maps, only_coefficients; /* as the input; the output is then the other */
    bool least_squares;
    double edge; /* of the low-pass at the cut-off, as a share of it */
    bool (*use_reference)(job *);
    bool (*work)(job *); /* on the coefficients of the chunk, in place */
    void *state;

    input source, reference;
    const placement *place; /* of the output */
    engine e;
    limits wanted;
    bool levels_off; /* backgrounds are taken off maps, and put back on maps */

    uint64_t first;           /* the item that the chunk starts with */
    size_t count;             /* of items in the chunk */
    size_t capacity;          /* the most that a chunk has */
    double transform_seconds; /* for each item */
    reals cubes, coefficients;
    double levels[MOST_IN_CHUNK][2];
    output picture_out;
    preview picture;
};

/* Allocates the cubes at their first use, since work on coefficients alone needs none. */
bool job_has_cubes(job *j);

/* One item of the chunk. */
reals job_cube(const job *j, size_t item);
reals job_coefficients(const job *j, size_t item);

/* The resolution of a root in angstroms, or 0 if the voxel size is unknown. */
double job_resolution(const job *j, double root);

/* Zeroes what is not wanted in `count` items, where the basis has more. */
bool job_apply_limits(const job *j, size_t count, void *coefficients);
