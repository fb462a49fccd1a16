#include "runtime/drivers.h"

#include "runtime/error.h"
#include "runtime/numbers.h"
#include "runtime/threads.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_PLATFORMS = 32, PLATFORM_NOT_FOUND = -1001 };

/* Drivers start up in these calls, and some cannot do that from two threads at once. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Atomic(cl_platform_id) fallback;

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
            "load a driver: raise that limit, or " BH_INSTALL_A_DRIVER,
            finding, (double)limit.rlim_cur / BH_MIB);
    return BH_FAIL(BH_ERROR_NO_DEVICE, "%s: " BH_INSTALL_A_DRIVER, finding);
}

/* PoCL starts its threads as it loads, and aborts if one finds no room. */
static bh_status check_room_for_drivers(void) {
    const uint64_t least = (320 + 24 * (uint64_t)bh_thread_limit()) << 20;
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur >= least)
        return BH_OK;
    return BH_FAIL(BH_ERROR_HOST_MEMORY,
                   "`ulimit -v` allows %.0f MiB of virtual memory, which is too little to load an OpenCL "
                   "driver: raise that limit",
                   (double)limit.rlim_cur / BH_MIB);
}

/* One broken or empty platform must not hide the others. */
static void add_platform(cl_platform_id platform, cl_uint place, bh_device_list *found) {
    cl_device_id ids[BH_MOST_DEVICES];
    cl_uint count = 0;
    if (clGetDeviceIDs(platform, CL_DEVICE_TYPE_ALL, BH_MOST_DEVICES, ids, &count) != CL_SUCCESS)
        return;
    for (cl_uint d = 0; d < count && found->count < BH_MOST_DEVICES; d++, found->count++) {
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

bool bh_has_unused_fallback(void) {
    const char *path = secure_getenv("BALLHARM_FALLBACK_DRIVER");
    return !fallback && path && *path;
}

/* Of the installed drivers. */
static bh_status list_devices(void *data) {
    bh_device_list *found = data;
    cl_platform_id platforms[MOST_PLATFORMS];
    cl_uint count = 0;
    const cl_int code = clGetPlatformIDs(MOST_PLATFORMS, platforms, &count);
    if (code != PLATFORM_NOT_FOUND)
        BH_TRY(bh_opencl_status(code, "listing the platforms"));
    found->platforms = code == CL_SUCCESS ? BH_MIN(count, MOST_PLATFORMS) : 0;
    for (cl_uint p = 0; p < found->platforms; p++)
        add_platform(platforms[p], p, found);
    return BH_OK;
}

static bh_status add_fallback(void *data) {
    bh_device_list *found = data;
    cl_platform_id platform = fallback;
    if (!platform)
        BH_TRY(open_driver(secure_getenv("BALLHARM_FALLBACK_DRIVER"), &platform));
    fallback = platform;
    add_platform(platform, found->platforms++, found);
    return BH_OK;
}

/* The caller holds the lock. */
static bh_status find_devices(bool fallback_is_wanted, bh_device_list *found) {
    static bool have_started;
    BH_TRY(check_room_for_drivers());
    BH_TRY(have_started ? list_devices(found) : bh_with_thread_limit(list_devices, found));
    have_started = true;
    if (fallback)
        BH_TRY(add_fallback(found));
    else if (bh_has_unused_fallback() && (fallback_is_wanted || found->count == 0)) {
        const bh_status status = bh_with_thread_limit(add_fallback, found);
        BH_TRY(found->count > 0 ? BH_OK : status);
    }
    if (found->count == 0)
        return explain_absence(found->platforms ? "no OpenCL platform has a device"
                                                : "no OpenCL platform was found",
                               found->platforms > 0);
    return BH_OK;
}

bh_status bh_find_devices(bool fallback_is_wanted, bh_device_list *found) {
    found->count = 0;
    BH_TRY(bh_check_process());
    BH_TRY(bh_check_thread_setting());
    pthread_mutex_lock(&lock);
    const bh_status status = find_devices(fallback_is_wanted, found);
    pthread_mutex_unlock(&lock);
    return status;
}

const char *bh_cure_for(const bh_device_info *device) {
    static const char *const cures[][2] = {
        {"NVIDIA",
         "update NVIDIA's driver, whose OpenCL part needs libnvidia-nvvm too, or choose another device"},
        {"AMD",
         "install the OpenCL runtime of a ROCm release that supports this card, or choose another device"},
        {"Intel", "update Intel's runtime (intel-opencl-icd for a GPU), or choose another device"},
        {"Portable", "install a newer PoCL, such as conda-forge's pocl-cpu, or choose another device"},
    };
    for (size_t i = 0; i < BH_LENGTH(cures); i++)
        if (strstr(device->platform, cures[i][0]))
            return cures[i][1];
    return "choose another device, or " BH_INSTALL_A_DRIVER;
}

bh_status bh_name_the_device(const bh_device_info *device, bh_status status) {
    char cause[1024];
    if (status != BH_ERROR_DEVICE || strstr(bh_last_error(), device->name))
        return status;
    snprintf(cause, sizeof cause, "%s", bh_last_error());
    return BH_FAIL(status, "%s (%s) failed: %s.\n%s", device->name, device->platform, bh_cure_for(device),
                   cause);
}

/* A scheduler hides the cards from a job that asked for none. */
const char *bh_gpu_without_driver(void) {
    const char *shown = getenv("CUDA_VISIBLE_DEVICES");
    const bool are_hidden =
        shown ? !*shown || strchr("-N", *shown) : getenv("SLURM_JOB_ID") && !getenv("SLURM_JOB_GPUS");
    if (are_hidden)
        return NULL;
    if (access("/dev/nvidia0", R_OK | W_OK) == 0)
        return "this machine has an NVIDIA card, and no OpenCL driver offers it: install the OpenCL part of "
               "NVIDIA's driver, with its nvidia.icd";
    if (access("/dev/kfd", R_OK | W_OK) == 0)
        return "this machine has an AMD card, and no OpenCL driver offers it: install ROCm's OpenCL runtime";
    return NULL;
}
