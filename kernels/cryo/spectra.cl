/* Spectra for fitting: what was measured of them, and their values between the whole frequencies.
 *
 *   points  [a, b, c, multiplicity][point] of a half space
 *   data    [item][variant][re, im, weight][point]
 *   gains   [item][shell](of the spectrum, of its weights)
 *   table   [a + reach][b + reach][c + 1, in whole strips] complex: the coefficients of a cubic B-spline, at
 *           half steps
 *
 * fit.h has the layout of a spectrum.
 */
#define WEIGHT_ARGUMENTS bh_spectrum_layout layout, __global const real *weights, bh_wedge wedge
#define WEIGHT_AT(k, item) weight_at(k, item, layout, weights, wedge)

/* A tilt by theta measures the plane where k_z / k_x = tan(theta). Weights count alike at k and -k. */
INLINE real weight_at(int3 k, int item, WEIGHT_ARGUMENTS) {
    if (layout.has_wedge) {
        const int x = layout.x_is_fastest ? k.z : k.x, z = layout.x_is_fastest ? k.x : k.z;
        const real rise = x < 0 ? -z : z, run = sqrt((real)(x * x + z * z));
        const real low = (wedge.lowest - 1e-6f) * run, high = (wedge.highest + 1e-6f) * run;
        if (!(low <= rise && rise <= high) && !(x == 0 && low <= -rise && -rise <= high))
            return 0;
    }
    if (!layout.has_weights)
        return 1;
    const int n = layout.size;
    const int3 plus = k < 0 ? k + n : k, minus = k > 0 ? n - k : -k;
    weights += layout.weights_offset + item * layout.weights_step;
    return (weights[((size_t)plus.x * n + plus.y) * n + plus.z] +
            weights[((size_t)minus.x * n + minus.y) * n + minus.z]) /
           2;
}

INLINE size_t spectrum_index(bh_spectrum_layout layout, int item, int part, int3 k) {
    const int side = 2 * layout.reach + 1;
    return (((size_t)(2 * item + part) * side + k.x + layout.reach) * side + k.y + layout.reach) *
               layout.depth +
           k.z;
}

/* A spectrum at any whole frequency, or 0 if that was not measured, and its weight. */
INLINE real3 measured_at(__global const real *spectra, int3 k, int item, WEIGHT_ARGUMENTS) {
    const int3 upper = k.z < 0 ? -k : k;
    const real weight = WEIGHT_AT(k, item), measured = weight != 0;
    return (real3)(measured * spectra[spectrum_index(layout, item, 0, upper)],
                   (k.z < 0 ? -measured : measured) * spectra[spectrum_index(layout, item, 1, upper)],
                   weight);
}

INLINE real2 gains_at(__global const real2 *gains, int shells, int3 k, int item) {
    const int shell = (int)(sqrt((float)(k.x * k.x + k.y * k.y + k.z * k.z)) + 0.5f);
    return shells ? gains[item * shells + min(shell, shells - 1)] : (real2)1;
}

/* Up to a squared length of `square`, and moved by `offset`. The result may be the spectra if it has their
 * layout. Jobs: (b, a, item). */
KERNEL void spectrum_filter(bh_jobs jobs, __global const real *spectra, WEIGHT_ARGUMENTS,
                            __global const real2 *gains, bh_filter_sizes sizes, bh_offset offset,
                            __global real *result) {
    if (JOB_X >= jobs.x)
        return;
    const int item = sizes.first_item + JOB_Z;
    const size_t part = (size_t)jobs.x * jobs.y * sizes.depth;
    result += 2 * JOB_Z * part + (JOB_Y * jobs.x + JOB_X) * (size_t)sizes.depth;
    _Pragma("nounroll") EACH_UP_TO (c, sizes.depth) {
        const int3 k = (int3)(JOB_Y - sizes.reach, JOB_X - sizes.reach, c);
        real3 value = 0;
        if (k.x * k.x + k.y * k.y + c * c <= sizes.square)
            value = measured_at(spectra, k, item, layout, weights, wedge) *
                    gains_at(gains, sizes.shells, k, item).xxy;
        if (sizes.kind == BH_SQUARES) {
            value.xy = (real2)(value.z * value.z, 0);
        } else if (sizes.kind == BH_MATCHED && value.z != 0) {
            const real2 wave = value.z * phasor(-offset.a * k.x - offset.b * k.y - offset.c * c);
            value.xy = (real2)(value.x * wave.x - value.y * wave.y, value.x * wave.y + value.y * wave.x);
        } else if (sizes.kind == BH_DIVIDED && value.z != 0) {
            value.xy /= value.z;
        } else if (sizes.kind != BH_MEASURED) {
            value.xy *= sign(value.z);
        }
        result[c] = value.x;
        result[part + c] = value.y;
    }
}

/* A variant is a rotation of the cube, and from BH_CUBE_ROTATIONS on, that with the inversion. */
INLINE real3 rotated_back(__global const real4 *cube_rotations, int variant, real3 v) {
    return applied(reversed(cube_rotations[variant % BH_CUBE_ROTATIONS]),
                   variant < BH_CUBE_ROTATIONS ? v : -v);
}

/* Each variant gets the frequencies that it takes to the points. Jobs: (strips of points, item and variant).
 */
KERNEL void spectrum_gather(bh_jobs jobs, __global const real *spectra, WEIGHT_ARGUMENTS,
                            __global const real *points, int count, __global const real4 *cube_rotations,
                            int variants, __global real *data, __global const real2 *gains, int shells) {
    const int item = JOB_Z / variants;
    if (FLAT_JOB >= count / WIDTH)
        return;
    data += (size_t)JOB_Z * 3 * count;
    _Pragma("nounroll") EACH_LANE (i) {
        const int point = FLAT_JOB * WIDTH + i;
        real3 place = (real3)(points[point], points[count + point], points[2 * count + point]);
        if (variants > 1)
            place = rotated_back(cube_rotations, JOB_Z % variants, place);
        const int3 k = convert_int3(place + (layout.reach + 0.5f)) - layout.reach;
        const real3 value =
            measured_at(spectra, k, item, layout, weights, wedge) * gains_at(gains, shells, k, item).xxy;
        data[point] = value.x;
        data[count + point] = value.y;
        data[2 * count + point] = value.z;
    }
}

/* ---- Tables ---- */

INLINE size_t table_index(int reach, int a, int b, int c) {
    return ((size_t)a * (2 * reach + 1) + b) * ((reach + 1 + WIDTH) / WIDTH * WIDTH) + c;
}

/* A table of the reference's weights: 1 where all whole frequencies around were measured, and there, the mean
 * size of their weights. The lowest frequencies lie too near the wedge to trust. Jobs: (b, a). */
KERNEL void spectrum_coverage(bh_jobs jobs, WEIGHT_ARGUMENTS, __global real2 *table) {
    if (JOB_X >= jobs.x)
        return;
    _Pragma("nounroll") EACH_UP_TO (c, jobs.x / 2 + 2) {
        const int3 halves = (int3)(JOB_Y - jobs.x / 2, JOB_X - jobs.x / 2, c - 1);
        real sum = 0, measured = halves.x * halves.x + halves.y * halves.y + halves.z * halves.z > 9;
        ROLLED (i, 8) {
            const int3 k = (halves + (int3)(i / 4, i / 2 % 2, i % 2)) >> 1;
            const real weight = WEIGHT_AT(clamp(k, -layout.size / 2, layout.size / 2), 0);
            sum += fabs(weight);
            measured = weight == 0 ? 0 : measured;
        }
        table[table_index(jobs.x / 2, JOB_Y, JOB_X, c)] = measured * (real2)(1, sum / 8);
    }
}

#define TAP(four, i) ((i) == 0 ? (four).x : (i) == 1 ? (four).y : (i) == 2 ? (four).z : (four).w)

INLINE real4 spline(real t) {
    return ((((real4)(-1, 3, -3, 1) / 6) * t + (real4)(3, -6, 3, 0) / 6) * t + (real4)(-3, 0, 3, 0) / 6) * t +
           (real4)(1, 4, 1, 0) / 6;
}

INLINE real4 spline_slope(real t) {
    return (((real4)(-1, 3, -3, 1) / 2) * t + (real4)(1, -2, 1, 0)) * t + (real4)(-1, 0, 1, 0) / 2;
}

/* The value and its slopes along a, b and c, each complex, from the 4 x 4 x 4 entries at `corner`. A CPU
 * keeps a row in one vector. A GPU has no registers for that, and sums each row first. */
INLINE real8 interpolated(__global const real *corner, int row_step, int slab_step, real3 t) {
    const real4 b = spline(t.y), db = spline_slope(t.y);
    real4 a = spline(t.x), da = spline_slope(t.x);
#if ITEMS == 1
    real8 value = 0, along_a = 0, along_b = 0;
    ROLLED (i, 4) {
        real8 slab = 0, slope = 0;
        UNROLLED (j, 4) {
            const real8 row = vload8(0, corner + j * row_step);
            slab += TAP(b, j) * row;
            slope += TAP(db, j) * row;
        }
        value += a.x * slab;
        along_a += da.x * slab;
        along_b += a.x * slope;
        a = a.yzwx;
        da = da.yzwx;
        corner += slab_step;
    }
    const real8 c = spline(t.z).xxyyzzww, along_c = value * spline_slope(t.z).xxyyzzww;
    value *= c;
    along_a *= c;
    along_b *= c;
    const real8 p = (real8)(value.lo, along_b.lo) + (real8)(value.hi, along_b.hi);
    const real8 q = (real8)(along_a.lo, along_c.lo) + (real8)(along_a.hi, along_c.hi);
    return (real8)(p.s01, q.s01, p.s45, q.s45) + (real8)(p.s23, q.s23, p.s67, q.s67);
#else
    const real4 c = spline(t.z), dc = spline_slope(t.z);
    real8 sum = 0;
    ROLLED (i, 4) {
        UNROLLED (j, 4) {
            const real8 row = vload8(0, corner + j * row_step);
            const real2 value = (real2)(dot(row.even, c), dot(row.odd, c));
            const real2 slope = (real2)(dot(row.even, dc), dot(row.odd, dc));
            sum += (real8)(a.x * TAP(b, j) * value, da.x * TAP(b, j) * value, a.x * TAP(db, j) * value,
                           a.x * TAP(b, j) * slope);
        }
        a = a.yzwx;
        da = da.yzwx;
        corner += slab_step;
    }
    return sum;
#endif
}

/* The first of the entries around each of a strip of places in half steps, with c >= 0. */
INLINE void find_corners(__global const real *corners[WIDTH / ITEMS], places fraction[3],
                         __global const real2 *table, int reach, const lane place[3]) {
    const int row_step = 2 * table_index(reach, 0, 1, 0), slab_step = 2 * table_index(reach, 1, 0, 0);
    places cell[3];
    UNROLLED (axis, 3) {
        cell[axis].whole = nearest(lower(higher(place[axis] - 0.5f, axis < 2 ? 1 - reach : 0), reach - 2));
        fraction[axis].whole = place[axis] - cell[axis].whole;
    }
    ROLLED (i, WIDTH / ITEMS) {
        corners[i] =
            (__global const real *)(table + table_index(reach, (int)cell[0].at[i] + reach - 1,
                                                        (int)cell[1].at[i] + reach - 1, (int)cell[2].at[i]));
        UNROLLED (j, 16)
            PREFETCH(corners[i] + j / 4 * slab_step + j % 4 * row_step + 4);
    }
}

/* The values and slopes at such places. */
COMPILED_ONCE void sample(pair found[4], __global const real2 *table, int reach, const lane place[3]) {
    const int row_step = 2 * table_index(reach, 0, 1, 0), slab_step = 2 * table_index(reach, 1, 0, 0);
    places fraction[3], parts[8];
    __global const real *corners[WIDTH / ITEMS];
    find_corners(corners, fraction, table, reach, place);
    ROLLED (i, WIDTH / ITEMS) {
        const real8 all = interpolated(corners[i], row_step, slab_step,
                                       (real3)(fraction[0].at[i], fraction[1].at[i], fraction[2].at[i]));
        UNROLLED (j, 4) {
            parts[j].at[i] = TAP(all.lo, j);
            parts[4 + j].at[i] = TAP(all.hi, j);
        }
    }
    UNROLLED (j, 4)
        found[j] = (pair){parts[2 * j].whole, parts[2 * j + 1].whole};
}

/* The values alone. */
INLINE pair sample_values(__global const real2 *table, int reach, const lane place[3]) {
    places fraction[3], re, im;
    __global const real *corners[WIDTH / ITEMS];
    find_corners(corners, fraction, table, reach, place);
    ROLLED (i, WIDTH / ITEMS) {
        const real8 all =
            interpolated(corners[i], 2 * table_index(reach, 0, 1, 0), 2 * table_index(reach, 1, 0, 0),
                         (real3)(fraction[0].at[i], fraction[1].at[i], fraction[2].at[i]));
        re.at[i] = all.s0;
        im.at[i] = all.s1;
    }
    return (pair){re.whole, im.whole};
}
