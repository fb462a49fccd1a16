/* The correlation Re <Q moving, reference> over all rotations Q = Rz(alpha) Ry(beta) Rz(gamma):
 *
 *   Re sum_l sum_{m >= 0} sum_n cross_l[m][n] exp(-i m alpha) d^l_mn(beta) exp(-i n gamma)
 *
 * A slot holds one set of coefficients.
 *
 *   scales   [item][run], and norms [item]: the largest real, and the sum of squares in units of that
 *   pairs    [slot][run][part][cos, sin][m up to `width`], of norm 1
 *   cross    [item][l][m][re, im][n + l]: sum_k conj(reference_klm) moving_kln, with BH_CROSS_MARGIN zeros
 *            before and after each item. It is doubled for m > 0, to stand for -m.
 */
#define SLOT_ARGUMENTS                                                                                       \
    __global const real *coefficients, bh_layout layout, __global const int4 *runs, bh_cross_sizes sizes
#define SLOT ITEM_OF(coefficients, layout, JOB_Z)

INLINE int wigner_index(int l, int m, int n) {
    return l * (l + 1) * (4 * l - 1) / 6 + m * (2 * l + 1) + n + l;
}

/* Of the real part. The imaginary part is 2 l + 1 further on. */
INLINE int cross_index(int l, int m, int n) {
    return BH_CROSS_MARGIN + 2 * wigner_index(l, m, -l) + n + l;
}

/* In these units a sum of squares can neither overflow nor underflow. Jobs: (strips of runs, item). */
KERNEL void cross_scales(bh_jobs jobs, SLOT_ARGUMENTS, __global real2 *scales) {
    const long job = FLAT_JOB;
    _Pragma("nounroll") EACH_UP_TO (place, (int)clamp(sizes.run_count - job * WIDTH, 0L, (long)WIDTH)) {
        const int4 run = runs[job * WIDTH + place];
        const int count = (2 * RUN_L(run) + 1) * sizes.parts;
        __global const real *own = SLOT + (size_t)RUN_START(run) * sizes.parts;
        real largest = 0, squares = 0;
        ROLLED (i, count)
            largest = fabs(own[i]) > largest ? fabs(own[i]) : largest;
        ROLLED (i, count) {
            const real share = own[i] / (largest > 0 ? largest : 1);
            squares += share * share;
        }
        scales[JOB_Z * sizes.run_count + job * WIDTH + place] = (real2)(largest, squares);
    }
}

/* Kahan's sum, since a few runs may hold nearly everything. Jobs: (strips of items). */
KERNEL void cross_norms(bh_jobs jobs, __global const real2 *scales, int run_count, __global real2 *norms,
                        int items) {
    EACH_ENTRY (item, items) {
        __global const real2 *own = scales + item * run_count;
        real largest = 0, squares = 0, lost = 0;
        ROLLED (run, run_count)
            largest = own[run].x > largest ? own[run].x : largest;
        largest = largest > 0 ? largest : 1;
        ROLLED (run, run_count) {
            const real share = own[run].x / largest, term = share * share * own[run].y - lost;
            const real sum = squares + term;
            lost = (sum - squares) - term;
            squares = sum;
        }
        norms[item] = (real2)(largest, squares == 0 ? 1 : squares);
    }
}

/* Jobs: (runs, item). */
KERNEL void cross_load(bh_jobs jobs, SLOT_ARGUMENTS, __global const real2 *norms, __global real *pairs) {
    if (FLAT_JOB >= sizes.run_count)
        return;
    const int4 run = runs[FLAT_JOB];

    const real largest = norms[JOB_Z].x, scale = 1 / sqrt(norms[JOB_Z].y);
    pairs +=
        ((size_t)(sizes.first_slot + JOB_Z) * sizes.run_count + FLAT_JOB) * sizes.parts * 2 * sizes.width;
    ROLLED (part, sizes.parts)
        _Pragma("nounroll") EACH_UP_TO (m, padded_width(RUN_L(run))) {
            const real2 both = m <= RUN_L(run) ? load_pair(SLOT, layout.format | part * BH_FORMAT_IMAGINARY,
                                                           RUN_START(run), m)
                                               : 0;
            pairs[2 * part * sizes.width + m] = both.x / largest * scale;
            pairs[(2 * part + 1) * sizes.width + m] = both.y / largest * scale;
        }
}

/* Jobs: (strip of n, l, item). */
KERNEL void cross_multiply(bh_jobs jobs, __global const real *pairs, __global const int *first_runs,
                           __global real *cross, bh_cross_sizes sizes, int reference_slot) {
    const int l = JOB_Y, functions = (first_runs[l + 1] - first_runs[l]) * sizes.parts;
    if (JOB_X >= jobs.x || JOB_X * WIDTH > l)
        return;
    const size_t slot = (size_t)sizes.run_count * sizes.parts * 2 * sizes.width;
    pairs += (size_t)first_runs[l] * sizes.parts * 2 * sizes.width;
    __global const real *moving = pairs + (sizes.first_slot + JOB_Z) * slot + JOB_X * WIDTH;
    __global const real *reference = pairs + reference_slot * slot;
    cross += JOB_Z * sizes.cross_step;
    const lane orders = JOB_X * WIDTH + lane_numbers(ITEM);
    const lane halves = orders > 0 ? (lane)ROOT_HALF : (lane)1, signs = alternate((real2)(1, -1));
    ROLLED (m, l + 1) {
        lane sum[2][2] = {{0}};
        ROLLED (f, functions)
            UNROLLED (i, 4)
                sum[i / 2][i % 2] += reference[(2 * f + i / 2) * sizes.width + m] *
                                     load_lane(moving + (2 * f + i % 2) * sizes.width, ITEM);
        const lane scale = halves * ((m ? 2 * ROOT_HALF : 1) * (m % 2 ? -1 : 1));
        const places down[2] = {{scale * (sum[0][0] - sum[1][1])}, {scale * (sum[1][0] + sum[0][1])}};
        const places up[2] = {{signs * scale * (sum[0][0] + sum[1][1])},
                              {signs * scale * (sum[1][0] - sum[0][1])}};
        __global real *row = cross + cross_index(l, m, 0);
        _Pragma("nounroll") EACH_UP_TO (i, min(WIDTH, l + 1 - JOB_X * WIDTH)) UNROLLED (part, 2) {
            row[part * (2 * l + 1) - JOB_X * WIDTH - i] = down[part].at[i / ITEMS];
            row[part * (2 * l + 1) + JOB_X * WIDTH + i] = up[part].at[i / ITEMS];
        }
    }
    if (l + 1 == jobs.y && JOB_X == 0)
        EACH_UP_TO (i, BH_CROSS_MARGIN)
            cross[cross_index(l + 1, 0, -l - 1) + i] = 0;
}
