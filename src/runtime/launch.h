/* Launching kernels. Each states its arithmetic, and a grid that has too much for one launch is run in
 * several. */
#pragma once

#include "kernels/runtime/jobs.h"
#include "runtime/chain.h"
#include "runtime/numbers.h"

/* The jobs of a launch. One job is a work-item on a CPU and the work-items of a strip on a GPU. Neighbours
 * in x run together. Keep x below 4096 and the others within BH_MOST_JOBS, or use bh_flat_grid. */
typedef struct {
    int x, y, z;
    double operations;   /* of the mean job or task, in each lane of its strips: an estimate from above */
    bool of_work_groups; /* each job is a whole work-group */
    int tasks; /* if not 0, the jobs are a row that shares out so many, by EACH_TASK in the kernel */
} bh_grid;

#define BH_MOST_JOBS 65534

#define BH_GRID(x, y, z, operations) ((bh_grid){x, y, z, operations})
#define BH_TASKS(jobs, count, operations) ((bh_grid){jobs, 1, 1, operations, .tasks = (count)})
/* `count` jobs, numbered by FLAT_JOB in the kernel, for each of `items`. */
bh_grid bh_flat_grid(size_t count, int items, double operations);

/* The strips that hold `count` reals, as a factor of a job's operations. */
static inline double bh_strips(const bh_chain *chain, int count) {
    return bh_divide_up(count, chain->work->traits.shape.width);
}

typedef struct {
    size_t size;
    union {
        cl_int integer;
        cl_ulong index;
        cl_mem buffer;
        double real;
    } value;
    const void *elsewhere; /* if not NULL, the value */
    bool is_local;
    bool is_real; /* the value is doubles, which the kernel gets in its own precision */
} bh_argument;

/* Every kernel takes a bh_jobs first, and then `arguments`. Build options may follow its name. */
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
    return (bh_argument){sizeof value, {.real = value}, .is_real = true};
}

static inline bh_argument bh_local_argument(size_t bytes) {
    return (bh_argument){bytes, .is_local = true};
}

static inline bh_argument bh_same_argument(bh_argument argument) {
    return argument;
}

/* A struct from a header in kernels/, which host and device both compile. It must not end in padding, which
 * Rusticl does not count. */
#define BH_STRUCT(variable) ((bh_argument){sizeof(variable), .elsewhere = &(variable)})
#define BH_FIELDS(type, ...) BH_STRUCT(((type){__VA_ARGS__}))
#define BH_REALS(variable) ((bh_argument){sizeof(variable), .elsewhere = &(variable), .is_real = true})

// clang-format off
#define BH_ARGUMENT(x) _Generic((x), int: bh_int_argument, size_t: bh_index_argument, \
                                     cl_mem: bh_buffer_argument, double: bh_real_argument, \
                                     bh_argument: bh_same_argument)(x)
// clang-format on
#define BH_JOIN(a, b) BH_JOINED(a, b)
#define BH_JOINED(a, b) a##b
#define BH_COUNT(...) BH_SIXTEENTH(__VA_ARGS__, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0)
#define BH_SIXTEENTH(a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, count, ...) count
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
