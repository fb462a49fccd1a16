/* The correlation Re <Q moving, reference> over all rotations Q = Rz(alpha) Ry(beta) Rz(gamma):
 *
 *   Re sum_l sum_{m >= 0} sum_n cross_l[m][n] exp(-i m alpha) d^l_mn(beta) exp(-i n gamma)
 *
 *   cross    [l][m][n + l] complex: sum_k conj(reference_klm) moving_kln, doubled for m > 0 to stand for -m
 *   wigner   [beta][as cross] real
 *   tilted   [beta][m][n modulo `length`] complex, and after an FFT, [beta][m][gamma]
 *   surface  [beta][gamma][m] complex, and after an FFT, [beta][gamma][alpha]
 */

INLINE int cross_index(int l, int m, int n) {
    return l * (l + 1) * (4 * l - 1) / 6 + m * (2 * l + 1) + n + l;
}

/* For each run, its largest real and its sum of squares in units of that, which can neither overflow nor
 * underflow. Jobs: strips of runs. */
KERNEL void align_sizes(int jobs, __global const real *coefficients, ulong offset, int format,
                        __global const int4 *runs, int run_count, __global real2 *sizes) {
    const long job = FLAT_JOB;
    _Pragma("nounroll") EACH_UP_TO (place, (int)clamp(run_count - job * WIDTH, 0L, (long)WIDTH)) {
        const int4 run = runs[job * WIDTH + place];
        const int count = (2 * RUN_L(run) + 1) * element_reals(format);
        __global const real *own = coefficients + offset + (size_t)RUN_START(run) * element_reals(format);
        real largest = 0, squares = 0;
        ROLLED (i, count)
            largest = fmax(largest, fabs(own[i]));
        ROLLED (i, count) {
            const real share = own[i] == 0 ? 0 : own[i] / largest;
            squares += share * share;
        }
        sizes[job * WIDTH + place] = (real2)(largest, squares);
    }
}

/* Each volume is taken times its own unit. Jobs: (m, l). */
KERNEL void align_cross(int jobs, __global const real *moving, ulong moving_offset, real moving_unit,
                        __global const real *reference, ulong reference_offset, real reference_unit,
                        int format, __global const int4 *runs, __global const int *first_runs,
                        __global real2 *cross) {
    const int m = JOB_X, l = JOB_Y;
    if (m >= jobs || m > l)
        return;
    EACH_UP_TO (n, l + 1) {
        real2 by_cos = 0, by_sin = 0;
        for (int part = 0; part < element_reals(format); part++)
            for (int run = first_runs[l]; run < first_runs[l + 1]; run++) {
                const int own = format | part * FORMAT_IMAGINARY;
                const real2 a = moving_unit * load_pair(moving + moving_offset, own, RUN_START(runs[run]), n);
                const real2 b =
                    reference_unit * load_pair(reference + reference_offset, own, RUN_START(runs[run]), m);
                by_cos += b.x * a;
                by_sin += b.y * a;
            }
        const real scale = (m ? 2 * ROOT_HALF : 1) * (n ? ROOT_HALF : 1) * (m % 2 ? -1 : 1);
        cross[cross_index(l, m, -n)] = scale * (real2)(by_cos.x - by_sin.y, by_sin.x + by_cos.y);
        cross[cross_index(l, m, n)] =
            (n % 2 ? -scale : scale) * (real2)(by_cos.x + by_sin.y, by_sin.x - by_cos.y);
    }
}

/* The sum over l, with (-1)^l if the moving volume is `inverted`. Jobs: (m, beta). */
KERNEL void align_tilt(int jobs, __global const real2 *cross, __global const real *wigner,
                       __global real2 *tilted, int length, int table_stride, int max_l, int inverted) {
    const int m = JOB_X;
    if (m >= jobs)
        return;
    EACH_UP_TO (position, length) {
        const int n = 2 * position < length ? position : position - length;
        real2 sum = 0;
        for (int l = max(m, (int)abs(n)); l <= max_l; l++)
            sum += (inverted && l % 2 ? -1 : 1) * wigner[JOB_Y * table_stride + cross_index(l, m, n)] *
                   cross[cross_index(l, m, n)];
        tilted[(JOB_Y * jobs + m) * length + position] = sum;
    }
}

/* Jobs: (gamma, beta). */
KERNEL void align_turn(int jobs, __global const real2 *tilted, __global real2 *surface, int orders) {
    if (JOB_X >= jobs)
        return;
    EACH_UP_TO (m, jobs)
        surface[(JOB_Y * jobs + JOB_X) * jobs + m] =
            m < orders ? tilted[(JOB_Y * orders + m) * jobs + JOB_X] : 0;
}
