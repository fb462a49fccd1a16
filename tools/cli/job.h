/* What most commands do, one item at a time: read a map or coefficients, work on the coefficients, and
 * write a map or coefficients. */
#pragma once

#include "cli/engine.h"
#include "cli/paths.h"
#include "files/coefficient_file.h"
#include "files/preview.h"
#include "files/volume_writer.h"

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
    bool (*work)(job *); /* on each item's coefficients, in place */
    void *state;

    input source, reference;
    const placement *place; /* of the output */
    engine e;
    double cutoff; /* the user's bandlimit, or 0 */
    uint64_t item;
    double transform_seconds;
    reals cube, coefficients;
    bool warned;
    output out, picture_out;
    volume_writer volumes;
    coefficient_writer coefficient_items;
    preview picture;
};

bool job_run(job *j);

/* Allocates the cube at its first use, since work on coefficients alone needs none. */
bool job_has_cube(job *j);

/* The resolution of a root in angstroms, or 0 if the voxel size is unknown. */
double job_resolution(const job *j, double root);

/* In intake.c: choosing the basis that suits the inputs, and loading an item of one as coefficients. */
bool job_choose_basis(job *j);
bool job_load(job *j, input *file);
