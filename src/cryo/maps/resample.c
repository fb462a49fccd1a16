/* Band-limited resampling, one axis after another. */
#include "cryo/maps/view.h"
#include "runtime/error.h"
#include "runtime/numbers.h"

#include <gsl/gsl_sf_bessel.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A Kaiser window over this many zeros of the sinc on each side leaves ripples of 1e-5 in a band that ends
 * 0.09 of the cut-off short of it. */
#define ZEROS 40
#define SHARPNESS 10.0

/* Output i is the sum of weights[i][j] input[j], for j from first[i] to end[i] - 1. */
typedef struct {
    int inputs, outputs;
    int kept_first, kept_end; /* the inputs that lie within the outputs' box */
    int first[BH_MAX_SIZE], end[BH_MAX_SIZE];
    double *weights;
} axis_map;

static double kernel_at(double zeros) {
    const double t = zeros / ZEROS, nearest = round(zeros);
    if (fabs(t) >= 1 || zeros == nearest)
        return zeros == 0;
    return bh_sign_of((int)nearest) * sin(BH_PI * (zeros - nearest)) / (BH_PI * zeros) *
           gsl_sf_bessel_I0(SHARPNESS * sqrt(1 - t * t)) / gsl_sf_bessel_I0(SHARPNESS);
}

static int clamped(double index, int count) {
    return (int)fmin(fmax(index, 0), count);
}

static void weigh(axis_map *own, double scale, double shift) {
    const int from_centre = own->inputs / 2, to_centre = own->outputs / 2;
    const double stretch = fmax(scale, 1), origin = from_centre - (to_centre + shift) * scale;
    own->kept_first = clamped(ceil(origin - scale / 2), own->inputs);
    own->kept_end = clamped(ceil(origin + (own->outputs - 0.5) * scale), own->inputs);
    for (int i = 0; i < own->outputs; i++) {
        const double position = origin + i * scale;
        const double reach = scale <= 1 && position == round(position) ? 0 : ZEROS * stretch;
        own->first[i] = clamped(ceil(position - reach), own->inputs);
        own->end[i] = clamped(floor(position + reach) + 1, own->inputs);
        for (int j = own->first[i]; j < own->end[i]; j++)
            own->weights[(size_t)i * own->inputs + j] = kernel_at((j - position) / stretch) / stretch;
    }
}

/* Output i, where each input and the output is a run of `length` reals. Inputs are `step` apart. */
static void combine(const axis_map *own, int i, const double *restrict inputs, size_t step, size_t length,
                    double *restrict output) {
    memset(output, 0, length * sizeof *output);
    for (int j = own->first[i]; j < own->end[i]; j++) {
        const double weight = own->weights[(size_t)i * own->inputs + j];
        for (size_t k = 0; k < length; k++)
            output[k] += weight * inputs[j * step + k];
    }
}

typedef struct {
    bh_view from, to;
    axis_map axes[3];
    double *sections; /* [old slow][new middle][new fast] */
    double *plane, *transposed, *line;
    long double squares, kept_squares;
} resampler;

static bool is_kept(const resampler *r, int axis, int index) {
    return index >= r->axes[axis].kept_first && index < r->axes[axis].kept_end;
}

/* Into the plane as [fast][middle], so that the sums over the fast axis run along rows. */
static void read_section(resampler *r, int slow, int part, double level) {
    const bh_view *from = &r->from;
    for (int middle = 0; middle < from->box[1]; middle++) {
        long double squares[2] = {0, 0};
        for (int fast = 0; fast < from->box[2]; fast++) {
            const double value =
                bh_view_get(from, bh_view_row(from, slow, middle) + fast * from->steps[2] + part) - level;
            r->plane[(size_t)fast * from->box[1] + middle] = value;
            squares[is_kept(r, 2, fast)] += (long double)value * value;
        }
        r->squares += squares[0] + squares[1];
        r->kept_squares += is_kept(r, 0, slow) && is_kept(r, 1, middle) ? squares[1] : 0;
    }
}

static void resample_part(resampler *r, int part, double level) {
    const size_t old_rows = (size_t)r->from.box[1], rows = (size_t)r->to.box[1],
                 length = (size_t)r->to.box[2];
    for (int slow = 0; slow < r->from.box[0]; slow++) {
        read_section(r, slow, part, level);
        for (size_t fast = 0; fast < length; fast++) {
            combine(&r->axes[2], (int)fast, r->plane, old_rows, old_rows, r->line);
            for (size_t middle = 0; middle < old_rows; middle++)
                r->transposed[middle * length + fast] = r->line[middle];
        }
        for (size_t middle = 0; middle < rows; middle++)
            combine(&r->axes[1], (int)middle, r->transposed, length, length,
                    r->sections + (slow * rows + middle) * length);
    }
    for (size_t middle = 0; middle < rows; middle++)
        for (int slow = 0; slow < r->to.box[0]; slow++) {
            combine(&r->axes[0], slow, r->sections + middle * length, rows * length, length, r->line);
            for (size_t fast = 0; fast < length; fast++)
                bh_view_set(&r->to, bh_view_row(&r->to, slow, (int)middle) + fast * r->to.steps[2] + part,
                            r->line[fast] + level);
        }
}

static bh_status check_moves(const double scale[3], const double shift[3]) {
    for (int axis = 0; axis < 3; axis++) {
        if (scale && !(scale[axis] >= 1.0 / BH_MAX_SIZE && scale[axis] <= BH_MAX_SIZE))
            return BH_BAD_ARGUMENT(
                "the voxel size would change by a factor of %g: it must be from 1/%d to %d", scale[axis],
                BH_MAX_SIZE, BH_MAX_SIZE);
        if (shift && !(fabs(shift[axis]) <= 1e9))
            return BH_BAD_ARGUMENT("a shift is %g voxels: it must be finite, and at most 1e9", shift[axis]);
    }
    return BH_OK;
}

/* One allocation holds all the arrays. */
static double *make_scratch(resampler *r) {
    const int *old = r->from.box, *new = r->to.box;
    double **arrays[] = {&r->axes[0].weights,
                         &r->axes[1].weights,
                         &r->axes[2].weights,
                         &r->sections,
                         &r->plane,
                         &r->transposed,
                         &r->line};
    const size_t counts[] = {(size_t)old[0] * new[0],
                             (size_t)old[1] * new[1],
                             (size_t)old[2] * new[2],
                             (size_t)old[0] * new[1] * new[2],
                             (size_t)old[1] * old[2],
                             (size_t)old[1] * new[2],
                             BH_MAX_SIZE};
    size_t total = 0;
    for (size_t i = 0; i < BH_LENGTH(counts); i++)
        total += counts[i];
    double *scratch = calloc(total, sizeof *scratch);
    for (size_t i = 0, used = 0; scratch && i < BH_LENGTH(counts); used += counts[i++])
        *arrays[i] = scratch + used;
    return scratch;
}

bh_status bh_resample(const bh_map *from, const bh_map *to, const double scale[3], const double shift[3],
                      const double level[2], double *lost) {
    resampler r = {0};
    double about[2];
    BH_TRY(bh_view_of(from, NULL, &r.from));
    BH_TRY(bh_view_of(to, r.from.axes, &r.to));
    BH_TRY(bh_read_level(level, about));
    BH_TRY(check_moves(scale, shift));
    if (r.from.parts != r.to.parts || r.from.values == r.to.values)
        return BH_BAD_ARGUMENT("the two maps must be separate arrays, and both real or both complex");
    double *scratch = make_scratch(&r);
    if (!scratch)
        return BH_OUT_OF_MEMORY();
    for (int i = 0; i < 3; i++) {
        r.axes[i].inputs = r.from.box[i];
        r.axes[i].outputs = r.to.box[i];
        weigh(&r.axes[i], scale ? scale[r.from.axes[i]] : 1, shift ? shift[r.from.axes[i]] : 0);
    }
    for (int part = 0; part < r.from.parts; part++)
        resample_part(&r, part, about[part]);
    free(scratch);
    if (lost)
        *lost = r.squares > 0 ? (double)(1 - r.kept_squares / r.squares) : 0;
    return BH_OK;
}
