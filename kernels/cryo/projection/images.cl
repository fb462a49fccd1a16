/* What multiplies an image's samples: m(k) = C(k) exp(2 pi i k . o / N) copies(k) / N^2, where a frequency
 * has two copies unless it is 0. An image is the real part of the sum over its samples.
 *
 *   transfer  [image][kp][kq] reals in the order of an FFT
 */

/* As cycles_of, for a factor in units of 2^-64. */
INLINE lane fixed_cycles(ulong factor, lane whole) {
    return cycles_of((real)(int)((long)factor >> 40) * 0x1p-24f,
                     (real)(long)(factor & 0xffffffffffUL) * 0x1p-64f, whole);
}

/* A real image feels only the mean of the values at k and -k. */
INLINE lane transfer_at(__global const real *transfer, int size, int strip, int kq) {
    const int column = kq < 0 ? kq + size : kq, opposite = kq > 0 ? size - kq : -kq;
    places values = {0};
    EACH_LANE (i) {
        const int kp = min(strip * WIDTH + i, size / 2);
        values.at[i / ITEMS] =
            (transfer[kp * size + column] + transfer[(kp ? size - kp : 0) * size + opposite]) / 2;
    }
    return values.whole;
}

/* Multiplies samples by m or its conjugate, and zeroes the others. BH_CTF_SQUARES sets them to those of
 * C^2, as they are when the volume is moved by `shift`. Jobs: (rows, image). */
KERNEL void images_modulate(bh_jobs jobs, __global pair *samples, __global const bh_view *views,
                            __global const real *ctfs, __global const real *transfer, bh_modulation task) {
    if (JOB_X >= jobs.x)
        return;
    const int size = task.size, strips = sample_strips(size), row = JOB_X - size / 2;
    __global const bh_view *view = views + task.first_view + JOB_Y;
    ulong origin[2];
    UNROLLED (i, 2)
        origin[i] = task.mode == BH_CTF_SQUARES ? (ulong)view->steps[i][0] * 4 * task.shift
                    : task.mode == BH_TO_IMAGES ? view->origin[i]
                                                : -view->origin[i];
    const lane kq = (real)row, row_cycles = fixed_cycles(origin[1], kq);
    samples += (((size_t)task.first_sample + JOB_Y) * size + JOB_X) * strips * ITEMS;
    ROLLED (strip, strips) {
        if (!is_in_disc(size, strip * WIDTH, row)) {
            STRIP(samples, strip) = (pair){0, 0};
            continue;
        }
        const lane kp = (real)(strip * WIDTH) + lane_numbers(ITEM), square = kp * kp + kq * kq;
        lane gain = 1;
        if (task.has_ctf)
            gain = ctf_at(ctfs + (size_t)(task.first_view + JOB_Y) * task.ctf_step * CTF_REALS, kp, kq);
        if (task.has_transfer)
            gain *= transfer_at(transfer + task.transfer + JOB_Y * task.transfer_step, size, strip, row);
        gain = task.form == BH_CTF_SIZE ? fabs(gain) : task.form == BH_CTF_SQUARE ? gain * gain : gain;
        const pair given = task.mode == BH_CTF_SQUARES ? (pair){1, 0} : STRIP(samples, strip);
        gain *= (square > 0 ? (lane)2 : (lane)1) * (1 / (real)(size * size));
        const pair phase =
            origin[0] | origin[1] ? precise_phasors(fixed_cycles(origin[0], kp) + row_cycles) : (pair){1, 0};
        const pair value = pair_product(given, (pair){gain * phase.re, gain * phase.im});
        const lane reach = kp >= (real)(row < 0) ? 4 * square : (lane)INFINITY;
        const real limit = size * size;
        STRIP(samples, strip) = (pair){reach < limit ? value.re : 0, reach < limit ? value.im : 0};
    }
}

/* gradients = factor times the sums of Re(conj(samples) derivatives) (kp, kq). For an origin, the derivative
 * is i times what is stored. Jobs: images. */
KERNEL void images_moments(bh_jobs jobs, __global const pair *samples, __global real *gradients,
                           bh_moments task, real factor) {
    DECLARE_TILE;
    const int size = task.size, strips = sample_strips(size), image = max(min(JOB_X, jobs.x - 1), 0);
    __global const pair *derivatives = samples + (size_t)task.first_derivative * size * strips * ITEMS;
    lane by_kp = 0, by_kq = 0;
    ROLLED (row, JOB_X < jobs.x ? size : 0) {
        lane total = 0, moment = 0;
        ROLLED (strip, strips) {
            const size_t at = ((size_t)image * size + row) * strips + strip;
            const pair given = STRIP(samples, at), own = task.is_origin ? over_i(given) : given;
            /* Only the samples that are kept have a derivative, and the others are 0. */
            const lane term =
                fabs(own.re) + fabs(own.im) != 0 ? real_dot(own, STRIP(derivatives, at)) : (lane)0;
            total += term;
            moment += term * ((real)(strip * WIDTH) + lane_numbers(ITEM));
        }
        by_kp += moment;
        by_kq += total * (real)(row - size / 2);
    }
    const real first = strip_sum(by_kp, tile), second = strip_sum(by_kq, tile);
    gradients += (size_t)(task.first_view + image) * BH_GRADIENT_REALS;
    if (JOB_X < jobs.x && ITEM == 0) {
        gradients[task.place[0]] = factor * first;
        gradients[task.place[1]] = factor * second;
    }
}
