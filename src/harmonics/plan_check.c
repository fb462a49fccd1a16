/* Whether a plan would fit, found without making it. */
#include "harmonics/plan_check.h"

#include "harmonics/basis.h"
#include "harmonics/options.h"
#include "harmonics/stages/arrays.h"
#include "harmonics/stages/frame.h"
#include "runtime/device.h"
#include "runtime/error.h"

#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

/* What a driver's compiler takes while it works. */
#define COMPILER_BYTES (192 << 20)

/* A CPU device's memory is the process's, whose driver aborts when it meets a limit on that. */
bh_status bh_check_address_space(const bh_workspace *work, uint64_t bytes) {
    struct rlimit limit;
    unsigned long pages = 0;
    if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return BH_OK;
    FILE *sizes = fopen("/proc/self/statm", "re");
    const bool known = sizes && fscanf(sizes, "%lu", &pages) == 1;
    if (sizes)
        fclose(sizes);
    const uint64_t needed =
        pages * sysconf(_SC_PAGESIZE) + COMPILER_BYTES + (work->traits.allocates_in_process ? bytes : 0);
    if (!known || needed <= limit.rlim_cur)
        return BH_OK;
    return BH_FAIL(BH_ERROR_HOST_MEMORY,
                   "with the OpenCL driver, this needs about %.0f MiB of virtual memory, and `ulimit -v` "
                   "allows %.0f MiB: raise that limit",
                   (double)needed / BH_MIB, (double)limit.rlim_cur / BH_MIB);
}

static bh_status check_transform(bh_workspace *work, const bh_options *options, uint64_t volume,
                                 uint64_t *bytes) {
    bh_basis *basis = NULL;
    BH_TRY(bh_basis_create(options, &basis));
    const bh_problem problem = bh_basis_problem(basis);
    const size_t reals =
        bh_basis_count(basis) * bh_format_reals(bh_format_of(options->basis, options->values));
    bh_geometry geometry;
    bh_geometry_create(work, &problem, &geometry);
    *bytes = bh_frame_admit(work, &geometry, volume + reals * work->real_size);
    bh_basis_destroy(basis);
    return work->status;
}

/* The basis of a large size takes up to seconds to find, so there the volume alone is tried first. */
static bh_status check(bh_workspace *work, const bh_options *options) {
    enum { LARGE = 400 };
    const uint64_t size = (uint64_t)options->size;
    const uint64_t volume = size * size * size * (options->values == BH_COMPLEX ? 2 : 1) * work->real_size;
    uint64_t bytes = 0;
    if (options->prepare & (BH_PREPARE_TRANSFORM | BH_PREPARE_EXPAND)) {
        if (size > LARGE) {
            BH_TRY(bh_workspace_admit(work, "one volume of this size alone", volume, volume));
            BH_TRY(bh_check_address_space(work, volume));
        }
        BH_TRY(check_transform(work, options, volume, &bytes));
        BH_TRY(bh_workspace_admit(work, "one volume", 0, volume));
    }
    return bh_check_address_space(work, bytes);
}

bh_status bh_plan_check(bh_context *context, const bh_options *options) {
    if (!context || !options)
        return BH_NULL_ARGUMENT("context and options");
    bh_options resolved;
    BH_TRY(bh_options_resolve(options, &resolved));
    bh_workspace work;
    bh_status status = bh_workspace_open(&context->device, &resolved, &work);
    if (status == BH_OK)
        status = check(&work, &resolved);
    bh_workspace_close(&work);
    return status;
}
