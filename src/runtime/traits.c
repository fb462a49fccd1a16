#include "runtime/traits.h"

#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/select.h"
#include "runtime/tuning.h"

#include <stdlib.h>
#include <string.h>

/* A display driver kills a launch after about 2 s, and a weak card does 1e11 operations in one. This is half
 * of the 2e10 that is promised, since the jobs of a launch are counted at their mean. */
#define LAUNCH_OPERATIONS 1e10
/* NVIDIA's driver is reported to fail on a fill of 2 GiB. */
#define TRANSFER_BYTES ((size_t)1 << 30)
/* This bounds the memory of their weights, and one job's work if they all lie in its brick. */
enum { POINTS_AT_ONCE = 1 << 16 };

/* What it is safe to assume of any card. */
enum { CARD_LARGEST_WORK_GROUP = 256, CARD_LOCAL_MEMORY = 32 << 10 };
/* Of 16 work-items each, which about fill a large card. */
enum { CARD_JOBS = 4000 };
/* Where memory allows far fewer, each waits for every load. This much then takes about a tenth of a second.
 */
#define CARD_JOB_OPERATIONS 2e6

enum { KIND_AUTO, KIND_CPU, KIND_GPU };
enum { AUTO, ON, OFF };

/* Leaves a choice that the caller made. Otherwise the variable may make it, as 1 or 2 by these names. */
static bh_status read_choice(const char *variable, const char *first, const char *second, int *choice) {
    const char *asked = getenv(variable), *names[] = {"auto", first, second};
    if (*choice != 0 || !asked || !*asked)
        return BH_OK;
    for (*choice = 0; *choice < 3; ++*choice)
        if (strcasecmp(asked, names[*choice]) == 0)
            return BH_OK;
    return BH_BAD_ARGUMENT("%s is \"%s\": set it to %s or %s, or unset it", variable, asked, first, second);
}

/* One register to a strip, passes that stay in the last cache, and a few jobs for each core. A sub-batch of
 * poses takes a hundred launches or so, which four volumes outweigh. */
static bh_traits for_the_cpu_shape(size_t reals_in_a_register, int cores) {
    return (bh_traits){
        .shape = {BH_SHAPE_CPU,
                  reals_in_a_register >= 16  ? 16
                  : reals_in_a_register >= 8 ? 8
                                             : 4,
                  1, 1},
        .job_operations = LAUNCH_OPERATIONS,
        .pass_bytes = 3700 << 10,
        .is_cache_bound = true,
        .pose_sub_batch = 4,
        .even_jobs = BH_MIN(4 * cores, CARD_JOBS),
        .search_jobs = BH_MIN(4 * cores, CARD_JOBS),
        .butterfly_jobs = BH_MIN(2 * cores, CARD_JOBS),
        .butterfly_pairs = 4,
    };
}

/* Half a warp to a strip, which reads whole 64-byte segments, and enough work in a launch to fill a card. */
static bh_traits for_the_gpu_shape(void) {
    return (bh_traits){
        .shape = {BH_SHAPE_GPU, 16, 16, 64},
        .job_operations = CARD_JOB_OPERATIONS,
        .pass_bytes = 48 << 20,
        .pose_sub_batch = 32,
        .even_jobs = CARD_JOBS,
        .search_jobs = CARD_JOBS,
        .butterfly_jobs = CARD_JOBS,
        .butterfly_pairs = 1,
    };
}

static bh_status read_limits(cl_device_id id, bool poses_as_a_card, bh_traits *traits) {
    cl_ulong local_memory = 0;
    BH_TRY(bh_device_query(id, CL_DEVICE_MAX_WORK_GROUP_SIZE, sizeof(size_t), &traits->largest_work_group));
    BH_TRY(bh_device_query(id, CL_DEVICE_LOCAL_MEM_SIZE, sizeof local_memory, &local_memory));
    if (poses_as_a_card) {
        traits->largest_work_group = BH_MIN(traits->largest_work_group, CARD_LARGEST_WORK_GROUP);
        local_memory = BH_MIN(local_memory, CARD_LOCAL_MEMORY);
    }
    traits->local_memory = local_memory - local_memory / 32; /* some drivers use a little themselves */
    traits->launch_operations = LAUNCH_OPERATIONS;
    traits->transfer_bytes = TRANSFER_BYTES;
    traits->points_at_once = POINTS_AT_ONCE;
    while ((size_t)traits->shape.work_group > traits->largest_work_group &&
           traits->shape.work_group > traits->shape.items)
        traits->shape.work_group /= 2;
    return BH_OK;
}

bh_status bh_traits_for(const bh_device *device, const bh_options *options, bh_traits *traits) {
    int kind = KIND_AUTO, staging = options->staged ? ON : AUTO, tuning = options->no_tuning ? OFF : AUTO;
    int shape = options->shape, fft = options->fft, legendre = options->legendre;
    BH_TRY(read_choice("BALLHARM_DEVICE_KIND", "cpu", "gpu", &kind));
    BH_TRY(read_choice("BALLHARM_STAGING", "on", "off", &staging));
    BH_TRY(read_choice("BALLHARM_TUNING", "on", "off", &tuning));
    BH_TRY(read_choice("BALLHARM_SHAPE", "cpu", "gpu", &shape));
    BH_TRY(read_choice("BALLHARM_FFT", "clfft", "builtin", &fft));
    BH_TRY(read_choice("BALLHARM_LEGENDRE", "dense", "butterfly", &legendre));
    cl_uint floats = 0;
    cl_device_type type = 0;
    BH_TRY(bh_device_query(device->id, CL_DEVICE_NATIVE_VECTOR_WIDTH_FLOAT, sizeof floats, &floats));
    BH_TRY(bh_device_query(device->id, CL_DEVICE_TYPE, sizeof type, &type));

    /* A simulator or a software rasteriser is neither. */
    const bool is_gpu = kind ? kind == KIND_GPU : device->info.is_gpu;
    const bool is_vector_cpu = kind ? kind == KIND_CPU : type == CL_DEVICE_TYPE_CPU && floats >= 4;
    const bool has_cpu_shape = shape ? shape == BH_SHAPE_CPU : is_vector_cpu;
    *traits = has_cpu_shape ? for_the_cpu_shape(options->precision == BH_SINGLE ? floats : floats / 2,
                                                device->info.compute_units)
                            : for_the_gpu_shape();
    bh_cache file;
    bh_choices tuned = {0};
    if (tuning != OFF && bh_tuning_locate(&device->info, options->precision, traits->shape.kind, &file))
        tuned = bh_tuning_find(&device->info, &file, options->size, &traits->notice);
    traits->is_tuned = tuned.size > 0;
    traits->sub_batch = tuned.group;
    fft = fft ? fft : tuned.fft;
    legendre = legendre ? legendre : tuned.legendre;
    const int work_group = options->work_group ? options->work_group : tuned.work_group;
    if (!has_cpu_shape && work_group > 1)
        traits->shape.work_group = work_group;
    traits->fft = fft ? (bh_fft_engine)fft : is_gpu ? BH_FFT_CLFFT : BH_FFT_BUILTIN;
    traits->legendre = legendre ? (bh_legendre_method)legendre : BH_LEGENDRE_DENSE;
    traits->is_staged = staging ? staging == ON : !(is_vector_cpu && has_cpu_shape);
    traits->allocates_in_process = !device->info.is_gpu;
    return read_limits(device->id, is_gpu && !device->info.is_gpu, traits);
}
