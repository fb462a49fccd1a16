/* The one list of the library's operations on a batch, with inputs and arguments for each item. `ballharm
 * selftest` and the tests run all of it, and a test fails if a public function with a batch is missing here.
 */
#pragma once

#include "files/reals.h"

#include <ballharm/average.h>
#include <ballharm/correlate.h>
#include <ballharm/project.h>

typedef enum {
    OP_ANALYZE,
    OP_SYNTHESIZE,
    OP_NORMAL,
    OP_EXPAND,
    OP_SHELLS,
    OP_SHELLS_ADJOINT,
    OP_FROM_SHELLS,
    OP_LOWPASS,
    OP_FILTER,
    OP_TRANSFER,
    OP_CONVERT,
    OP_MIRROR,
    OP_POWER,
    OP_KAM,
    OP_ROTATE,
    OP_SHELLS_AT,
    OP_SHELLS_AT_ADJOINT,
    OP_ANALYZE_POINTS,
    OP_SYNTHESIZE_POINTS,
    OP_CORRELATE,
    OP_ALIGN,
    OP_CORRELATION_PEAKS,
    OP_MOVE,
    OP_FIT,
    OP_SUM_PARTICLES,
    OP_INSERT_TILTS,
    OP_PROJECT,
    OP_PROJECTOR_PROJECT,
    OP_PROJECTOR_GRADIENTS,
    OP_BACKPROJECT,
    OP_SUM_IMAGES
} operation;

/* Those below each of these need only a plan, are linear or quadratic maps, or exist. The last need real
 * values, and those from OP_PROJECT on have a view for each item. */
enum { PLAN_OPERATIONS = OP_SHELLS_AT, ARRAY_OPERATIONS = OP_ALIGN, OPERATIONS = OP_SUM_IMAGES + 1 };

/* Poses are a matrix, a shift and a correlation, and a weighted volume is followed by its weights. The kinds
 * from SUMS on are one item that the whole batch adds to. */
typedef enum {
    VOLUMES,
    COEFFICIENTS,
    IN_REAL_BASIS,
    IN_COMPLEX_BASIS,
    SHELLS,
    SET_SHELLS,
    POINT_VALUES,
    POWERS,
    KAM,
    CORRELATIONS,
    POSES,
    IMAGES,
    GRADIENTS,
    STACKS,
    WEIGHTED_VOLUMES,
    SUMS,
    SUMMED_VOLUME,
    IMAGE_SUMS
} array_kind;
enum { POSE_REALS = 13, SET_RADII = 5, EXPAND_ITERATIONS = 2, GRID_STEPS = 12, TILTS = 6 };

typedef struct {
    const char *name; /* of its function, after bh_ */
    array_kind input, output;
} operation_entry;

extern const operation_entry operations[OPERATIONS];

/* A plan, which is the caller's, and what the operations need besides. Set the first three, and zero the
 * rest. */
typedef struct {
    bh_plan *plan;
    bh_options options;
    size_t point_count;
    double *coordinates;
    bh_points *points;
    size_t set_runs[SET_RADII]; /* whose roots are the radii of the set */
    bh_shell_set *set;
    reals gains, partner, target; /* the last two are coefficients: of noise, and of the molecule */
    bh_reference *reference;
    reals volume; /* of noise, which the projector has too */
    bh_projector *projector;
} fixture;

/* Comes before the rest for each operation. */
bh_status fixture_prepare(fixture *f, operation which);
void fixture_release(fixture *f);

/* One item, with no data. */
reals item_layout(const fixture *f, array_kind kind);
/* Zeroed, and for the caller to free. The process ends if there is no memory for it. */
void *allocate_or_exit(size_t count, size_t size);
reals new_items(const fixture *f, array_kind kind, size_t count);

/* What each item's arguments are made from. Every third mirrors, and every third has a negative weight. */
bh_pose pose_of_item(size_t item);
double weight_of_item(size_t item);
double lowpass_bandlimit(const fixture *f);
double lowpass_edge(const fixture *f);
extern const bh_correlate_options whole_correlation;

/* Noise, or for the operations on poses, the molecule in each item's pose and times its weight. */
bh_status fill_input(const fixture *f, operation which, const reals *input);

/* The arguments of items `first` to `first + batch - 1`. */
typedef struct {
    bh_pose *poses;
    double *matrices, *shifts;
    reals weights; /* if the operation takes them */
} item_arguments;

item_arguments new_arguments(const fixture *f, operation which, size_t first, size_t batch);
void free_arguments(item_arguments *arguments);

/* Runs an operation from host memory, on those items. */
bh_status run_operation(const fixture *f, operation which, size_t first, size_t batch, const void *in,
                        void *out);
/* Runs it on each item by itself. */
bh_status run_one_by_one(const fixture *f, operation which, size_t batch, const void *in, void *out);

double inner_product(const reals *a, const reals *b);
/* In the l2 norm. It is NaN if any entry is. */
double relative_error(const reals *found, const reals *exact);
