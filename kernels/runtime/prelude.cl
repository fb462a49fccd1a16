/* What every kernel stands on: the precision, the shape, and strips.
 *
 * A strip is WIDTH consecutive reals that all get the same arithmetic. A job works on whole strips. On a
 * CPU (ITEMS == 1) it is one work-item and a `lane` is a vector. On a GPU (ITEMS == WIDTH) it is WIDTH
 * neighbouring work-items, each with one scalar of every strip, so that all accesses coalesce.
 *
 * The build defines DOUBLE, WIDTH, ITEMS and WORK_GROUP. Sizes are arguments, so one program serves every
 * plan.
 */
#define JOINED(a, b) a##b
#define JOIN(a, b) JOINED(a, b)

#if DOUBLE
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#define REAL double
#define CONSTANT(digits) digits
#else
#define REAL float
#define CONSTANT(digits) digits##f
#endif
#define ROOT_HALF CONSTANT(0.70710678118654752440)

typedef REAL real, bh_real; /* the second is for the structs that the host fills */
typedef JOIN(REAL, 2) real2;
typedef JOIN(REAL, 3) real3;
typedef JOIN(REAL, 4) real4;
typedef JOIN(REAL, 8) real8;
typedef JOIN(REAL, 16) real16;

typedef union {
    real4 whole;
    real at[4];
} four_reals;

/* Unless told, LLVM halves 512-bit vectors on x86, and the sums then spill out of the registers. */
#if defined(__x86_64__) && ITEMS == 1
#define WIDE_VECTORS __attribute__((min_vector_width(512)))
#define CAN_PREFETCH
#define PREFETCH(pointer) __builtin_prefetch((const void *)(size_t)(pointer), 0, 2)
#define PREFETCH_NEAR(pointer) __builtin_prefetch((const void *)(size_t)(pointer), 0, 3)
#else
#define WIDE_VECTORS
#define PREFETCH(pointer)
#define PREFETCH_NEAR(pointer)
#endif

/* x86 has 16 registers before AVX-512, so there a block of sums is half as wide: 4 x HELD. */
#if defined(__x86_64__) && ITEMS == 1 && (WIDTH << DOUBLE) < 16
#define REGISTERS 16
#else
#define REGISTERS 32
#endif
#define HELD (REGISTERS / 8)

#define KERNEL __kernel WIDE_VECTORS __attribute__((reqd_work_group_size(WORK_GROUP, 1, 1)))
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED(i, count) _Pragma("unroll") for (int i = 0; i < (count); i++)
#define ROLLED(i, count) _Pragma("nounroll") for (int i = 0; i < (count); i++)
/* Compiles what follows for each value from `least` to `most`, with `fixed` as a constant in each. */
#define WITH_FIXED(fixed, value, least, most)                                                                \
    _Pragma("unroll") for (int fixed = least; fixed <= (most); fixed++) if (fixed == (value))

/* Each kernel's first argument is `jobs`. A work-group may reach past `jobs.x`.
 *
 * A kernel with a barrier never returns early, not even by whole work-groups: PoCL then lets spare jobs
 * store. A spare job takes the addresses of a real one, and runs its loops no times. */
#define JOB_X (jobs.first_x + (int)(get_global_id(0) / ITEMS))
#define JOB_Y (jobs.first_y + (int)get_global_id(1))
#define JOB_Z (jobs.first_z + (int)get_global_id(2))
#define FLAT_JOB (JOB_X < jobs.x ? JOB_Y * jobs.x + JOB_X : INT_MAX)
/* A CPU driver deals out long stretches of jobs, so an index that goes from long ones to short ones is mixed.
 * The prime is above any such count. */
#define MIXED(index, count) (ITEMS == 1 ? (int)((uint)(index)*4099 % (uint)(count)) : (index))
/* For jobs that each have scratch of their own, and take one task after another. */
#define EACH_TASK(task)                                                                                      \
    _Pragma("nounroll") for (int task = jobs.first_task + JOB_X; JOB_X < jobs.x && task < jobs.end_task;     \
                             task += jobs.x)

/* PoCL compiles three copies of a kernel, but only one of a function that it calls. Such a function may use
 * no barrier and ask for no id, so it stays apart in the CPU shape alone. */
#if ITEMS == 1
#define COMPILED_ONCE static __attribute__((noinline)) WIDE_VECTORS
#define WORKER 0
#define ITEM 0
#else
#define COMPILED_ONCE INLINE
#define WORKER ((int)get_local_id(0))
#define ITEM ((int)(get_local_id(0) % ITEMS))
#endif

/* This work-item's share of the places in a strip, or of 0 .. count - 1. */
#define EACH_UP_TO(i, count) for (int i = ITEM; i < (count); i += ITEMS)
#define EACH_LANE(i) EACH_UP_TO (i, WIDTH)

/* Likewise where a whole work-group shares the work. */
#define EACH_SHARED(i, count) _Pragma("nounroll") for (int i = WORKER; i < (count); i += WORK_GROUP)

/* Strip `index` of a buffer of lanes. */
#define STRIP(buffer, index) (buffer)[(size_t)(index)*ITEMS + ITEM]

#if ITEMS == 1

typedef JOIN(REAL, WIDTH) lane;
#define DECLARE_TILE __local real *const tile = 0
#define ANY_LANE(condition) any(condition)
#define load_lane(pointer, item) JOIN(vload, WIDTH)(0, pointer)
#define store_lane(value, pointer, item) JOIN(vstore, WIDTH)(value, 0, pointer)

#if WIDTH == 4
#define REPEAT_PAIR s0101
#define NUMBERS 0, 1, 2, 3
#elif WIDTH == 8
#define REPEAT_PAIR s01010101
#define NUMBERS 0, 1, 2, 3, 4, 5, 6, 7
#else
#define REPEAT_PAIR s0101010101010101
#define NUMBERS 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
#endif

/* 0, 1, 2, ... along a strip. `item` is the place that this work-item holds in the GPU shape, usually ITEM.
 */
INLINE lane lane_numbers(int item) {
    return (lane)(NUMBERS);
}

/* pair.x at the even places of a strip, and pair.y at the odd ones. */
INLINE lane alternate(real2 pair) {
    return pair.REPEAT_PAIR;
}

/* The even places of one strip with the odd places of another. */
INLINE lane interleave(lane even, lane odd, int item) {
    even.odd = odd.odd;
    return even;
}

/* Two strips that hold a[0], b[0], a[1], b[1], ..., and back. */
INLINE void zip(lane *strips, lane a, lane b) {
    strips[0].even = a.lo;
    strips[0].odd = b.lo;
    strips[1].even = a.hi;
    strips[1].odd = b.hi;
}

#define unzip(first, second, a, b)                                                                           \
    (*(a) = (lane)((first).even, (second).even), *(b) = (lane)((first).odd, (second).odd))

/* Two strips of complex numbers, from and to their real and imaginary parts. */
INLINE void store_complex(__global lane *strips, size_t index, lane re, lane im) {
    lane zipped[2];
    zip(zipped, re, im);
    strips[index] = zipped[0];
    strips[index + 1] = zipped[1];
}

INLINE void load_complex(__global const lane *strips, size_t index, lane *re, lane *im) {
    unzip(strips[index], strips[index + 1], re, im);
}

/* log2(WIDTH) rounds of dealing elements out alternately transpose WIDTH strips. */
COMPILED_ONCE void transpose(lane *block) {
    lane held[WIDTH];
    UNROLLED (i, WIDTH)
        held[i] = block[i];
    _Pragma("nounroll") for (int left = WIDTH; left > 1; left /= 2) {
        lane dealt[WIDTH];
        UNROLLED (i, WIDTH / 2) {
            dealt[i] = (lane)(held[2 * i].even, held[2 * i + 1].even);
            dealt[i + WIDTH / 2] = (lane)(held[2 * i].odd, held[2 * i + 1].odd);
        }
        UNROLLED (i, WIDTH)
            held[i] = dealt[i];
    }
    UNROLLED (i, WIDTH)
        block[i] = held[i];
}

/* The sum of one value from each work-item of the job, through the local memory of DECLARE_TILE. */
INLINE real job_sum(real value, __local real *tile) {
    return value;
}

#else

typedef real lane;
#define ANY_LANE(condition) (condition)
#define DECLARE_TILE                                                                                         \
    __local real tiles[WORK_GROUP];                                                                          \
    __local real *const tile = tiles + get_local_id(0) / ITEMS * ITEMS
#define load_lane(pointer, item) (pointer)[item]
#define store_lane(value, pointer, item) ((pointer)[item] = (value))

INLINE lane lane_numbers(int item) {
    return item;
}

INLINE lane alternate(real2 pair) {
    return ITEM % 2 ? pair.y : pair.x;
}

INLINE lane interleave(lane even, lane odd, int item) {
    return item % 2 ? odd : even;
}

INLINE void store_complex(__global lane *strips, size_t index, lane re, lane im) {
    ((__global real2 *)(strips + index * WIDTH))[ITEM] = (real2)(re, im);
}

INLINE void load_complex(__global const lane *strips, size_t index, lane *re, lane *im) {
    const real2 value = ((__global const real2 *)(strips + index * WIDTH))[ITEM];
    *re = value.x;
    *im = value.y;
}

INLINE real job_sum(real value, __local real *tile) {
    barrier(CLK_LOCAL_MEM_FENCE);
    tile[ITEM] = value;
    barrier(CLK_LOCAL_MEM_FENCE);
    real sum = 0;
    UNROLLED (i, WIDTH)
        sum += tile[i];
    return sum;
}

#endif

INLINE lane lower(lane a, lane b) {
    return a < b ? a : b;
}

INLINE lane higher(lane a, lane b) {
    return a > b ? a : b;
}

/* A strip in private memory, for work place by place: EACH_LANE(i) ... spread.at[i / ITEMS]. */
typedef union {
    lane whole;
    real at[WIDTH / ITEMS];
} places;

/* One value from each work-item of the work-group, which all of them can then read as all[0 .. WORK_GROUP -
 * 1]. */
#define SHARE_AMONG_ALL(all, value)                                                                          \
    barrier(CLK_LOCAL_MEM_FENCE);                                                                            \
    (all)[WORKER] = (value);                                                                                 \
    barrier(CLK_LOCAL_MEM_FENCE)

/* The sum of a whole strip. */
INLINE real strip_sum(lane value, __local real *tile) {
    const places split = {value};
    real sum = 0;
    UNROLLED (i, WIDTH / ITEMS)
        sum += split.at[i];
    return job_sum(sum, tile);
}
