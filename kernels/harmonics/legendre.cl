/* Legendre: beta_lm(shell) = sum over latitudes s of table_lm(s) value_m(shell, s), for one hemisphere.
 *
 * Shells go in pairs, and l in octets of 8, of which a job takes the 4 of one parity.
 *
 *   values  [function][tile][parity of l][pair][s][shell of the pair] (cos, sin) pairs over m
 *   table   [tile][octet from the tile's first][parity][s below the tile's extent] quads of l, over m
 *   beta    [function][tile][l][shell] (cos, sin) pairs over m
 *   tiles   [tile](where its table starts, in strips; its extent in s)
 *   extents [tile][pair]: the latitudes, a multiple of 4, beyond which the values are negligible
 *   reaches [tile][octet]: likewise those beyond which the table is negligible
 *   first_pairs [octet]: the pair of shells below which its l are negligible
 *
 * Every lane has a table of its own, so both factors are whole strips, and a product waits for its loads
 * unless one factor is close at hand. Each shape has its own way to see to that.
 */
#define LEGENDRE_ARGUMENTS                                                                                   \
    __global const quad *table, __global const int2 *tiles, __global const int *extents,                     \
        __global const int *first_pairs, __global const int *reaches, bh_block_sizes sizes

INLINE size_t value_pair(int sheet, int parity, int shell_pair, int s, bh_block_sizes sizes) {
    return ((((size_t)sheet * 2 + parity) * sizes.pairs + shell_pair) * sizes.latitudes + s) * 2;
}

INLINE size_t beta_pair(int sheet, int l, int shell, bh_block_sizes sizes) {
    return ((size_t)sheet * sizes.octets * 8 + l) * sizes.shells + shell;
}

/* Latitude 0 of an octet, counted from the tile's first. */
INLINE size_t table_quad(int2 tile, int octet, int parity) {
    return tile.x / 4 + (size_t)(2 * octet + parity) * tile.y;
}

/* z counts the sheets, which are the functions' tiles, and within each some other parts. */
#define JOB_SHEET(parts) (JOB_Z / max(parts, 1))
#define TILE_OF(sheet) (sizes.first_tile + (sheet) % sizes.tiles)

#if ITEMS == 1

/* A stretch of the table stays in the first cache while several pairs of shells pass.
 * Jobs: (octet, BH_LEGENDRE_PAIRS pairs, sheet and parity). */
KERNEL void legendre_forward(bh_jobs jobs, __global const pair *values, __global pair *beta,
                             LEGENDRE_ARGUMENTS) {
    const int sheet = JOB_SHEET(2), tile = TILE_OF(sheet), parity = JOB_Z % 2,
              octet = tile * WIDTH / 8 + JOB_X;
    if (JOB_X >= jobs.x || octet >= sizes.octets)
        return;
    const int end = sizes.pairs - MIXED(JOB_Y, jobs.y) * BH_LEGENDRE_PAIRS,
              first = max(end - BH_LEGENDRE_PAIRS, first_pairs[octet]);
    const int pitch = 2 * sizes.shells;
    table += table_quad(tiles[tile], JOB_X, parity);
    extents += tile * sizes.pairs;
    beta += beta_pair(sheet, 8 * octet + parity, 0, sizes);
    if (first >= end)
        return;
    const int reach = reaches[tile * sizes.octets + octet], longest = min(extents[end - 1], reach),
              stretches = max(longest + BH_LEGENDRE_STRETCH - 1, BH_LEGENDRE_STRETCH) / BH_LEGENDRE_STRETCH;
    const int stretch = (longest / 4 + stretches - 1) / stretches * 4;
    ROLLED (part, stretches) {
        const int start = part * stretch;
        __global const char *ahead =
            (__global const char *)(table + (part + 1 < stretches ? start + stretch : 2 * tiles[tile].y));
        _Pragma("nounroll") for (int own = first; own < end; own++) {
            const int count = min(min(extents[own], reach) - start, stretch);
            _Pragma("nounroll") for (int shell = 0; shell < 2 && (count > 0 || part == 0);
                                     shell += HELD / 2) {
                __global const pair *value = values + value_pair(sheet, parity, own, start, sizes) + shell;
                __global pair *to = beta + 2 * own + shell;
                pair sum[4][HELD / 2] = {{{0}}};
                if (part > 0)
                    UNROLLED (i, 4)
                        UNROLLED (c, HELD / 2)
                            sum[i][c] = to[i * pitch + c];
                _Pragma("nounroll") for (int s = 0; s < count;
                                         s += 4, ahead += sizeof(quad) / BH_LEGENDRE_PAIRS * HELD) {
                    PREFETCH(ahead);
                    UNROLLED (t, 4)
                        UNROLLED (i, 4)
                            UNROLLED (c, HELD / 2)
                                sum[i][c] = plus_product(sum[i][c], table[start + s + t].at[i],
                                                         value[2 * (s + t) + c]);
                }
                UNROLLED (i, 4)
                    UNROLLED (c, HELD / 2)
                        to[i * pitch + c] = sum[i][c];
            }
        }
    }
}

/* The values of a few pairs on a stretch of latitudes stay in the first cache while the octets pass.
 * Jobs: (BH_ADJOINT_PAIRS pairs, BH_ADJOINT_STRETCH latitudes, sheet and parity). */
KERNEL void legendre_adjoint(bh_jobs jobs, __global pair *values, __global const pair *beta,
                             LEGENDRE_ARGUMENTS) {
    const int sheet = JOB_SHEET(2), tile = TILE_OF(sheet), parity = JOB_Z % 2;
    const int start = MIXED(JOB_Y, jobs.y) * BH_ADJOINT_STRETCH, end = sizes.pairs - JOB_X * BH_ADJOINT_PAIRS;
    extents += tile * sizes.pairs;
    if (JOB_X >= jobs.x || start >= extents[end - 1])
        return;
    const int first = max(end - BH_ADJOINT_PAIRS, 0), pitch = 2 * sizes.shells, next = 2 * tiles[tile].y;
    pair sums[BH_ADJOINT_PAIRS][2][BH_ADJOINT_STRETCH];
    _Pragma("nounroll") for (int own = first; own < end; own++)
        ROLLED (s, min(extents[own] - start, (int)BH_ADJOINT_STRETCH)) UNROLLED (shell, 2)
            sums[own - first][shell][s] = (pair){0, 0};
    table += table_quad(tiles[tile], 0, parity) + start;
    for (int octet = tile * WIDTH / 8; octet < sizes.octets && first_pairs[octet] < end;
         octet++, table += next) {
        __global const char *ahead = (__global const char *)(table + next);
        const int most = min(reaches[tile * sizes.octets + octet] - start, (int)BH_ADJOINT_STRETCH);
        _Pragma("nounroll") for (int own = max(first, first_pairs[octet]); own < end && most > 0; own++) {
            const int count = min(extents[own] - start, most);
            _Pragma("nounroll") for (int shell = 0; shell < 2; shell += HELD / 2) {
                __global const pair *from =
                    beta + beta_pair(sheet, 8 * octet + parity, 2 * own + shell, sizes);
                pair held[4][HELD / 2];
                UNROLLED (i, 4)
                    UNROLLED (c, HELD / 2) {
                        held[i][c] = from[i * pitch + c];
                        PREFETCH_NEAR(from + (4 + i) * pitch + c);
                    }
                _Pragma("nounroll") for (int s = 0; s < count;
                                         s += 4, ahead += sizeof(quad) / BH_ADJOINT_PAIRS * HELD) {
                    UNROLLED (line, (sizeof(quad) / BH_ADJOINT_PAIRS * HELD + 63) / 64)
                        PREFETCH(ahead + 64 * line);
                    UNROLLED (c, HELD / 2)
                        UNROLLED (i, 4)
                            UNROLLED (t, 4) {
                                pair *sum = &sums[own - first][shell + c][s + t];
                                *sum = plus_product(*sum, table[s + t].at[i], held[i][c]);
                            }
                }
            }
        }
    }
    _Pragma("nounroll") for (int own = first; own < end; own++)
        ROLLED (s, min(extents[own] - start, (int)BH_ADJOINT_STRETCH)) UNROLLED (shell, 2)
            values[value_pair(sheet, parity, own, start + s, sizes) + shell] = sums[own - first][shell][s];
}

#else

/* Jobs along x are pairs of shells. All those of a work-group use the same 4 quads of the table at a time,
 * and load them once, together. */
#define SHARERS (WORK_GROUP / ITEMS)
#define SHARE(shared, quads)                                                                                 \
    barrier(CLK_LOCAL_MEM_FENCE);                                                                            \
    for (int i = get_local_id(0); i < 4 * ITEMS; i += WORK_GROUP)                                            \
        shared[i] = (quads)[i];                                                                              \
    barrier(CLK_LOCAL_MEM_FENCE)

typedef struct {
    int sheet, tile;
    int pair, last_pair; /* this job's and the largest among its sharers */
    bool spare, idle;    /* this job has nothing to do, or none of its sharers has */
} legendre_job;

INLINE legendre_job find_legendre_job(bh_jobs jobs, bh_block_sizes sizes) {
    const int batches = (sizes.pairs + jobs.x - 1) / max(jobs.x, 1), sheet = JOB_SHEET(batches);
    const int first = (JOB_Z - sheet * batches) * jobs.x, end = min(first + jobs.x, sizes.pairs);
    const int first_sharer = first + jobs.first_x + (int)get_group_id(0) * SHARERS;
    const int last_pair = max(min(first_sharer + SHARERS, end) - 1, 0);
    return (legendre_job){sheet,     TILE_OF(sheet),       min(first + JOB_X, last_pair),
                          last_pair, first + JOB_X >= end, first_sharer >= end};
}

/* y is the parity and then a row, so that the values of only one parity are in use at a time. */
#define ROW_COUNT ((jobs.y + 1) / 2)
#define JOB_PARITY (JOB_Y >= ROW_COUNT)
#define JOB_ROW (JOB_Y - JOB_PARITY * ROW_COUNT)

/* A row is an octet. */
KERNEL void legendre_forward(bh_jobs jobs, __global const pair *values, __global pair *beta,
                             LEGENDRE_ARGUMENTS) {
    __local quad shared[4 * ITEMS];
    const legendre_job job = find_legendre_job(jobs, sizes);
    const int octet = job.tile * WIDTH / 8 + JOB_ROW, parity = JOB_PARITY;
    const int first_pair = job.idle || octet >= sizes.octets ? sizes.pairs : first_pairs[octet];
    const bool wanted = !job.spare && job.pair >= first_pair;
    const int reach = job.last_pair >= first_pair ? reaches[job.tile * sizes.octets + octet] : 0;
    const int extent = wanted ? extents[job.tile * sizes.pairs + job.pair] : 0;
    const int shared_extent = min(extents[job.tile * sizes.pairs + job.last_pair], reach);
    table += table_quad(tiles[job.tile], JOB_ROW, parity) * ITEMS;
    values = &STRIP(values, value_pair(job.sheet, parity, job.pair, 0, sizes));
    pair sum[4][2] = {{{0}}};
    for (int s = 0; s < shared_extent; s += 4, table += 4 * ITEMS, values += 8 * ITEMS) {
        SHARE(shared, table);
        if (s < extent)
            UNROLLED (t, 4) {
                const quad entry = STRIP(shared, t);
                UNROLLED (c, 2) {
                    const pair value = values[(2 * t + c) * ITEMS];
                    UNROLLED (i, 4)
                        sum[i][c] = plus_product(sum[i][c], entry.at[i], value);
                }
            }
    }
    if (wanted)
        UNROLLED (i, 4)
            UNROLLED (c, 2)
                STRIP(beta, beta_pair(job.sheet, 8 * octet + 2 * i + parity, 2 * job.pair + c, sizes)) =
                    sum[i][c];
}

/* A row is 4 latitudes. */
KERNEL void legendre_adjoint(bh_jobs jobs, __global pair *values, __global const pair *beta,
                             LEGENDRE_ARGUMENTS) {
    __local quad shared[4 * ITEMS];
    const legendre_job job = find_legendre_job(jobs, sizes);
    const int s = 4 * JOB_ROW, parity = JOB_PARITY, pitch = 2 * sizes.shells * ITEMS;
    const bool wanted = !job.spare && s < extents[job.tile * sizes.pairs + job.pair];
    const int end = job.idle || s >= extents[job.tile * sizes.pairs + job.last_pair] ? 0 : sizes.octets;
    const int2 own = tiles[job.tile];
    int first = job.tile * WIDTH / 8;
    while (first < end && reaches[job.tile * sizes.octets + first] <= s)
        first++;
    table += (table_quad(own, first - job.tile * WIDTH / 8, parity) + s) * ITEMS;
    beta = &STRIP(beta, beta_pair(job.sheet, 8 * first + parity, 2 * job.pair, sizes));
    pair sum[4][2] = {{{0}}};
    for (int octet = first; octet < end && first_pairs[octet] <= job.last_pair;
         octet++, table += 2 * own.y * ITEMS, beta += 4 * pitch) {
        SHARE(shared, table);
        if (job.pair >= first_pairs[octet]) {
            pair held[4][2];
            UNROLLED (i, 4)
                UNROLLED (c, 2)
                    held[i][c] = beta[i * pitch + c * ITEMS];
            UNROLLED (t, 4) {
                const quad entry = STRIP(shared, t);
                UNROLLED (i, 4)
                    UNROLLED (c, 2)
                        sum[t][c] = plus_product(sum[t][c], entry.at[i], held[i][c]);
            }
        }
    }
    if (wanted)
        UNROLLED (t, 4)
            UNROLLED (c, 2)
                STRIP(values, value_pair(job.sheet, parity, job.pair, s + t, sizes) + c) = sum[t][c];
}

#endif
