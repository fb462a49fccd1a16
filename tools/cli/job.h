/* What most commands do, a piece of a stack at a time: read a map or coefficients, work on the coefficients,
 * and write a map or coefficients. */
#pragma once

#include "cli/engine.h"
#include "cli/paths.h"
#include "files/coefficient_file.h"
#include "files/preview.h"
#include "files/volume_writer.h"

enum { MOST_IN_PIECE = 256 };

typedef struct job job;

struct job {
    /* The command sets these. */
    const settings *chosen;
    const char *output_path; /* NULL for none */
    const char *
        reference_path; /* a second input of one item, which is loaded first and gives the output its place */
    bool only_maps, only_coefficients; /* as the input; the output is then the other */
    bool least_squares;
    double edge; /* of the low-pass at the user's bandlimit, as a share of it */
    bool (*use_reference)(job *);
    bool (*work)(job *); /* on the coefficients of the piece, in place */
    void *state;

    input source, reference;
    const placement *place; /* of the output */
    engine e;
    double cutoff;            /* the user's bandlimit, or 0 */
    uint64_t first;           /* the item that the piece starts with */
    size_t count;             /* of items in the piece */
    size_t room;              /* the most that a piece has */
    double transform_seconds; /* for each item */
    reals cubes, coefficients;
    bool warned;
    output out, picture_out;
    volume_writer volumes;
    coefficient_writer coefficient_items;
    preview picture;
};

bool job_run(job *j);

/* Allocates the cubes at their first use, since work on coefficients alone needs none. */
bool job_has_cubes(job *j);

/* One item of the piece. */
static inline reals job_cube(const job *j, size_t item) {
    const size_t size = (size_t)j->e.options.size;
    return items_of(&j->cubes, size * size * size, item, 1);
}

static inline reals job_coefficients(const job *j, size_t item) {
    return items_of(&j->coefficients, bh_basis_count(j->e.basis), item, 1);
}

/* The resolution of a root in angstroms, or 0 if the voxel size is unknown. */
double job_resolution(const job *j, double root);

/* In intake.c: choosing the basis that suits the inputs, and loading the next piece of one as coefficients.
 */
bool job_choose_basis(job *j);
bool job_load(job *j, input *file);
