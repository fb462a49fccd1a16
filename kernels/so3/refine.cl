/* Lists of poses, and the refinement from each to its peak. Alignment and fitting share these.
 *
 *   poses, values  [item][entry]; an entry counts only if its value is above -infinity
 *   candidates     [item][capacity]
 *   partials       [item][candidate][sum][term], and once added up, sums [item][candidate][sum]
 *
 * A pose rotates by its hand times its quaternion. Its shift is in units of the particle's radius, so that a
 * radian and a unit of shift move the particle about as far. A step is six numbers: a rotation, which acts
 * first, and a shift. If an item has a NaN, so has the value of its entry 0, at every stage.
 */
typedef real8 pose;
#define ROTATION(own) (own).s0123
#define OFFSET(own) (own).s456
#define HAND(own) (own).s7

/* Powell's own share, below which an update of the curvature is damped. */
#define LEAST_CURVATURE_SHARE 0.2f
/* Empirical, from tools/bench/fitting.py: shares of the gap to the best, and of its 1 - correlation. */
#define GAIN_OF_GAP 0.04f
#define GAIN_OF_MISFIT 5e-5f
/* Relative to the curvature's trace: enough to hold a parameter still, and about its rounding error. */
#define STIFFNESS 100
#define FIRST_DAMPING 1e-7f

enum { EMPTY, STARTING, REFINING, SETTLED, DONE };

typedef struct {
    pose trial; /* to be evaluated next */
    real value, state, radius, unused[3];
    real gradient[6], step[6], slope[6]; /* at its entry of the list; from there to the trial; at the trial */
    real curvature[36];                  /* minus the Hessian */
    real work[36];                       /* the same at the trial, and room for solving */
    real spare[8];
} candidate;

/* Entry `entry` of JOB_Y's list, for each of this job's entries below `count`. */
#define EACH_ENTRY(entry, count)                                                                             \
    _Pragma("nounroll") for (int entry = JOB_X * WIDTH + ITEM;                                               \
                             JOB_X < jobs.x && entry < min((JOB_X + 1) * WIDTH, count); entry += ITEMS)

INLINE bool is_refining(__global const candidate *own) {
    return own->state == STARTING || own->state == REFINING;
}

INLINE real4 composed(real4 a, real4 b) {
    return (real4)(a.w * b.xyz + b.w * a.xyz + cross(a.xyz, b.xyz), a.w * b.w - dot(a.xyz, b.xyz));
}

INLINE real4 reversed(real4 rotation) {
    return (real4)(-rotation.xyz, rotation.w);
}

INLINE real3 applied(real4 rotation, real3 v) {
    return v + 2 * cross(rotation.xyz, cross(rotation.xyz, v) + rotation.w * v);
}

/* The rotation that leads from one to the other, the short way. */
INLINE real4 between(real4 from, real4 to) {
    const real4 rotation = composed(reversed(from), to);
    return rotation.w < 0 ? -rotation : rotation;
}

/* Of all the rotations that the start stands for. */
INLINE real4 nearest_start(real4 start, real4 rotation, bh_pose_limits limits) {
    const real3 axis = (real3)(limits.axis_a, limits.axis_b, limits.axis_c);
    const real4 after = composed(rotation, reversed(start));
    const real4 about = (real4)(dot(axis, after.xyz) * axis, after.w),
                across = limits.flips * (after - about);
    const real4 free = dot(about, about) < dot(across, across) ? across : about;
    return dot(axis, axis) * dot(free, free) > 1e-12f ? composed(free / sqrt(dot(free, free)), start) : start;
}

/* The cosine of half the angle from there. */
INLINE real start_cosine(real4 start, real4 rotation, bh_pose_limits limits) {
    return fabs(dot(rotation, nearest_start(start, rotation, limits)));
}

INLINE pose confined(pose own, real4 start, bh_pose_limits limits) {
    start = nearest_start(start, ROTATION(own), limits);
    const real4 away = between(start, ROTATION(own));
    const real shift = sqrt(dot(OFFSET(own), OFFSET(own))), sine = sqrt(dot(away.xyz, away.xyz));
    if (shift > limits.shift)
        OFFSET(own) *= limits.shift / shift;
    if (sine > limits.sine && limits.sine < 1)
        ROTATION(own) =
            composed(start, (real4)(away.xyz * (limits.sine / sine), sqrt(1 - limits.sine * limits.sine)));
    ROTATION(own) /= sqrt(dot(ROTATION(own), ROTATION(own)));
    return own;
}

/* Jobs: (candidate, item). */
KERNEL void refine_add(bh_jobs jobs, __global const candidate *candidates, __global const real *partials,
                       __global real *sums, int count, int terms) {
    const int number = JOB_Y * jobs.x + JOB_X;
    if (JOB_X >= jobs.x || !is_refining(candidates + number))
        return;
    EACH_UP_TO (i, count) {
        __global const real *term = partials + ((size_t)number * count + i) * terms;
        real4 sum = 0;
        ROLLED (j, terms / 4)
            sum += vload4(j, term);
        ROLLED (j, terms % 4)
            sum.x += term[terms - 1 - j];
        sums[number * count + i] = (sum.x + sum.y) + (sum.z + sum.w);
    }
}

/* The BFGS update from the last step, damped as by Powell so that the curvature stays positive. */
INLINE void learn(__global candidate *own) {
    __global real *expected = own->work, *seen = own->work + 6;
    real model = 0, actual = 0;
    ROLLED (i, 6) {
        expected[i] = 0;
        ROLLED (j, 6)
            expected[i] += own->curvature[6 * i + j] * own->step[j];
        seen[i] = own->gradient[i] - own->slope[i];
        model += expected[i] * own->step[i];
        actual += seen[i] * own->step[i];
    }
    if (!(model > 1e-20f))
        return;
    const real trust =
        actual < LEAST_CURVATURE_SHARE * model ? (1 - LEAST_CURVATURE_SHARE) * model / (model - actual) : 1;
    actual = trust * actual + (1 - trust) * model;
    ROLLED (i, 6)
        seen[i] = trust * seen[i] + (1 - trust) * expected[i];
    ROLLED (i, 36)
        own->curvature[i] += seen[i / 6] * seen[i % 6] / actual - expected[i / 6] * expected[i % 6] / model;
}

INLINE real step_length(__global const candidate *own) {
    real square = 0;
    ROLLED (i, 6)
        square += own->step[i] * own->step[i];
    return sqrt(square);
}

/* Moves a candidate's entry to its trial, unless that is lower by more than rounding. Its slope and work are
 * filled in if it is refining. A curvature that is not `exact` is only a first guess. */
INLINE void consider(__global candidate *own, __global pose *place, __global real *height, real value,
                     bool exact, real radius) {
    const bool starting = own->state == STARTING;
    if (!is_refining(own)) {
        *place = own->trial;
        *height = own->value;
        own->state = DONE;
        return;
    }
    const real rounding = (DOUBLE ? 1e-13f : 2e-6f) * fabs(value);
    const bool better = starting || value >= own->value - rounding;
    if (starting || (exact && better))
        ROLLED (i, 36)
            own->curvature[i] = own->work[i];
    else if (!exact)
        learn(own);
    own->radius = starting ? radius : better ? own->radius : step_length(own) / 2;
    if (better) {
        *place = own->trial;
        *height = value - rounding; /* so that one that has settled on the same peak is preferred */
        own->value = value;
        ROLLED (i, 6)
            own->gradient[i] = own->slope[i];
    }
    own->state = own->value > -INFINITY ? REFINING : DONE;
}

/* Makes three parameters stiff along `outwards` if they press on their limit, or altogether if that is 0. */
INLINE void stiffen(__global candidate *own, int first, real3 outwards, real limit, real stiffness) {
    const real square = dot(outwards, outwards);
    vstore3(outwards, 0, own->spare);
    if (limit == 0)
        ROLLED (i, 3)
            own->work[7 * (first + i)] += stiffness;
    else if (square > 0.999f * limit * limit && dot(outwards, vload3(0, own->gradient + first)) > 0)
        ROLLED (i, 9)
            own->work[6 * (first + i / 3) + first + i % 3] +=
                stiffness * own->spare[i / 3] * own->spare[i % 3] / square;
}

/* Solves work step = gradient by elimination. False unless that matrix is positive definite. */
INLINE bool solve(__global candidate *own) {
    __global real *a = own->work, *x = own->step;
    ROLLED (i, 6)
        x[i] = own->gradient[i];
    ROLLED (pivot, 6) {
        if (!(a[7 * pivot] > 0))
            return false;
        for (int i = pivot + 1; i < 6; i++) {
            const real factor = a[6 * i + pivot] / a[7 * pivot];
            x[i] -= factor * x[pivot];
            for (int j = pivot + 1; j < 6; j++)
                a[6 * i + j] -= factor * a[6 * pivot + j];
        }
    }
    _Pragma("nounroll") for (int i = 5; i >= 0; i--) {
        for (int j = i + 1; j < 6; j++)
            x[i] -= a[6 * i + j] * x[j];
        x[i] /= a[7 * i];
    }
    return true;
}

/* The least damped Newton step that stays within the candidate's radius. */
INLINE void choose_step(__global candidate *own, pose here, real4 start, bh_pose_limits limits) {
    real size = 0;
    ROLLED (i, 6)
        size += fabs(own->curvature[7 * i]) + fabs(own->gradient[i]) / own->radius;
    real damping = FIRST_DAMPING * size;
    ROLLED (attempt, 16) {
        ROLLED (i, 36)
            own->work[i] = own->curvature[i] + (i % 7 ? 0 : damping);
        stiffen(own, 3, OFFSET(here), limits.shift, STIFFNESS * size);
        if (limits.sine < 1)
            stiffen(own, 0, between(start, ROTATION(here)).xyz, limits.sine, STIFFNESS * size);
        if (solve(own) && step_length(own) <= own->radius)
            return;
        damping *= attempt < 3 ? 10 : 2.5f;
    }
    ROLLED (i, 6)
        own->step[i] = 0;
}

/* Sets the next trial. It is not evaluated if its step is under `settled`, or gains little beside the gap to
 * the best candidate or its 1 - correlation: the series then predicts it well enough. Jobs: (strips of
 * candidates, item). */
KERNEL void refine_propose(bh_jobs jobs, __global const pose *poses, __global const real *values,
                           __global candidate *candidates, int capacity, __global const pose *starts,
                           bh_pose_limits limits, real settled) {
    EACH_ENTRY (entry, capacity) {
        __global candidate *own = candidates + JOB_Y * capacity + entry;
        if (own->state != REFINING)
            continue;
        const pose here = poses[JOB_Y * capacity + entry];
        const real4 start = nearest_start(ROTATION(starts[JOB_Y]), ROTATION(here), limits);

        choose_step(own, here, start, limits);
        const real4 rotation = (real4)(vload3(0, own->step) / 2, 1);
        own->trial = confined((pose)(composed(ROTATION(here), rotation / sqrt(dot(rotation, rotation))),
                                     OFFSET(here) + vload3(1, own->step), HAND(here)),
                              start, limits);
        const real4 taken = between(ROTATION(here), ROTATION(own->trial));
        vstore3(2 * taken.xyz / taken.w, 0, own->step);
        vstore3(OFFSET(own->trial) - OFFSET(here), 1, own->step);
        real gain = 0, best = own->value;
        ROLLED (i, 6)
            gain += own->gradient[i] * own->step[i] / 2;
        ROLLED (other, capacity)
            best = values[JOB_Y * capacity + other] > best ? values[JOB_Y * capacity + other] : best;
        if (step_length(own) < settled ||
            fabs(gain) < GAIN_OF_GAP * (best - own->value) + GAIN_OF_MISFIT * (1 - best)) {
            own->value += gain;
            own->state = SETTLED;
        }
    }
}
