/* The model M(k) = W u T exp(2 pi i k . s / size) of a moving map's spectrum at a pose, in the terms of
 * fit.cl.
 *
 *   poses     [item][rank], where a hand of 0 means none
 *   points    as in spectra.cl, shell after shell
 *   shares    [share](its first point, the one after its last), each within one shell
 *   partials  [item][rank][share][sum of fit.h] strips
 *   sums      [item][rank][shell][sum]
 */
#define MODEL_ARGUMENTS                                                                                      \
    __global const real2 *table, __global const real2 *coverage, bh_score_sizes sizes, real pitch
#define MODEL_VALUES table, coverage, sizes, pitch

/* T with its phase, and (v, u). `slopes`, unless it is NULL, receives T's under a rotation. */
INLINE pair model_at(pose own, const lane frequency[3], pair *covered, pair *slopes, MODEL_ARGUMENTS) {
    real3 rows[3];
    lane k[3] = {frequency[0], frequency[1], frequency[2]}, place[3];
    pair found[4];
    rows_of(own, rows);
    const lane side = place_in_table(rows, k, place);
    *covered = (pair){1, 1};
    if (sizes.has_coverage) {
        sample(found, coverage, sizes.reach, place);
        *covered = found[0];
    }
    sample(found, table, sizes.reach, place);
    if (slopes)
        slopes_of_rotation(slopes, found + 1, rows, k);
    const real3 shift = pitch * OFFSET(own);
    const pair value = pair_product(found[0], phasors(shift.x * k[0] + shift.y * k[1] + shift.z * k[2]));
    return (pair){value.re, side * value.im};
}

/* With no `ranks` only the moving map is summed. Jobs: (share, rank, item). */
KERNEL void fit_shell_terms(bh_jobs jobs, __global const real *spectra, WEIGHT_ARGUMENTS,
                            __global const real *points, __global const int2 *shares,
                            __global const pose *poses, int ranks, MODEL_ARGUMENTS, __global lane *partials) {
    DECLARE_ASIDE(lane, sum, BH_SHELL_SUMS);
    if (JOB_X >= jobs.x)
        return;
    poses += JOB_Z * ranks;
    UNROLLED (i, BH_SHELL_SUMS)
        sum[i][WORKER] = 0;
    const int end = ranks && HAND(poses[JOB_Y]) == 0 ? 0 : shares[JOB_X].y;
    _Pragma("nounroll") for (int at = shares[JOB_X].x; at < end; at += WIDTH) {
        places measured[3];
        _Pragma("nounroll") EACH_LANE (i) {
            const int3 k = convert_int3(
                (real3)(points[at + i], points[sizes.count + at + i], points[2 * sizes.count + at + i]));
            const real3 value = measured_at(spectra, k, JOB_Z, layout, weights, wedge);
            measured[0].at[i / ITEMS] = value.x;
            measured[1].at[i / ITEMS] = value.y;
            measured[2].at[i / ITEMS] = value.z;
        }
        const pair g = {measured[0].whole, measured[1].whole};
        const lane weight = measured[2].whole, times = load_lane(points + 3 * sizes.count + at, ITEM);
        sum[BH_SHELL_COUNT][WORKER] += weight != 0 ? times : (lane)0;
        sum[BH_SHELL_POWER][WORKER] += times * real_dot(g, g);
        sum[BH_SHELL_WEIGHTS][WORKER] += times * weight * weight;
        lane k[3];
        UNROLLED (i, 3)
            k[i] = load_lane(points + i * sizes.count + at, ITEM);
        pair best = {0, 0};
        ROLLED (pass, !ranks || !ANY_LANE(weight != 0) ? 0 : JOB_Y > 0 ? 2 : 1) {
            pair covered, slopes[3], model = model_at(poses[pass * JOB_Y], k, &covered, slopes, MODEL_VALUES);
            const lane factor = weight * covered.im;
            model = (pair){factor * model.re, factor * model.im};
            if (pass == 0)
                best = model;
            if (pass == 0 && JOB_Y > 0)
                continue;
            sum[BH_SHELL_CROSS][WORKER] += times * real_dot(g, model);
            sum[BH_SHELL_MODEL][WORKER] += times * real_dot(model, model);
            sum[BH_SHELL_VARIANCE][WORKER] +=
                times * (BH_VARIANCE_UNIT * real_dot(g, g)) * real_dot(model, model);
            sum[BH_SHELL_LIKENESS][WORKER] += times * real_dot(best, model);
            UNROLLED (i, 3)
                UNROLLED (j, 3)
                    if (j <= i)
                        sum[BH_SHELL_CURVATURE + i * (i + 1) / 2 + j][WORKER] +=
                            times * factor * factor * real_dot(slopes[i], slopes[j]);
        }
    }
    UNROLLED (i, BH_SHELL_SUMS)
        STRIP(partials, (((size_t)JOB_Z * jobs.y + JOB_Y) * jobs.x + JOB_X) * BH_SHELL_SUMS + i) =
            sum[i][WORKER];
}

/* `first_shares` has each shell's, and then their count. Jobs: (shell, rank and item). */
KERNEL void fit_shell_sums(bh_jobs jobs, __global const real *partials, __global const int *first_shares,
                           __global real *sums) {
    if (JOB_X >= jobs.x)
        return;
    partials += (size_t)JOB_Y * first_shares[jobs.x] * BH_SHELL_SUMS * WIDTH;
    _Pragma("nounroll") EACH_UP_TO (i, BH_SHELL_SUMS) {
        real sum = 0;
        _Pragma("nounroll") for (int share = first_shares[JOB_X]; share < first_shares[JOB_X + 1]; share++)
            UNROLLED (place, WIDTH) sum += partials[(share * BH_SHELL_SUMS + i) * WIDTH + place];
        sums[(JOB_Y * jobs.x + JOB_X) * BH_SHELL_SUMS + i] = sum;
    }
}

/* M as a spectrum up to a squared length of `sizes.used`, or if `squares`, v |T|^2. Jobs: (b, a, item). */
KERNEL void fit_model(bh_jobs jobs, __global const pose *poses, int first_pose, WEIGHT_ARGUMENTS,
                      MODEL_ARGUMENTS, int squares, __global real *spectra) {
    if (JOB_X >= jobs.x)
        return;
    const pose own = poses[first_pose + JOB_Z];
    const int a = JOB_Y - layout.reach, b = JOB_X - layout.reach, left = sizes.used - a * a - b * b;
    _Pragma("nounroll") for (int first = 0; first < layout.depth; first += WIDTH) {
        places weight;
        _Pragma("nounroll") EACH_LANE (i) weight.at[i / ITEMS] =
            (first + i) * (first + i) <= left ? WEIGHT_AT((int3)(a, b, first + i), JOB_Z) : 0;
        pair value = {0, 0}, covered;
        if (ANY_LANE(weight.whole != 0)) {
            const lane k[3] = {a, b, first + lane_numbers(ITEM)};
            value = model_at(own, k, &covered, 0, MODEL_VALUES);
            value = squares ? (pair){covered.re * real_dot(value, value), 0}
                            : (pair){covered.im * value.re, covered.im * value.im};
        }
        const int3 k = (int3)(a, b, first);
        store_lane(weight.whole != 0 ? weight.whole * value.re : (lane)0,
                   spectra + spectrum_index(layout, JOB_Z, 0, k), ITEM);
        store_lane(weight.whole != 0 ? weight.whole * value.im : (lane)0,
                   spectra + spectrum_index(layout, JOB_Z, 1, k), ITEM);
    }
}

/* sums[item][slab] has three strips: those of m r g, m r r and m g g. Jobs: (slab, item). */
KERNEL void fit_masked_sums(bh_jobs jobs, __global const lane *masks, __global const lane *models,
                            __global const lane *maps, int strips, __global lane *sums) {
    if (JOB_X >= jobs.x)
        return;
    const size_t slab = (size_t)JOB_Y * jobs.x + JOB_X;
    lane sum[3] = {0};
    ROLLED (i, strips) {
        const lane m = STRIP(masks, slab * strips + i), r = STRIP(models, slab * strips + i),
                   g = STRIP(maps, slab * strips + i);
        sum[0] += m * r * g;
        sum[1] += m * r * r;
        sum[2] += m * g * g;
    }
    UNROLLED (i, 3)
        STRIP(sums, 3 * slab + i) = sum[i];
}
