/* Conjugate gradients on A x = b, with every vector and scalar on the device.
 *
 * The residual and the direction are divided by the largest entry of b, so that their squares neither
 * overflow nor underflow whatever the data's units. A job takes CHUNK consecutive reals, and z is
 * the item. Each has `count` reals in a vector, and STATE_COUNT in the state.
 */
#define EACH_IN_CHUNK(i, job, count)                                                                         \
    for (size_t i = (size_t)(job)*CHUNK + ITEM; i < min((ulong)(job)*CHUNK + CHUNK, count); i += ITEMS)

INLINE real combine(int step, real total, real term) {
    return step == STEP_SCALE ? fmax(total, fabs(term)) : total + term;
}

/* Each work-item's share of max |a| for STEP_SCALE, else of sum a b, or of sum a without `product`. */
KERNEL void solver_reduce(bh_jobs jobs, __global const real *a, __global const real *b,
                          __global real *partials, ulong count, int step, int product) {
    const int job = FLAT_JOB;
    if ((ulong)job * CHUNK >= count)
        return;
    a += JOB_Z * count;
    b += JOB_Z * count;
    partials += JOB_Z * ((count + CHUNK - 1) / CHUNK) * ITEMS;
    real total = 0;
    EACH_IN_CHUNK (i, job, count)
        total = combine(step, total, product ? a[i] * b[i] : a[i]);
    partials[job * ITEMS + ITEM] = total;
}

/* One work-item. Once the residual is down to `least`, the step length is 0 and the item stays as it is. */
KERNEL void solver_decide(bh_jobs jobs, __global const real *partials, __global real *state, int count,
                          int step, real least) {
    if (JOB_X >= jobs.x || ITEM > 0)
        return;
    partials += JOB_Z * count;
    state += JOB_Z * STATE_COUNT;
    real total = 0;
    for (int i = 0; i < count; i++)
        total = combine(step, total, partials[i]);
    if (step == STEP_SCALE) {
        state[STATE_SCALE] = total > 0 ? total : 1;
    } else if (step == STEP_ADVANCE) {
        state[STATE_ALPHA] = state[STATE_RESIDUAL] <= least || total <= 0 ? 0 : state[STATE_SQUARE] / total;
    } else {
        if (step == STEP_START)
            state[STATE_FIRST_SQUARE] = total;
        state[STATE_BETA] = step == STEP_START || state[STATE_ALPHA] == 0 ? 0 : total / state[STATE_SQUARE];
        state[STATE_SQUARE] = total;
        state[STATE_RESIDUAL] = total == 0 ? 0 : sqrt(total / state[STATE_FIRST_SQUARE]);
    }
}

KERNEL void solver_update(bh_jobs jobs, __global real *solution, ulong offset, __global real *residual,
                          __global real *direction, __global const real *image, __global const real *state,
                          ulong count, int step) {
    const int job = FLAT_JOB;
    if ((ulong)job * CHUNK >= count)
        return;
    state += JOB_Z * STATE_COUNT;
    const real scale = state[STATE_SCALE], alpha = state[STATE_ALPHA], beta = state[STATE_BETA];
    if (step == STEP_ADVANCE && alpha == 0)
        return;
    solution += offset + JOB_Z * count;
    residual += JOB_Z * count;
    direction += JOB_Z * count;
    image += JOB_Z * count;
    EACH_IN_CHUNK (i, job, count) {
        if (step == STEP_START) {
            direction[i] = residual[i] /= scale;
            solution[i] = 0;
        } else if (step == STEP_ADVANCE) {
            solution[i] += alpha * direction[i] * scale;
            residual[i] -= alpha * image[i];
        } else {
            direction[i] = residual[i] + beta * direction[i];
        }
    }
}
