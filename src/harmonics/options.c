#include "harmonics/options.h"

#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/structs.h"
#include "runtime/tuning.h"

#include <math.h>
#include <string.h>

void bh_options_init(bh_options *options, size_t struct_size, int size) {
    const bh_options defaults = {
        .struct_size = struct_size,
        .size = size,
        .max_l = BH_NO_LIMIT,
        .max_k = BH_NO_LIMIT,
        .prepare = BH_PREPARE_TRANSFORM | BH_PREPARE_COEFFICIENTS,
    };
    if (!options)
        return;
    memset(options, 0, struct_size);
    memcpy(options, &defaults, BH_MIN(struct_size, sizeof defaults));
}

bh_status bh_check_preparations(uint64_t preparations) {
    if (preparations >= 2 * (uint64_t)BH_PREPARE_RECONSTRUCT)
        return BH_BAD_ARGUMENT("0x%llx is not a union of BH_PREPARE_ flags",
                               (unsigned long long)preparations);
    return BH_OK;
}

bh_status bh_check_field(const char *name, bh_field field) {
    if (field != BH_REAL && field != BH_COMPLEX)
        return BH_BAD_ARGUMENT("%s is %d: use BH_REAL or BH_COMPLEX", name, (int)field);
    return BH_OK;
}

static bh_status check_choices(const bh_options *options) {
    BH_TRY(bh_check_precision(options->precision));
    if (options->axes != BH_AXES_XYZ && options->axes != BH_AXES_ZYX)
        return BH_BAD_ARGUMENT("axes is %d: use BH_AXES_XYZ or BH_AXES_ZYX", (int)options->axes);
    if ((unsigned)options->shape > BH_SHAPE_GPU)
        return BH_BAD_ARGUMENT("shape is %d: use one of the BH_SHAPE_ values", (int)options->shape);
    if ((unsigned)options->fft > BH_FFT_BUILTIN)
        return BH_BAD_ARGUMENT("fft is %d: use one of the BH_FFT_ values", (int)options->fft);
    if ((unsigned)options->legendre > BH_LEGENDRE_BUTTERFLY)
        return BH_BAD_ARGUMENT("legendre is %d: use one of the BH_LEGENDRE_ values", (int)options->legendre);
    if (options->group < 0)
        return BH_BAD_ARGUMENT("group is %d: it must be 1 or more, or 0 for the default", options->group);
    if (!bh_is_work_group(options->work_group))
        return BH_BAD_ARGUMENT("work_group is %d: it must be 32, 64 or 128, or 0 for the default",
                               options->work_group);
    BH_TRY(bh_check_field("basis", options->basis));
    BH_TRY(bh_check_field("values", options->values));
    return bh_check_preparations(options->prepare);
}

static bh_status resolve_eps(bh_options *options) {
    const int single = options->precision == BH_SINGLE;
    if (options->eps == 0)
        options->eps = single ? 1e-5 : 1e-7;
    /* The slack admits a limit that has passed through a float. */
    const double eps = options->eps, slack = 1 + 1e-7;
    if (!(eps * slack >= 1e-14 && eps <= 1e-1 * slack))
        return BH_BAD_ARGUMENT("eps is %g: it must be from 1e-14 (1e-6 in single precision) to 0.1", eps);
    if (single && eps * slack < 1e-6)
        return BH_BAD_ARGUMENT("eps is %g, and single precision reaches only 1e-6: use double precision",
                               eps);
    return BH_OK;
}

static bh_status resolve_ball(bh_options *options) {
    if (options->size < 2 || options->size > BH_MAX_SIZE)
        return BH_BAD_ARGUMENT("size is %d: it must be from 2 to %d", options->size, BH_MAX_SIZE);
    const int largest = (options->size + 1) / 2;
    if (options->radius == 0)
        options->radius = largest;
    if (!(options->radius >= 1 && options->radius <= largest))
        return BH_BAD_ARGUMENT("radius is %g: at size %d it must be from 1 to %d voxels", options->radius,
                               options->size, largest);
    if (options->bandlimit == 0)
        options->bandlimit = BH_PI * fmin(options->radius, options->size / 2.0);
    const double highest = cbrt(6 * BH_PI * BH_PI) * options->radius;
    if (!(options->bandlimit * BH_TIE >= BH_PI && options->bandlimit <= highest * BH_TIE))
        return BH_BAD_ARGUMENT(
            "bandlimit is %g: at a radius of %g voxels it must be from pi (the first root) "
            "to %g",
            options->bandlimit, options->radius, highest);
    if (options->max_l < 0 && options->max_l != BH_NO_LIMIT)
        return BH_BAD_ARGUMENT("max_l is %d: it must be 0 or more, or left unlimited", options->max_l);
    if (options->max_k < 1 && options->max_k != BH_NO_LIMIT)
        return BH_BAD_ARGUMENT("max_k is %d: it must be 1 or more, or left unlimited", options->max_k);
    return BH_OK;
}

bh_status bh_options_resolve(const bh_options *options, bh_options *resolved) {
    *resolved = bh_default_options(0);
    BH_TRY(bh_read_struct("bh_options", "bh_default_options", options, BH_SIZE_THROUGH(bh_options, size),
                          resolved, sizeof *resolved));
    BH_TRY(check_choices(resolved));
    BH_TRY(resolve_eps(resolved));
    return resolve_ball(resolved);
}
