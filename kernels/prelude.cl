/* What every kernel stands on: the precision, the shape, and strips.
 *
 * A strip is WIDTH consecutive reals that all get the same arithmetic. A job works on whole strips. On a
 * CPU (ITEMS == 1) it is one work-item and a `lane` is a vector. On a GPU (ITEMS == WIDTH) it is WIDTH
 * neighbouring work-items, each with one scalar of every strip, so that all accesses coalesce.
 *
 * The build defines DOUBLE, WIDTH, ITEMS and GROUP. Sizes are arguments, so one program serves every plan.
 */
#define JOINED(a, b) a##b
#define JOIN(a, b) JOINED(a, b)

#if DOUBLE
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#define REAL double
#define ROOT_HALF M_SQRT1_2
#else
#define REAL float
#define ROOT_HALF M_SQRT1_2_F
#endif

typedef REAL real;
typedef JOIN(REAL, 2) real2;

/* Unless told, LLVM halves 512-bit vectors on x86, and the sums then spill out of the registers. */
#if defined(__x86_64__) && ITEMS == 1
#define WIDE_VECTORS __attribute__((min_vector_width(512)))
#else
#define WIDE_VECTORS
#endif

#define KERNEL __kernel WIDE_VECTORS __attribute__((reqd_work_group_size(GROUP, 1, 1)))
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED(i, count) _Pragma("unroll") for (int i = 0; i < (count); i++)

/* Each kernel's first argument, `jobs`, is the number of jobs along x. A group may reach past it. */
#define JOB_X ((int)(get_global_id(0) / ITEMS))
#define JOB_Y ((int)get_global_id(1))
#define JOB_Z ((int)get_global_id(2))
#define FLAT_JOB (JOB_X < jobs ? JOB_Y * jobs + JOB_X : INT_MAX)
#define ITEM ((int)(get_local_id(0) % ITEMS))

/* For kernels with barriers, which may leave only by whole groups: spare jobs repeat the last one and
 * store nothing. */
#define GROUP_IS_IDLE ((int)get_group_id(0) * (GROUP / ITEMS) >= jobs)
#define CLAMPED_JOB_X min(JOB_X, jobs - 1)

/* This work-item's share of the places in a strip, or of 0 .. count - 1. */
#define EACH_UP_TO(i, count) for (int i = ITEM; i < (count); i += ITEMS)
#define EACH_LANE(i) EACH_UP_TO (i, WIDTH)

/* Strip `index` of a buffer of lanes. */
#define STRIP(buffer, index) (buffer)[(size_t)(index)*ITEMS + ITEM]

/* Local memory for the helpers below that exchange data within a job. Only the GPU shape uses it. */
#define TILE_REALS (WIDTH * (WIDTH + 1))

#if ITEMS == 1

typedef JOIN(REAL, WIDTH) lane;
#define DECLARE_TILE __local real *const tile = 0
#define load_lane(pointer) JOIN(vload, WIDTH)(0, pointer)
#define store_lane(value, pointer) JOIN(vstore, WIDTH)(value, 0, pointer)

#if WIDTH == 4
#define EVEN_PAIRS s01
#define ODD_PAIRS s23
#define REPEAT_PAIR s0101
#elif WIDTH == 8
#define EVEN_PAIRS s0145
#define ODD_PAIRS s2367
#define REPEAT_PAIR s01010101
#else
#define EVEN_PAIRS s014589cd
#define ODD_PAIRS s2367abef
#define REPEAT_PAIR s0101010101010101
#endif

/* pair.x at the even places of a strip, and pair.y at the odd ones. */
INLINE lane alternate(real2 pair) {
    return pair.REPEAT_PAIR;
}

/* The even places of one strip with the odd places of another. */
INLINE lane interleave(lane even, lane odd) {
    even.odd = odd.odd;
    return even;
}

/* Two strips of complex numbers, from and to their real and imaginary parts. */
INLINE void store_complex(__global lane *strips, size_t index, lane re, lane im) {
    lane first, second;
    first.even = re.lo;
    first.odd = im.lo;
    second.even = re.hi;
    second.odd = im.hi;
    strips[index] = first;
    strips[index + 1] = second;
}

INLINE void load_complex(__global const lane *strips, size_t index, lane *re, lane *im) {
    const lane first = strips[index], second = strips[index + 1];
    *re = (lane)(first.even, second.even);
    *im = (lane)(first.odd, second.odd);
}

/* log2(rows) rounds of dealing elements out alternately transpose a square block. Unrolling the rounds
 * gains nothing, and takes LLVM a second for each kernel. */
#define DEAL(block, rows, evens, odds)                                                                       \
    _Pragma("nounroll") for (int left = rows; left > 1; left /= 2) {                                         \
        lane dealt[rows];                                                                                    \
        UNROLLED (i, (rows) / 2) {                                                                           \
            dealt[i] = (lane)(block[2 * i].evens, block[2 * i + 1].evens);                                   \
            dealt[i + (rows) / 2] = (lane)(block[2 * i].odds, block[2 * i + 1].odds);                        \
        }                                                                                                    \
        UNROLLED (i, rows)                                                                                   \
            block[i] = dealt[i];                                                                             \
    }

/* Transposes WIDTH strips of reals. */
INLINE void transpose(lane *block, __local real *tile){DEAL(block, WIDTH, even, odd)}

/* Transposes WIDTH / 2 strips of complex numbers. */
INLINE void transpose_complex(lane *block, __local real *tile){DEAL(block, WIDTH / 2, EVEN_PAIRS, ODD_PAIRS)}

/* The sum of one value from each work-item of the job. */
INLINE real job_sum(real value, __local real *tile) {
    return value;
}

#else

typedef real lane;
#define DECLARE_TILE                                                                                         \
    __local real tiles[GROUP / ITEMS * TILE_REALS];                                                          \
    __local real *const tile = tiles + get_local_id(0) / ITEMS * TILE_REALS
#define load_lane(pointer) (pointer)[ITEM]
#define store_lane(value, pointer) ((pointer)[ITEM] = (value))

INLINE lane alternate(real2 pair) {
    return ITEM % 2 ? pair.y : pair.x;
}

INLINE lane interleave(lane even, lane odd) {
    return ITEM % 2 ? odd : even;
}

INLINE void store_complex(__global lane *strips, size_t index, lane re, lane im) {
    ((__global real2 *)(strips + index * WIDTH))[ITEM] = (real2)(re, im);
}

INLINE void load_complex(__global const lane *strips, size_t index, lane *re, lane *im) {
    const real2 value = ((__global const real2 *)(strips + index * WIDTH))[ITEM];
    *re = value.x;
    *im = value.y;
}

/* Rows of the tile are one longer than a strip, which spreads a column over all memory banks. */
INLINE void fill_tile(const lane *block, int rows, __local real *tile) {
    barrier(CLK_LOCAL_MEM_FENCE);
    UNROLLED (i, rows)
        tile[i * (WIDTH + 1) + ITEM] = block[i];
    barrier(CLK_LOCAL_MEM_FENCE);
}

INLINE void transpose(lane *block, __local real *tile) {
    fill_tile(block, WIDTH, tile);
    UNROLLED (i, WIDTH)
        block[i] = tile[ITEM * (WIDTH + 1) + i];
}

INLINE void transpose_complex(lane *block, __local real *tile) {
    fill_tile(block, WIDTH / 2, tile);
    UNROLLED (i, WIDTH / 2)
        block[i] = tile[ITEM / 2 * (WIDTH + 1) + 2 * i + ITEM % 2];
}

INLINE real job_sum(real value, __local real *tile) {
    fill_tile(&value, 1, tile);
    real sum = 0;
    UNROLLED (i, WIDTH)
        sum += tile[i];
    return sum;
}

#endif

/* A strip in private memory, for work place by place: EACH_LANE(i) ... spread.at[i / ITEMS]. */
typedef union {
    lane whole;
    real at[WIDTH / ITEMS];
} places;

/* The sum of a whole strip. */
INLINE real strip_sum(lane value, __local real *tile) {
    const places split = {value};
    real sum = 0;
    UNROLLED (i, WIDTH / ITEMS)
        sum += split.at[i];
    return job_sum(sum, tile);
}

/* The adjoint of a forward FFT is the same FFT between two conjugations. This is their sign. */
INLINE real conjugating(int part) {
    return part ? -1 : 1;
}
