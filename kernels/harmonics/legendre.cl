/* Legendre: beta_lm(shell) = sum over latitudes s of table_lm(s) value_m(shell, s), for one hemisphere.
 *
 * Shells go in pairs, and l in octets of 8, of which a job takes the 4 of one parity.
 *
 *   values  [function][tile][parity of l][pair][s][shell of the pair][cos, sin] strips over m
 *   table   [tile][octet from the tile's first][parity][s below the tile's extent][4 l] strips over m
 *   beta    [function][tile][l][shell][cos, sin] strips over m
 *   tiles   [tile](where its table starts, in strips; its extent in s)
 *   extents [tile][pair]: the latitudes, a multiple of 4, beyond which the values are negligible
 *   first_pairs [octet]: the pair of shells below which its l are negligible
 *
 * Jobs along x are pairs of shells, few enough that their values stay in cache while y runs through the
 * table. z is the function, the tile and the batch of pairs.
 */
#define LEGENDRE_ARGUMENTS                                                                                   \
    __global const lane *table, __global const int2 *tiles, __global const int *extents,                     \
        __global const int *first_pairs, bh_block_sizes sizes

/* All jobs of a work-group use the same 16 strips of the table at a time. A GPU loads them once, together. */
#if ITEMS == 1
#define SHARERS 1
#define DECLARE_SHARED
#define SHARE(name, strips) __global const lane *name = strips
#else
#define SHARERS (WORK_GROUP / ITEMS)
#define DECLARE_SHARED __local lane shared[16 * ITEMS]
#define SHARE(name, strips)                                                                                  \
    barrier(CLK_LOCAL_MEM_FENCE);                                                                            \
    UNROLLED (i, 16 / SHARERS)                                                                               \
        shared[i * WORK_GROUP + get_local_id(0)] = (strips)[i * WORK_GROUP + get_local_id(0)];               \
    barrier(CLK_LOCAL_MEM_FENCE);                                                                            \
    __local const lane *name = shared
#endif

typedef struct {
    int sheet;           /* the function and the tile, as they lie in the buffers */
    int tile;            /* among all tiles */
    int pair, last_pair; /* this job's and the largest among its sharers */
    bool spare, idle;    /* this job has nothing to do, or none of its sharers has */
} legendre_job;

INLINE legendre_job find_legendre_job(bh_jobs jobs, bh_block_sizes sizes) {
    const int batches = (sizes.pairs + jobs.x - 1) / max(jobs.x, 1), sheet = JOB_Z / max(batches, 1);
    const int first = (JOB_Z - sheet * batches) * jobs.x, end = min(first + jobs.x, sizes.pairs);
    const int first_sharer = first + jobs.first_x + (int)get_group_id(0) * SHARERS;
    const int last_pair = max(min(first_sharer + SHARERS, end) - 1, 0);
    return (legendre_job){sheet,
                          sizes.first_tile + sheet % sizes.tiles,
                          min(first + JOB_X, last_pair),
                          last_pair,
                          first + JOB_X >= end,
                          first_sharer >= end};
}

INLINE size_t value_strip(legendre_job job, int parity, int s, bh_block_sizes sizes) {
    return ((((size_t)job.sheet * 2 + parity) * sizes.pairs + job.pair) * sizes.latitudes + s) * 4;
}

INLINE size_t beta_strip(int sheet, int l, int shell, bh_block_sizes sizes) {
    return (((size_t)sheet * sizes.octets * 8 + l) * sizes.shells + shell) * 2;
}

/* y is the parity and then a row, so that the values of only one parity are in use at a time. */
#define ROW_COUNT ((jobs.y + 1) / 2)
#define JOB_PARITY (JOB_Y >= ROW_COUNT)
#define JOB_ROW (JOB_Y - JOB_PARITY * ROW_COUNT)

/* A row is an octet. */
KERNEL void legendre_forward(bh_jobs jobs, __global const lane *values, __global lane *beta,
                             LEGENDRE_ARGUMENTS) {
    DECLARE_SHARED;
    const legendre_job job = find_legendre_job(jobs, sizes);
    const int octet = job.tile * WIDTH / 8 + JOB_ROW, parity = JOB_PARITY;
    const int first_pair = job.idle || octet >= sizes.octets ? sizes.pairs : first_pairs[octet];
    const bool wanted = !job.spare && job.pair >= first_pair;
    const int2 own = tiles[job.tile];
    const int extent = wanted ? extents[job.tile * sizes.pairs + job.pair] : 0;
    const int shared_extent =
        job.last_pair >= first_pair ? extents[job.tile * sizes.pairs + job.last_pair] : 0;
    table += ((size_t)own.x + (2 * JOB_ROW + parity) * own.y * 4) * ITEMS;
    values = &STRIP(values, value_strip(job, parity, 0, sizes));
    lane sum[4][4] = {{0}};
    EACH_SHARE (c0) {
        __global const lane *strips = table, *from = values + c0 * ITEMS;
        for (int s = 0; s < shared_extent; s += 4, strips += 16 * ITEMS, from += 16 * ITEMS) {
            SHARE(entries, strips);
            if (s < extent)
                UNROLLED (t, 4) {
                    lane value[HELD];
                    UNROLLED (c, HELD)
                        value[c] = from[(4 * t + c) * ITEMS];
                    UNROLLED (i, 4)
                        UNROLLED (c, HELD)
                            sum[i][c0 + c] += STRIP(entries, 4 * t + i) * value[c];
                }
        }
    }
    if (wanted)
        UNROLLED (i, 4)
            UNROLLED (c, 4)
                STRIP(beta, beta_strip(job.sheet, 8 * octet + 2 * i + parity, 2 * job.pair, sizes) + c) =
                    sum[i][c];
}

/* A row is 4 latitudes. */
KERNEL void legendre_adjoint(bh_jobs jobs, __global lane *values, __global const lane *beta,
                             LEGENDRE_ARGUMENTS) {
    DECLARE_SHARED;
    const legendre_job job = find_legendre_job(jobs, sizes);
    const int s = 4 * JOB_ROW, parity = JOB_PARITY;
    const bool wanted = !job.spare && s < extents[job.tile * sizes.pairs + job.pair];
    const int end = job.idle || s >= extents[job.tile * sizes.pairs + job.last_pair] ? 0 : sizes.octets;
    const int2 own = tiles[job.tile];
    table += ((size_t)own.x + (parity * own.y + s) * 4) * ITEMS;
    const size_t two_degrees = beta_strip(0, 2, 0, sizes);
    beta = &STRIP(beta, beta_strip(job.sheet, job.tile * WIDTH / 8 * 8 + parity, 2 * job.pair, sizes));
    lane sum[4][4] = {{0}};
    EACH_SHARE (c0) {
        __global const lane *strips = table, *from = beta + c0 * ITEMS;
        for (int octet = job.tile * WIDTH / 8; octet < end && first_pairs[octet] <= job.last_pair;
             octet++, strips += 8 * own.y * ITEMS, from += 4 * two_degrees * ITEMS) {
            SHARE(entries, strips);
            if (job.pair >= first_pairs[octet])
                UNROLLED (i, 4) {
                    lane value[HELD];
                    UNROLLED (c, HELD)
                        value[c] = from[(i * two_degrees + c) * ITEMS];
                    UNROLLED (t, 4)
                        UNROLLED (c, HELD)
                            sum[t][c0 + c] += STRIP(entries, 4 * t + i) * value[c];
                }
        }
    }
    if (wanted)
        UNROLLED (t, 4)
            UNROLLED (c, 4)
                STRIP(values, value_strip(job, parity, s + t, sizes) + c) = sum[t][c];
}
