#include "runtime/select.h"

#include "runtime/error.h"
#include "runtime/numbers.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define INSTALL_A_DRIVER                                                                                     \
    "install your GPU's OpenCL driver, or the CPU one (Debian and Ubuntu: apt install pocl-opencl-icd; "     \
    "with no root, the Python package's extra [cpu])"

enum { MOST_PLATFORMS = 32, MOST_DEVICES = 64, PLATFORM_NOT_FOUND = -1001 };

typedef struct {
    size_t count;
    struct {
        cl_device_id id;
        char label[16];
    } devices[MOST_DEVICES];
} device_list;

/* Whether a folder can be written to, or made. */
static bool is_writable(const char *folder) {
    char path[1024];
    struct stat found;
    snprintf(path, sizeof path, "%s", folder);
    while (stat(path, &found) != 0) {
        char *slash = strrchr(path, '/');
        if (!slash || slash == path)
            return access(slash ? "/" : ".", W_OK) == 0;
        *slash = '\0';
    }
    /* Not even root can make a folder in one such as /proc. */
    return S_ISDIR(found.st_mode) && found.st_mode & 0222 && access(path, W_OK) == 0;
}

/* An installed driver offers no device if it cannot load, and PoCL also if it cannot make its cache. */
static bh_status explain_absence(const char *finding, bool has_platforms) {
    static const char *const variables[][2] = {
        {"POCL_CACHE_DIR", ""}, {"XDG_CACHE_HOME", "/pocl"}, {"HOME", "/.cache/pocl"}};
    char cache[1024] = "";
    for (size_t i = 0; i < BH_LENGTH(variables) && !*cache; i++) {
        const char *value = getenv(variables[i][0]);
        if (value && *value)
            snprintf(cache, sizeof cache, "%s%s", value, variables[i][1]);
    }
    if (has_platforms && *cache && !is_writable(cache))
        return BH_FAIL(
            BH_ERROR_NO_DEVICE,
            "%s, and the cache folder %s cannot be written, which PoCL needs: set POCL_CACHE_DIR to a "
            "folder that can be",
            finding, cache);
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur < 2UL << 30)
        return BH_FAIL(
            BH_ERROR_NO_DEVICE,
            "%s, perhaps as `ulimit -v` allows only %.0f MiB of virtual memory, which is too little to "
            "load a driver: raise that limit, or " INSTALL_A_DRIVER,
            finding, (double)limit.rlim_cur / BH_MIB);
    return BH_FAIL(BH_ERROR_NO_DEVICE, "%s: " INSTALL_A_DRIVER, finding);
}

/* PoCL starts a thread for each core as it loads, and aborts if one finds no room. */
static bh_status check_room_for_drivers(void) {
    const uint64_t least = (320 + 24 * (uint64_t)BH_MAX(sysconf(_SC_NPROCESSORS_ONLN), 1)) << 20;
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur >= least)
        return BH_OK;
    return BH_FAIL(BH_ERROR_HOST_MEMORY,
                   "`ulimit -v` allows %.0f MiB of virtual memory, which is too little to load an OpenCL "
                   "driver: raise that limit",
                   (double)limit.rlim_cur / BH_MIB);
}

/* One broken or empty platform must not hide the others. */
static void add_platform(cl_platform_id platform, cl_uint place, device_list *found) {
    cl_device_id ids[MOST_DEVICES];
    cl_uint count = 0;
    if (clGetDeviceIDs(platform, CL_DEVICE_TYPE_ALL, MOST_DEVICES, ids, &count) != CL_SUCCESS)
        return;
    for (cl_uint d = 0; d < count && found->count < MOST_DEVICES; d++, found->count++) {
        found->devices[found->count].id = ids[d];
        snprintf(found->devices[found->count].label, sizeof found->devices->label, "%u:%u", place, d);
    }
}

/* Opens a driver as a loader does (cl_khr_icd). Its objects then find their own way through any loader. */
static bh_status open_driver(const char *path, cl_platform_id *platform) {
    typedef cl_int list_platforms(cl_uint, cl_platform_id *, cl_uint *);
    void *driver = dlopen(path, RTLD_LAZY | RTLD_LOCAL);
    if (!driver)
        return BH_FAIL(BH_ERROR_NO_DEVICE,
                       "no OpenCL device was found, and BALLHARM_FALLBACK_DRIVER did not load (%s)",
                       dlerror());
    void *(*find)(const char *) = (void *(*)(const char *))dlsym(driver, "clGetExtensionFunctionAddress");
    list_platforms *list = find ? (list_platforms *)find("clIcdGetPlatformIDsKHR") : NULL;
    if (!list || list(1, platform, NULL) != CL_SUCCESS)
        return BH_FAIL(BH_ERROR_NO_DEVICE,
                       "no OpenCL device was found, and BALLHARM_FALLBACK_DRIVER (%s) is no OpenCL driver",
                       path);
    return BH_OK;
}

static bh_status enumerate_devices(device_list *found) {
    cl_platform_id platforms[MOST_PLATFORMS];
    cl_uint count = 0;
    found->count = 0;
    BH_TRY(check_room_for_drivers());
    const cl_int code = clGetPlatformIDs(MOST_PLATFORMS, platforms, &count);
    if (code != PLATFORM_NOT_FOUND)
        BH_TRY(bh_opencl_status(code, "listing the platforms"));
    count = code == CL_SUCCESS ? BH_MIN(count, MOST_PLATFORMS) : 0;
    for (cl_uint p = 0; p < count; p++)
        add_platform(platforms[p], p, found);
    const char *fallback = secure_getenv("BALLHARM_FALLBACK_DRIVER");
    if (found->count == 0 && fallback && *fallback) {
        BH_TRY(open_driver(fallback, platforms));
        add_platform(platforms[0], count++, found);
    }
    if (found->count == 0)
        return explain_absence(count ? "no OpenCL platform has a device" : "no OpenCL platform was found",
                               count > 0);
    return BH_OK;
}

/* Drivers start up in these calls, and some cannot do that from two threads at once. */
static bh_status find_devices(device_list *found) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    BH_TRY(bh_check_process());
    pthread_mutex_lock(&lock);
    const bh_status status = enumerate_devices(found);
    pthread_mutex_unlock(&lock);
    return status;
}

bh_status bh_device_query(cl_device_id id, cl_device_info what, size_t size, void *value) {
    return bh_opencl_status(clGetDeviceInfo(id, what, size, value, NULL), "querying the device");
}

static bh_status describe(const device_list *found, cl_device_id id, bh_device_info *info) {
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
    device_list found = {0};
    const bh_status status = find_devices(&found);
    return status == BH_OK || status == BH_ERROR_NO_DEVICE ? describe(&found, id, info) : status;
}

bh_status bh_list_devices(size_t capacity, bh_device_info *devices, size_t *count) {
    if (!count || (capacity > 0 && !devices))
        return BH_NULL_ARGUMENT("devices and count");
    *count = 0;
    device_list found;
    BH_TRY(find_devices(&found));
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
    return flaw ? BH_FAIL(BH_ERROR_UNSUPPORTED, "%s (%s) %s: choose another device, or " INSTALL_A_DRIVER,
                          info->name, info->platform, flaw)
                : BH_OK;
}

/* Able to run the kernels at all, and then in this precision. Among those, GPUs first. Then double precision,
 * which integrated GPUs and software rasterisers tend to lack, and size. */
static double merit(const bh_device_info *info, bool runs, bh_precision precision) {
    return 4e12 * runs + 2e12 * (info->has_double || precision == BH_SINGLE) + 1e12 * info->is_gpu +
           1e9 * info->has_double + info->compute_units * ((double)info->memory / 1e9);
}

bh_status bh_device_select(const char *request, bh_precision precision, cl_device_id *id) {
    const bool given = request && *request;
    const char *wanted = given ? request : getenv("BALLHARM_DEVICE");
    if (!wanted)
        wanted = "";
    device_list found;
    BH_TRY(find_devices(&found));
    char listing[1024] = "";
    double best = -1;
    bh_device_info info, chosen;
    for (size_t i = 0; i < found.count; i++) {
        const char *flaw = NULL;
        BH_TRY(describe(&found, found.devices[i].id, &info));
        BH_TRY(find_flaw(found.devices[i].id, &flaw));
        const size_t used = strlen(listing);
        snprintf(listing + used, sizeof listing - used, "%s%s (%s)", i ? ", " : "", info.id, info.name);
        if (matches(&info, wanted) && merit(&info, !flaw, precision) > best) {
            best = merit(&info, !flaw, precision);
            chosen = info;
            *id = found.devices[i].id;
        }
    }
    if (best < 0)
        return BH_FAIL(BH_ERROR_NO_DEVICE, "no OpenCL device matches \"%s\"%s: choose from %s", wanted,
                       given ? "" : " (from BALLHARM_DEVICE)", listing);
    return bh_device_check(*id, &chosen);
}
