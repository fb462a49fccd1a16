/* The list of tools/checks/operations.h for the suites, with each operation's form on the caller's buffers.
 */
#pragma once

#include "checks/definitions.h"
#include "checks/projection.h"
#include "support.h"

typedef struct {
    subject s;
    fixture *f;
    cl_mem gains;
} bench;

/* These last until the test ends. */
fixture *make_fixture(const subject *s, size_t point_count);
/* With all prepared that the first PLAN_OPERATIONS need. */
bench make_bench(bh_options options);

/* Of one item. */
size_t input_bytes(const bench *b, operation which);
size_t output_bytes(const bench *b, operation which);
size_t output_element(const bench *b, operation which);
char *input_for(const bench *b, operation which, size_t batch);

/* An array of `batch` items that lasts until the test ends. */
reals test_items(const fixture *f, array_kind kind, size_t batch);

/* For those whose output is an array on the device. It waits for nothing that the call does not. */
bh_status on_device(const bench *b, operation which, size_t batch, cl_mem in, cl_mem out, size_t out_offset);

/* A batch gives each item the bits that it has alone, in both forms, also beside one that is all NaN. */
void check_batch(const bench *b, operation which, size_t batch);
