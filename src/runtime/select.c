#include "runtime/select.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bh_status bh_device_query(cl_device_id id, cl_device_info what, size_t size, void *value) {
    return bh_opencl_status(clGetDeviceInfo(id, what, size, value, NULL), "querying the device");
}

static bh_status describe(const bh_device_list *found, cl_device_id id, bh_device_info *info) {
    char name[1024] = "", driver[1024] = "", platform_name[1024] = "";
    cl_platform_id platform = NULL;
    cl_device_type type = 0;
    cl_uint units = 0, double_width = 0;
    *info = (bh_device_info){.id = "-"};
    BH_TRY(bh_device_query(id, CL_DEVICE_NAME, sizeof name, name));
    BH_TRY(bh_device_query(id, CL_DRIVER_VERSION, sizeof driver, driver));
    BH_TRY(bh_device_query(id, CL_DEVICE_PLATFORM, sizeof(cl_platform_id), &platform));
    BH_TRY(bh_device_query(id, CL_DEVICE_TYPE, sizeof type, &type));
    BH_TRY(bh_device_query(id, CL_DEVICE_MAX_COMPUTE_UNITS, sizeof units, &units));
    BH_TRY(bh_device_query(id, CL_DEVICE_PREFERRED_VECTOR_WIDTH_DOUBLE, sizeof double_width, &double_width));
    BH_TRY(bh_device_query(id, CL_DEVICE_GLOBAL_MEM_SIZE, sizeof info->memory, &info->memory));
    BH_TRY(bh_device_query(id, CL_DEVICE_MAX_MEM_ALLOC_SIZE, sizeof info->largest_buffer,
                           &info->largest_buffer));
    BH_TRY(bh_opencl_status(
        clGetPlatformInfo(platform, CL_PLATFORM_NAME, sizeof platform_name, platform_name, NULL),
        "querying the platform"));
    memcpy(info->name, name, sizeof info->name - 1);
    memcpy(info->driver, driver, sizeof info->driver - 1);
    memcpy(info->platform, platform_name, sizeof info->platform - 1);
    info->compute_units = (int)units;
    info->is_gpu = (type & CL_DEVICE_TYPE_GPU) != 0;
    info->has_double = double_width > 0;
    for (size_t i = 0; i < found->count; i++)
        if (found->devices[i].id == id)
            memcpy(info->id, found->devices[i].label, sizeof info->id);
    return BH_OK;
}

/* The device may come from another loader, such as PyOpenCL's own, and be in no device list of ours. */
bh_status bh_device_describe(cl_device_id id, bh_device_info *info) {
    bh_device_list found = {0};
    const bh_status status = bh_find_devices(false, &found);
    return status == BH_OK || status == BH_ERROR_NO_DEVICE ? describe(&found, id, info) : status;
}

bh_status bh_list_devices(size_t capacity, bh_device_info *devices, size_t *count) {
    if (!count || (capacity > 0 && !devices))
        return BH_NULL_ARGUMENT("devices and count");
    *count = 0;
    bh_device_list found;
    BH_TRY(bh_find_devices(false, &found));
    for (size_t i = 0; i < BH_MIN(capacity, found.count); i++)
        BH_TRY(describe(&found, found.devices[i].id, &devices[i]));
    *count = found.count;
    return BH_OK;
}

static bool matches(const bh_device_info *info, const char *request) {
    if (strcasecmp(request, "gpu") == 0 || strcasecmp(request, "cpu") == 0)
        return info->is_gpu == (strcasecmp(request, "gpu") == 0);
    if (strchr(request, ':') && request[strspn(request, "0123456789:")] == '\0')
        return strcmp(request, info->id) == 0;
    return strcasestr(info->name, request) || strcasestr(info->platform, request);
}

/* Sets `flaw` to why the device cannot run the kernels, or to NULL. */
static bh_status find_flaw(cl_device_id id, const char **flaw) {
    char language[1024] = "";
    cl_bool available = CL_FALSE, compiles = CL_FALSE;
    BH_TRY(bh_device_query(id, CL_DEVICE_AVAILABLE, sizeof available, &available));
    BH_TRY(bh_device_query(id, CL_DEVICE_COMPILER_AVAILABLE, sizeof compiles, &compiles));
    if (available && compiles)
        BH_TRY(bh_device_query(id, CL_DEVICE_OPENCL_C_VERSION, sizeof language, language));
    *flaw = !available                                 ? "is not available"
            : !compiles                                ? "has no compiler"
            : strverscmp(language, "OpenCL C 1.2") < 0 ? "does not reach OpenCL 1.2"
                                                       : NULL;
    return BH_OK;
}

bh_status bh_device_check(cl_device_id id, const bh_device_info *info) {
    const char *flaw = NULL;
    BH_TRY(find_flaw(id, &flaw));
    return flaw ? BH_FAIL(BH_ERROR_UNSUPPORTED, "%s (%s) %s: %s", info->name, info->platform, flaw,
                          bh_cure_for(info))
                : BH_OK;
}

/* Able to run the kernels at all, and then in this precision. Among those, GPUs first. Then double precision,
 * which integrated GPUs and software rasterisers tend to lack, and size. */
static double merit(const bh_device_info *info, bool runs, bh_precision precision) {
    return 4e12 * runs + 2e12 * (info->has_double || precision == BH_SINGLE) + 1e12 * info->is_gpu +
           1e9 * info->has_double + info->compute_units * ((double)info->memory / 1e9);
}

static void insert(bh_ranking *ranking, bh_ranked device) {
    size_t place = ranking->count++;
    for (; place > 0 && ranking->devices[place - 1].merit < device.merit; place--)
        ranking->devices[place] = ranking->devices[place - 1];
    ranking->devices[place] = device;
}

bh_status bh_rank_devices(const char *request, bh_precision precision, bool with_fallback,
                          bh_ranking *ranking) {
    const bool given = request && *request;
    const char *wanted = given ? request : getenv("BALLHARM_DEVICE");
    if (!wanted)
        wanted = "";
    bh_device_list found;
    BH_TRY(bh_find_devices(with_fallback, &found));
    char listing[1024] = "";
    ranking->count = 0;
    ranking->is_named = *wanted;
    for (size_t i = 0; i < found.count; i++) {
        const char *flaw = NULL;
        bh_device_info info;
        BH_TRY(describe(&found, found.devices[i].id, &info));
        BH_TRY(find_flaw(found.devices[i].id, &flaw));
        const size_t used = strlen(listing);
        snprintf(listing + used, sizeof listing - used, "%s%s (%s)", i ? ", " : "", info.id, info.name);
        if (matches(&info, wanted))
            insert(ranking, (bh_ranked){found.devices[i].id, merit(&info, !flaw, precision), info.is_gpu,
                                        !flaw && (info.has_double || precision == BH_SINGLE)});
    }
    if (ranking->count == 0)
        return BH_FAIL(BH_ERROR_NO_DEVICE, "no OpenCL device matches \"%s\"%s: choose from %s", wanted,
                       given ? "" : " (from BALLHARM_DEVICE)", listing);
    return BH_OK;
}
