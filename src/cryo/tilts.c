/* Inserting stacks of tilt images into volumes. See kernels/cryo/tilts.cl. */
#include "kernels/cryo/tilts.h"

#include "cryo/arguments.h"
#include "cryo/ctf.h"
#include "cryo/spectra.h"
#include "harmonics/host_call.h"
#include "harmonics/plan_check.h"
#include "runtime/error.h"
#include "runtime/structs.h"
#include "runtime/sub_batch.h"

#include <ballharm/tilts.h>

#include <math.h>

/* Of the square of a stack's largest scale. Premultiplied images are often stored with 11 bits, whose
 * rounding a smaller weight would magnify. */
#define LEAST_SQUARE 1e-3
#define MOST_DOSE 1e4
#define MOST_STRETCH 0.05
/* Grant and Grigorieff's critical exposure is 0.245 u^-1.665 + 2.81. */
#define EXPOSURE_FACTOR 0.245
#define EXPOSURE_POWER (-1.665)

/* What lasts for one call. */
typedef struct {
    bh_tilt_options options;
    const double *matrices;
    size_t tilts;
    char *weights_on_host;
    bh_workspace work;
    int sub_batch;
    bh_fourier fourier;
    cl_mem records, powers, padded, table, weights; /* `padded` has the images, and then the volumes */
} inserting;

static bool is_visible(const inserting *s, size_t image) {
    return !s->options.visible || s->options.visible[image];
}

static bh_status check_image(const inserting *s, size_t image) {
    const double *q = s->matrices + 9 * image;
    for (int i = 0; i < 4; i++) {
        const double product =
            q[i / 2] * q[i % 2] + q[3 + i / 2] * q[3 + i % 2] + q[6 + i / 2] * q[6 + i % 2];
        if (!(fabs(product - (i / 2 == i % 2)) <= MOST_STRETCH))
            return BH_BAD_ARGUMENT("the matrix of image %zu is not a rotation: its first two columns must be "
                                   "finite, and orthonormal within %g",
                                   image, MOST_STRETCH);
    }
    if (s->options.doses && !(s->options.doses[image] >= 0 && s->options.doses[image] <= MOST_DOSE))
        return BH_BAD_ARGUMENT(
            "the dose of image %zu is %g: it must be from 0 to %g electrons per square angstrom", image,
            s->options.doses[image], MOST_DOSE);
    return s->options.ctfs ? bh_ctf_check(s->options.ctfs + image, image) : BH_OK;
}

/* Its rows take a frequency to the image's x and y, and to its distance from the image's plane. */
static void invert(const double q[9], double rows[3][3]) {
    const double x[3] = {q[0], q[3], q[6]}, y[3] = {q[1], q[4], q[7]};
    double normal[3], area = 0;
    for (int i = 0; i < 3; i++) {
        normal[i] = x[(i + 1) % 3] * y[(i + 2) % 3] - x[(i + 2) % 3] * y[(i + 1) % 3];
        area = hypot(area, normal[i]);
    }
    for (int i = 0; i < 3; i++) {
        const int j = (i + 1) % 3, k = (i + 2) % 3;
        rows[0][i] = (y[j] * normal[k] - y[k] * normal[j]) / (area * area);
        rows[1][i] = (normal[j] * x[k] - normal[k] * x[j]) / (area * area);
        rows[2][i] = normal[i] / area;
    }
}

static void describe_image(const inserting *s, const bh_options *options, size_t image, double *record) {
    const bool reversed = options->axes == BH_AXES_ZYX;
    double rows[3][3];
    invert(s->matrices + 9 * image, rows);
    for (int row = 0; row < 3; row++)
        for (int axis = 0; axis < 3; axis++)
            record[TILT_MATRIX + 4 * row + axis] =
                rows[reversed && row < 2 ? 1 - row : row][reversed ? 2 - axis : axis];
    record[TILT_IS_VISIBLE] = 1;
    record[TILT_CTF + CTF_SCALE] = 1;
    if (!s->options.ctfs)
        return;
    const bh_ctf *ctf = s->options.ctfs + image;
    bh_describe_ctf(&s->work, options->size, options->axes, ctf, record + TILT_CTF);
    record[TILT_DOSE] = s->options.doses ? s->options.doses[image] / 2 : 0;
    record[TILT_REACH] = EXPOSURE_FACTOR * pow(options->size * ctf->pixel_size, -EXPOSURE_POWER);
}

static cl_mem upload_records(inserting *s, const bh_options *options, size_t batch) {
    double(*records)[TILT_REALS] = bh_temporary_array(&s->work, batch * s->tilts, sizeof *records);
    for (size_t i = 0; records && i < batch * s->tilts; i++) {
        double *first = records[i - i % s->tilts];
        if (is_visible(s, i))
            describe_image(s, options, i, records[i]);
        first[TILT_LEAST] = fmax(first[TILT_LEAST], LEAST_SQUARE * pow(records[i][TILT_CTF + CTF_SCALE], 2));
    }
    return bh_hand_over_reals(&s->work, (double *)records, batch * s->tilts * TILT_REALS);
}

/* At 0 the power is so large that no dose counts. */
static cl_mem upload_powers(inserting *s) {
    const int reach = s->fourier.reach, depth = s->fourier.depth, count = (2 * reach + 1) * depth;
    double *powers = bh_temporary_array(&s->work, (size_t)count, sizeof *powers);
    for (int i = 0; powers && i < count; i++) {
        const int kp = i / depth - reach, kq = i % depth;
        powers[i] = kp || kq ? pow(kp * kp + kq * kq, EXPOSURE_POWER / 2) : 1e20;
    }
    return bh_hand_over_reals(&s->work, powers, (size_t)count);
}

static bh_status set_up(inserting *s, bh_plan *plan, size_t batch) {
    bh_workspace *work = &s->work;
    const bh_options *options = &plan->basis->options;
    const int size = options->size, reach = (size - 1) / 2;
    BH_TRY(bh_plan_open_beside(plan, work));
    s->fourier = bh_fourier_sizes(work, size, reach, false);
    const int cubes = bh_divide_up((int)s->tilts, size); /* that one stack's images fill */
    const size_t padded = cubes * bh_clean_reals(size), voxels = bh_basis_voxels(plan->basis),
                 table = 4 * s->tilts * (2 * (size_t)reach + 5) * ((size_t)reach + 4),
                 spectra = cubes * bh_fourier_reals(&s->fourier);
    const uint64_t real = work->real_size, largest = BH_MAX(BH_MAX(table, spectra), padded) * real,
                   each = (padded + voxels + table + 2 * spectra) * real,
                   records = batch * s->tilts * TILT_REALS * real;
    BH_TRY(bh_workspace_admit(work, "inserting tilts", each + records, BH_MAX(largest, records)));
    const int most =
        bh_choose_sub_batch(work, size, options->group, (bh_sub_batch_bytes){largest, largest, each},
                            records + 2 * bh_plan_staged_bytes(plan));
    s->sub_batch = (int)BH_MIN((size_t)BH_MIN(most, BH_MOST_JOBS / (cubes * size)), batch);
    BH_TRY(bh_check_address_space(work, s->sub_batch * each + records));
    bh_fourier_create(work, &s->fourier, s->sub_batch * cubes);
    s->records = upload_records(s, options, batch);
    s->powers = upload_powers(s);
    s->padded = bh_scratch_buffer(work, s->sub_batch * padded);
    s->table = bh_scratch_buffer(work, s->sub_batch * table);
    s->weights = bh_scratch_buffer(work, s->sub_batch * voxels);
    return work->status;
}

static void insert_step(bh_chain *chain, const bh_call *call, bh_items items, const bh_span *at) {
    const inserting *s = call->data;
    const bh_fourier *f = &s->fourier;
    const int images = items.count * (int)s->tilts, side = 2 * f->reach + 1;
    const size_t voxels = bh_basis_voxels(call->plan->basis);
    const bh_tilt_sizes sizes = {
        items.first * s->tilts,  (int)s->tilts,           f->size, f->reach, f->depth,
        s->options.ctfs != NULL, s->options.premultiplied};
    const double strips = bh_strips(chain, f->depth);
    bh_chain_copy(chain, at[BH_INPUT], (bh_span){s->padded, 0}, (size_t)images * f->size * f->size);
    bh_fourier_planes(chain, f, s->padded, f->size, images);
    BH_POSE_LAUNCH(chain, "tilts_level", BH_GRID(images, 1, 1, f->size * (4 + 20 * strips) + 100), s->padded,
                   BH_STRUCT(sizes), f->halfway);
    BH_POSE_LAUNCH(chain, "tilts_tabulate", BH_GRID(side, images, 1, 200 * strips), f->halfway, s->powers,
                   s->records, BH_STRUCT(sizes), s->table);
    BH_POSE_LAUNCH(chain, "tilts_gather",
                   BH_GRID(side, side, items.count, (double)(s->tilts + 1) * (30 + 150 * strips)), s->table,
                   s->records, BH_STRUCT(sizes), f->spectra, s->weights);
    bh_fourier_back(chain, f, s->padded, items.count);
    BH_POSE_LAUNCH(chain, "tilts_store",
                   BH_GRID(f->size, items.count, 1, 2 * f->size * bh_strips(chain, f->stride)), s->padded,
                   f->stride, at[BH_OUTPUT].buffer, at[BH_OUTPUT].offset);
    bh_chain_read(chain, (bh_span){s->weights, 0},
                  s->weights_on_host + items.first * voxels * s->work.real_size, items.count * voxels);
}

/* The weights are a second output, which a call has no place for. */
static bh_status check_arrays(bh_call call, const void *weights) {
    const bh_operand volumes = call.operands[BH_OUTPUT];
    BH_TRY(bh_call_check_on_host(&call));
    call.operands[BH_OUTPUT].name = "weights";
    call.operands[BH_OUTPUT].array = BH_ON_HOST(weights);
    BH_TRY(bh_call_check_on_host(&call));
    call.operands[BH_INPUT] = volumes;
    return bh_call_check_on_host(&call);
}

bh_status bh_insert_tilts(bh_plan *plan, size_t batch, size_t tilts, const void *images,
                          const double *matrices, const bh_tilt_options *options, void *volumes,
                          void *weights) {
    if (!plan || (!matrices && batch > 0))
        return BH_NULL_ARGUMENT("plan and matrices");
    const size_t size = (size_t)plan->basis->options.size;
    inserting s = {.matrices = matrices, tilts, weights};
    BH_TRY(bh_check_real_values(&plan->basis->options, "inserting tilts"));
    BH_TRY(BH_READ_OPTIONS(tilt_options, reserved, options, &s.options));
    if (size < 4)
        return BH_BAD_ARGUMENT("inserting tilts needs a size of at least 4");
    if (tilts < 1 || tilts > BH_MAX_TILTS)
        return BH_BAD_ARGUMENT("a stack has %zu tilts: it must have from 1 to %d", tilts, BH_MAX_TILTS);
    if (s.options.doses && !s.options.ctfs)
        return BH_BAD_ARGUMENT("doses need CTFs, which have the pixel size");
    bh_call call = {plan,
                    0,
                    batch,
                    {{"images", BH_ON_HOST(images), tilts * size * size, 1},
                     bh_volumes_operand(plan, BH_ON_HOST(volumes))},
                    .step = insert_step,
                    .data = &s};
    BH_TRY(check_arrays(call, weights));
    for (size_t i = 0; i < batch * tilts; i++)
        if (is_visible(&s, i))
            BH_TRY(check_image(&s, i));
    if (batch == 0)
        return BH_OK;
    call.check = set_up(&s, plan, batch);
    call.at_once = s.sub_batch;
    const bh_status status = bh_call_host(call);
    bh_workspace_close(&s.work);
    return status;
}
