/* A sequence of commands, each waiting for the one before, so that any queue runs them in order.
 *
 * After the first failure the rest do nothing, and the status comes out at the end. */
#pragma once

#include "device/workspace.h"

/* A place in a buffer, counted in reals. */
typedef struct {
    cl_mem buffer;
    size_t offset;
} bh_span;

typedef struct {
    bh_workspace *work;
    bh_status status;
    /* Launches run empty. Planning rehearses each operation, to create and compile its kernels. */
    bool rehearsal;
    /* If not NULL, each command is waited for and its time added here. */
    bh_stage_profile *timing;
} bh_chain;

bh_chain bh_chain_begin(bh_workspace *work, cl_uint wait_count, const cl_event *wait_list);
/* What follows waits for these too. */
void bh_chain_wait_for(bh_chain *chain, cl_uint count, const cl_event *events);
/* Sends the work off without waiting. `done` may be NULL. The chain may go on. */
bh_status bh_chain_submit(bh_chain *chain, cl_event *done);
/* Waits, also after a failure, since commands may refer to the caller's memory. The chain may go on. */
bh_status bh_chain_finish(bh_chain *chain);

/* For commands enqueued elsewhere: what to wait for, and how to append the result. */
#define BH_AFTER(chain) (chain)->work->last ? 1U : 0U, (chain)->work->last ? &(chain)->work->last : NULL
void bh_chain_append(bh_chain *chain, cl_int code, cl_event event, const char *doing);
/* Likewise for a launch, of 0 work-items if they are not known. */
void bh_chain_append_kernel(bh_chain *chain, cl_int code, cl_event event, const char *doing,
                            size_t work_items);

/* These do not wait. */
void bh_chain_write(bh_chain *chain, bh_span to, const void *reals, size_t count);
void bh_chain_read(bh_chain *chain, bh_span from, void *reals, size_t count);
void bh_chain_copy(bh_chain *chain, bh_span from, bh_span to, size_t count);
/* Makes a kernel's results visible in the host array under a CL_MEM_USE_HOST_PTR buffer. */
void bh_chain_publish(bh_chain *chain, cl_mem buffer, size_t bytes);

/* The jobs of a launch. One job is a work-item on a CPU and the work-items of a strip on a GPU. Neighbours
 * in x run together. Keep x below 4096 and the others within BH_MOST_JOBS, or use bh_flat_grid. */
typedef struct {
    int x, y, z;
    bool of_groups; /* each job is a whole work-group */
} bh_grid;

#define BH_MOST_JOBS 65534

#define BH_GRID(x, y, z) ((bh_grid){x, y, z})
/* `count` jobs, numbered by FLAT_JOB in the kernel, for each of `layers`. */
bh_grid bh_flat_grid(size_t count, int layers);

typedef struct {
    size_t size; /* 0 for a real */
    union {
        cl_int integer;
        cl_ulong index;
        cl_mem buffer;
        double real;
    } value;
    const void *elsewhere; /* if not NULL, the value */
    bool is_local;
} bh_argument;

/* Every kernel takes the grid's x first, and then `arguments`. Build options may follow its name. */
void bh_launch(bh_chain *chain, const char *kernel, bh_grid grid, size_t count, const bh_argument *arguments);

/* An int becomes an int, a size_t a ulong, a double a real, and a cl_mem a pointer. Anything else is given
 * as a bh_argument. */
#define BH_LAUNCH(chain, kernel, grid, ...)                                                                  \
    bh_launch(chain, kernel, grid, BH_COUNT(__VA_ARGS__),                                                    \
              (const bh_argument[]){BH_JOIN(BH_MAP_, BH_COUNT(__VA_ARGS__))(__VA_ARGS__)})

static inline bh_argument bh_int_argument(int value) {
    return (bh_argument){sizeof(cl_int), {.integer = value}};
}

static inline bh_argument bh_index_argument(uint64_t value) {
    return (bh_argument){sizeof(cl_ulong), {.index = value}};
}

static inline bh_argument bh_buffer_argument(cl_mem value) {
    return (bh_argument){sizeof(cl_mem), {.buffer = value}};
}

static inline bh_argument bh_real_argument(double value) {
    return (bh_argument){0, {.real = value}};
}

static inline bh_argument bh_local_argument(size_t bytes) {
    return (bh_argument){bytes, .is_local = true};
}

static inline bh_argument bh_same_argument(bh_argument argument) {
    return argument;
}

/* A variable of a type from one of the headers in kernels/. */
#define BH_STRUCT(variable) ((bh_argument){sizeof(variable), .elsewhere = &(variable)})

// clang-format off
#define BH_ARGUMENT(x) _Generic((x), int: bh_int_argument, size_t: bh_index_argument, \
                                     cl_mem: bh_buffer_argument, double: bh_real_argument, \
                                     bh_argument: bh_same_argument)(x)
// clang-format on
#define BH_JOIN(a, b) BH_JOINED(a, b)
#define BH_JOINED(a, b) a##b
#define BH_COUNT(...) BH_SEVENTEENTH(__VA_ARGS__, 16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0)
#define BH_SEVENTEENTH(a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, count, ...) count
#define BH_MAP_1(x) BH_ARGUMENT(x)
#define BH_MAP_2(x, ...) BH_ARGUMENT(x), BH_MAP_1(__VA_ARGS__)
#define BH_MAP_3(x, ...) BH_ARGUMENT(x), BH_MAP_2(__VA_ARGS__)
#define BH_MAP_4(x, ...) BH_ARGUMENT(x), BH_MAP_3(__VA_ARGS__)
#define BH_MAP_5(x, ...) BH_ARGUMENT(x), BH_MAP_4(__VA_ARGS__)
#define BH_MAP_6(x, ...) BH_ARGUMENT(x), BH_MAP_5(__VA_ARGS__)
#define BH_MAP_7(x, ...) BH_ARGUMENT(x), BH_MAP_6(__VA_ARGS__)
#define BH_MAP_8(x, ...) BH_ARGUMENT(x), BH_MAP_7(__VA_ARGS__)
#define BH_MAP_9(x, ...) BH_ARGUMENT(x), BH_MAP_8(__VA_ARGS__)
#define BH_MAP_10(x, ...) BH_ARGUMENT(x), BH_MAP_9(__VA_ARGS__)
#define BH_MAP_11(x, ...) BH_ARGUMENT(x), BH_MAP_10(__VA_ARGS__)
#define BH_MAP_12(x, ...) BH_ARGUMENT(x), BH_MAP_11(__VA_ARGS__)
#define BH_MAP_13(x, ...) BH_ARGUMENT(x), BH_MAP_12(__VA_ARGS__)
#define BH_MAP_14(x, ...) BH_ARGUMENT(x), BH_MAP_13(__VA_ARGS__)
#define BH_MAP_15(x, ...) BH_ARGUMENT(x), BH_MAP_14(__VA_ARGS__)
#define BH_MAP_16(x, ...) BH_ARGUMENT(x), BH_MAP_15(__VA_ARGS__)
