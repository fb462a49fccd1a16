/* Legendre: beta_lm(shell) = sum over latitudes s of table_lm(s) value_m(shell, s), for one hemisphere.
 *
 * Shells go in pairs, and l in octets of 8, of which a job takes the 4 of one parity.
 *
 *   values  [tile][pair][s][shell of the pair][even l cos, sin, odd l cos, sin] strips over m
 *   table   [tile][octet from the tile's first][parity][s below the tile's extent][4 l] strips over m
 *   beta    [tile][l][shell][cos, sin] strips over m
 *   tiles   [tile](where its table starts, in strips; its extent in s)
 *   extents [tile][pair]: the latitudes, a multiple of 4, beyond which the values are negligible
 *   first_pairs [octet]: the pair of shells below which its l are negligible
 *
 * Jobs along x are pairs of shells, few enough that their values stay in cache while y runs through the
 * table. z is the tile and the batch of pairs.
 */
#define LEGENDRE_ARGUMENTS                                                                                   \
    __global const lane *table, __global const int2 *tiles, __global const int *extents,                     \
        __global const int *first_pairs, int first_tile, int pairs, int latitudes, int octets

/* All jobs of a group use the same 16 strips of the table at a time. A GPU loads them once, together. */
#if ITEMS == 1
#define SHARERS 1
#define DECLARE_SHARED
#define SHARE(name, strips) __global const lane *name = strips
#else
#define SHARERS (GROUP / ITEMS)
#define DECLARE_SHARED __local lane shared[16 * ITEMS]
#define SHARE(name, strips)                                                                                  \
    barrier(CLK_LOCAL_MEM_FENCE);                                                                            \
    UNROLLED (i, 16 / SHARERS)                                                                               \
        shared[i * GROUP + get_local_id(0)] = (strips)[i * GROUP + get_local_id(0)];                         \
    barrier(CLK_LOCAL_MEM_FENCE);                                                                            \
    __local const lane *name = shared
#endif

typedef struct {
    int tile, first_octet;
    int pair, last_pair; /* this job's and the largest among its sharers; no work if last_pair < 0 */
} legendre_job;

INLINE legendre_job find_legendre_job(int jobs, int first_tile, int pairs) {
    const int batches = (pairs + jobs - 1) / max(jobs, 1), tile = JOB_Z / max(batches, 1);
    const int first = (JOB_Z - tile * batches) * jobs;
    const int first_sharer = SHARERS == 1 ? JOB_X : (int)get_group_id(0) * SHARERS;
    const bool idle = first_sharer >= jobs || first + first_sharer >= pairs;
    const legendre_job job = {tile, (first_tile + tile) * WIDTH / 8, first + JOB_X,
                              idle ? -1 : min(first + first_sharer + SHARERS, pairs) - 1};
    return job;
}

/* y is the octet and the parity. */
KERNEL void legendre_forward(int jobs, __global const lane *values, __global lane *beta, LEGENDRE_ARGUMENTS) {
    DECLARE_SHARED;
    const legendre_job job = find_legendre_job(jobs, first_tile, pairs);
    const int octet = job.first_octet + JOB_Y / 2, parity = JOB_Y % 2, pair = min(job.pair, job.last_pair);
    if (job.last_pair < 0 || octet >= octets || job.last_pair < first_pairs[octet])
        return;
    const int2 own = tiles[first_tile + job.tile];
    extents += (first_tile + job.tile) * pairs;
    table += ((size_t)own.x + JOB_Y * own.y * 4) * ITEMS;
    values = &STRIP(values, ((size_t)job.tile * pairs + pair) * latitudes * 8 + 2 * parity);
    const int extent = extents[pair], shared_extent = extents[job.last_pair];
    lane sum[4][4] = {{0}};
    for (int s = 0; s < shared_extent; s += 4, table += 16 * ITEMS, values += 32 * ITEMS) {
        SHARE(entries, table);
        if (s < extent)
            UNROLLED (t, 4) {
                lane value[4];
                UNROLLED (c, 4)
                    value[c] = values[(8 * t + c / 2 * 4 + c % 2) * ITEMS];
                UNROLLED (i, 4)
                    UNROLLED (c, 4)
                        sum[i][c] += STRIP(entries, 4 * t + i) * value[c];
            }
    }
    if (job.pair == pair && pair >= first_pairs[octet])
        UNROLLED (i, 4)
            UNROLLED (c, 4)
                STRIP(beta, ((((size_t)job.tile * octets + octet) * 8 + 2 * i + parity) * pairs + pair) * 4 +
                                c) = sum[i][c];
}

/* y is 4 latitudes and the parity. */
KERNEL void legendre_adjoint(int jobs, __global lane *values, __global const lane *beta, LEGENDRE_ARGUMENTS) {
    DECLARE_SHARED;
    const legendre_job job = find_legendre_job(jobs, first_tile, pairs);
    const int s = JOB_Y / 2 * 4, parity = JOB_Y % 2, pair = min(job.pair, job.last_pair);
    if (job.last_pair < 0)
        return;
    extents += (first_tile + job.tile) * pairs;
    if (s >= extents[job.last_pair])
        return;
    const int2 own = tiles[first_tile + job.tile];
    table += ((size_t)own.x + (parity * own.y + s) * 4) * ITEMS;
    lane sum[4][4] = {{0}};
    for (int octet = job.first_octet; octet < octets && first_pairs[octet] <= job.last_pair;
         octet++, table += 8 * own.y * ITEMS) {
        SHARE(entries, table);
        if (pair >= first_pairs[octet])
            UNROLLED (i, 4) {
                lane value[4];
                UNROLLED (c, 4)
                    value[c] = STRIP(
                        beta,
                        ((((size_t)job.tile * octets + octet) * 8 + 2 * i + parity) * pairs + pair) * 4 + c);
                UNROLLED (t, 4)
                    UNROLLED (c, 4)
                        sum[t][c] += STRIP(entries, 4 * t + i) * value[c];
            }
    }
    if (job.pair == pair && s < extents[pair])
        UNROLLED (t, 4)
            UNROLLED (c, 4)
                STRIP(values, (((size_t)job.tile * pairs + pair) * latitudes + s + t) * 8 + c / 2 * 4 +
                                  2 * parity + c % 2) = sum[t][c];
}
